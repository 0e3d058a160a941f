"""What needs no data: the normal form, its derivatives and their numpy code."""
