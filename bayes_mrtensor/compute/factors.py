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

    def normalised(self) -> "Factors":
        """The same intensities, with loadings and weights that sum to 1. Leading dims are kept."""
        sums = self.loadings.sum(-1, keepdims=True)
        weights = self.weights * sums[..., 0].prod(-1)
        mass = weights.sum(-1, keepdims=True)
        # Adding 1 to a sum of 0 makes an empty component or motif even, without giving it events.
        return Factors(
            (self.loadings + (sums == 0) / LEVELS) / (sums + (sums == 0)),
            (weights + (mass == 0) / weights.shape[-1]) / (mass + (mass == 0)),
            self.usage * mass.swapaxes(-1, -2),
        )


def by_mode(values: Float[Values, "scale"]) -> Float[Values, "mode 1"]:
    """Give a value of each scale to both of its modes, shaped to meet the loadings."""
    return values.repeat(2)[:, None]


def normalise(mass: Array, fallback: Array | float = 0.0) -> Array:
    """Scale the last axis to sum to 1. Where there is no mass at all, give `fallback`."""
    total = mass.sum(-1, keepdims=True)
    # The bound keeps 1 / total finite, should the compiler multiply by it.
    some = total > 1e-30
    return jnp.where(some, mass / jnp.where(some, total, 1.0), fallback)
