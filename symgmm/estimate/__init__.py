"""Criteria, covariances and solvers: an evaluator to an estimate."""
