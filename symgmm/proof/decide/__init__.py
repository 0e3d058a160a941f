"""Decide whether sign conditions imply others, by z3, interval arithmetic and counterexamples."""
