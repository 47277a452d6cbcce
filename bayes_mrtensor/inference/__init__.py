"""One algorithm to a file, as pure `init` and `step` functions, and the loops that drive them."""
