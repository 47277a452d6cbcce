"""The hierarchical model with its factors integrated out, given which component made each event.

The first two take NumPy or JAX arrays, and answer in kind.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import scipy.special
from jaxtyping import Array


def log_rising(base: Any, count: Any) -> Any:
    """log Γ(base + count) − log Γ(base)."""
    on_device = isinstance(base, jax.Array) or isinstance(count, jax.Array)
    gammaln = jax.scipy.special.gammaln if on_device else scipy.special.gammaln
    return gammaln(base + count) - gammaln(base)


def dirichlet_evidence(counts: Any, concentration: Any) -> Any:
    """The log-probability of a sequence with these counts, under a Dirichlet.

    `concentration` broadcasts against the counts. A level for which it is 0 does not exist.
    """
    if np.shape(concentration)[-1:] in ((), (1,)):
        total = concentration * counts.shape[-1]
    else:
        total, concentration = concentration.sum(-1, keepdims=True), concentration.clip(1e-30)
    whole = log_rising(total, counts.sum(-1, keepdims=True))
    return log_rising(concentration, counts).sum(-1) - whole[..., 0]


def gamma_evidence(counts: Array, exposure: Array, shape: Array) -> Array:
    """log ∫ τ^counts exp(−τ exposure) dτ under τ ~ Gamma(shape, rate shape).

    For a large shape, log-gammas would cancel in float32, so Stirling's series takes over.
    """
    small, total = jnp.minimum(shape, 20.0), shape + counts
    exact = log_rising(small, counts) - counts * jnp.log(small)
    series = (total - 0.5) * jnp.log1p(counts / shape) - counts + (1 / total - 1 / shape) / 12
    return jnp.where(shape < 20, exact, series) - total * jnp.log1p(exposure / shape)


def stirling(shape: Array) -> Array:
    """k log k − k − log Γ(k), without cancellation."""
    small = jnp.minimum(shape, 20.0)
    exact = small * (jnp.log(small) - 1) - jax.scipy.special.gammaln(small)
    return jnp.where(shape < 20, exact, jnp.log(shape / (2 * jnp.pi)) / 2 - 1 / (12 * shape))
