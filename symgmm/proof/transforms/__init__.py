"""Whether a transform or reparam gives the same model, and preserves each hypothesis."""
