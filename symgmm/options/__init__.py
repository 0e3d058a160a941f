"""The table of methods and the table of options. The parser, the flags, the estimators and the prover read them."""
