"""Read a column's cells as numbers, categories or times."""
