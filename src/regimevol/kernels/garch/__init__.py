"""The GARCH-family recursion and its derivatives."""
