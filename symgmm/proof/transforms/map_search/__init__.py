"""Find the entries of a parameter map that are marked `?`, or prove that no values will do."""
