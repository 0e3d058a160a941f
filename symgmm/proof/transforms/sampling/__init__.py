"""Simulated rows of data, on which terms are shown to be linearly independent."""
