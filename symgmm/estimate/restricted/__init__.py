"""Estimation under the restrictions of a hypothesis."""
