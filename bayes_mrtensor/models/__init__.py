"""Parameters, priors, the likelihood's kernels and the NumPyro model."""
