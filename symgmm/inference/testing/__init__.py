"""Wald, score, LM, C(α) and LR tests of hypotheses, and the J and C tests of moments."""
