"""A checked model and its sample to a numeric evaluator."""
