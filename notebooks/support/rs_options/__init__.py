"""Chapter 4: the quotes, tables, sentences and figures of the option prices."""
