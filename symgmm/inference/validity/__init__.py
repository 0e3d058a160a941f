"""The test of approximate validity of moment conditions (Lavergne 2020)."""
