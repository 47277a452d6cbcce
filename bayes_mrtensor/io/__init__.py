"""Files, providers and pitches, to tidy events. Nothing here imports JAX."""
