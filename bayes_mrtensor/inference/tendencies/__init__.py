"""Gibbs samplers for `models.tendencies`.

They are in NumPy, with the chains as an array's dim: the sums are small, and compiling them would
take longer than the whole run.
"""
