"""The NumPyro model: its factors, its likelihood and its priors."""
