"""Given the parameter map, prove or refute that it is a bijection and that the two criteria agree."""
