"""Model text to a checked model, with a source span for every message."""
