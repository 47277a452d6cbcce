"""One algorithm to a file, and the loops that drive them."""
