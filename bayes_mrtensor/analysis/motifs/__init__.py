"""What the motifs are, and which events belong to them."""
