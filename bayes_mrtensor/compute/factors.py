"""The three factors of the decomposition."""

from typing import TYPE_CHECKING, Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

LEVELS = 4
#: A JAX array while fitting, and a NumPy array once fetched.
if TYPE_CHECKING:
    Values = Any
else:
    Values = Array | np.ndarray


class Factors(NamedTuple):
    """The factors of the decomposition, or any statistic with one entry for each of theirs.

    `loadings` are the paper's φ, `weights` its ω and `usage` the transpose of its Υ. Modes run
    origin, destination, origin, ... from the coarsest scale to the finest.
    """

    loadings: Float[Values, "motif rank mode level"]
    weights: Float[Values, "motif rank"]
    usage: Float[Values, "network motif"]

    def take(self, motifs: Int[Values, "kept"]) -> "Factors":
        """The factors of some motifs."""
        return Factors(self.loadings[motifs], self.weights[motifs], self.usage[:, motifs])


def by_mode(values: Float[Values, "scale"]) -> Float[Values, "mode 1"]:
    """Give a value of each scale to both of its modes, shaped to meet the loadings."""
    return values.repeat(2)[:, None]


def normalise(mass: Array, fallback: Array | float = 0.0) -> Array:
    """Scale the last axis to sum to 1. Where there is no mass at all, give `fallback`."""
    total = mass.sum(-1, keepdims=True)
    # The bound keeps 1 / total finite, should the compiler multiply by it.
    some = total > 1e-30
    return jnp.where(some, mass / jnp.where(some, total, 1.0), fallback)
