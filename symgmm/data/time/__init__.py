"""The order of rows in time and within panel units."""
