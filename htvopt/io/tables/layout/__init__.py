"""Which rows of a text file or a sheet are titles, names, units and data."""
