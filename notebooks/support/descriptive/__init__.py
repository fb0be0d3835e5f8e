"""Chapter 1: the tables, sentences and figures that describe returns and volume."""
