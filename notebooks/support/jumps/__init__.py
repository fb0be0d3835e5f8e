"""Chapter 6: the data, tables and figures of Abhijit's (2021) jumps and three regimes."""
