"""One source for each family of file formats."""
