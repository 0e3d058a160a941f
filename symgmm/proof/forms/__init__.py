"""Normal forms of expressions, and exact algebra on them."""
