"""A normal form bound to a sample, and the sums over it that estimation needs."""
