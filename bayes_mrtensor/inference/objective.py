"""What the MAP optimizers minimise: minus the model's log density, up to a constant.

A mode depends on the coordinates, and each prior says which it takes.
"""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from bayes_mrtensor.compute.likelihood import fit_terms
from bayes_mrtensor.compute.shards import Data
from bayes_mrtensor.models.parameters import Parameters
from bayes_mrtensor.models.priors import Prior


def terms(state: Parameters, fit: Float[Array, "network"], prior: Prior) -> Float[Array, "term"]:
    """The objective, given each network's Σ x log λ, as terms for `total` to add."""
    return jnp.concatenate([state.factors.usage.sum(-1) - fit, prior.penalty(state)])


def total(parts: Float[Array, "term"]) -> float:
    """Add terms in double precision: in float32 the sum would hide the last improvements."""
    return float(np.asarray(parts).sum(dtype=np.float64))


@partial(jax.jit, static_argnames="prior")
def evaluate(state: Parameters, cells: Data, prior: Prior) -> Float[Array, "term"]:
    """The objective's terms at a state."""
    return terms(state, fit_terms(state.factors, cells), prior)
