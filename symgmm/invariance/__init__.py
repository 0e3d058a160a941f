"""Audits: refits under a transform, to show which statistics move."""
