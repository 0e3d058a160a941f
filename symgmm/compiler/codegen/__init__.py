"""Functions of a row: their derivatives by sympy, and the numpy code that computes them."""
