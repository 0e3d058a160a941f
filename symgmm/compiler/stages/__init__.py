"""The stages of the normal form. Each computes on one block of rows, and owns its chain rule to second order."""
