"""Expressions as the user wrote them, the functions they may call, and their sympy forms."""
