"""The hierarchical model with its factors integrated out, given which component made each event.

The functions take NumPy or JAX arrays, and answer in kind.
"""

from typing import Any

import jax
import scipy.special


def log_rising(base: Any, count: Any) -> Any:
    """log Γ(base + count) − log Γ(base)."""
    on_device = isinstance(base, jax.Array) or isinstance(count, jax.Array)
    gammaln = jax.scipy.special.gammaln if on_device else scipy.special.gammaln
    return gammaln(base + count) - gammaln(base)


def dirichlet_evidence(counts: Any, concentration: Any) -> Any:
    """The log-probability of a sequence with these counts, under a symmetric Dirichlet.

    `concentration` broadcasts against the counts, with a last axis of length 1.
    """
    whole = log_rising(concentration * counts.shape[-1], counts.sum(-1, keepdims=True))
    return log_rising(concentration, counts).sum(-1) - whole[..., 0]
