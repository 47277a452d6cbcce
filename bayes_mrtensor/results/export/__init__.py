"""A fit as a file, and for ArviZ."""
