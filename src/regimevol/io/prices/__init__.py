"""From tables to a series of prices."""
