"""A fit against its data, and against other fits."""
