"""The change itself: two models and a map, and how the terms of one are written in the other's variables."""
