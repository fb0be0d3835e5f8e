"""Chapter 2: the tables, sentences and figures of the GARCH fits."""
