"""Start values, and the search for the lowest minimum from several of them."""
