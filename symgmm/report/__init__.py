"""The model in mathematics and code, and the one-file HTML report."""
