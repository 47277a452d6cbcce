"""Labelled fits, their files and their ArviZ form."""
