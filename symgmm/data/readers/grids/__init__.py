"""Find the table in a grid of cells: its header, its observations and the rows around them."""
