"""From a file of any format to a sheet of cells."""
