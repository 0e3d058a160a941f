"""The null distributions of test statistics."""
