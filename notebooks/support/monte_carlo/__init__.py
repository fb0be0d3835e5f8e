"""Chapter 5: the data, tables and figures of Mitsui and Satoyoshi's (2006) option prices."""
