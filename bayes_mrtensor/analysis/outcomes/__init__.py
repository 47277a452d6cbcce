"""Motifs against the outcomes of matches."""
