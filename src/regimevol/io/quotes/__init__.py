"""From tables to option quotes."""
