"""Equivalence and regularity of hypotheses, and the regions on which a claim is made."""
