"""Lower a criterion's terms to the normal form. Nothing here needs data."""
