"""Symbolic claims about hypotheses and transforms. Needs no data."""
