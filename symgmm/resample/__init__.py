"""The bootstrap and Monte Carlo studies."""
