"""What is minimised, with its derivatives: a quadratic form in the moments, CUE, GEL or an objective function."""
