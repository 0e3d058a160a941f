"""Minimisation from one start: the step, the stopping rule, bounds and restrictions."""
