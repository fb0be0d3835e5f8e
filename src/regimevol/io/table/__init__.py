"""The tables within a sheet, and their columns."""
