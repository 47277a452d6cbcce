"""The arrays that the model is made of."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

if TYPE_CHECKING:
    from bayes_mrtensor.tensor import Tensor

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


class Hyper(NamedTuple):
    """The hierarchical prior's own parameters: a_h, s_n and α_s."""

    popularity: Float[Values, "motif"]
    volume: Float[Values, "network"]
    concentration: Float[Values, "scale"]

    def take(self, motifs: Int[Values, "kept"]) -> "Hyper":
        """The parameters of some motifs."""
        return self._replace(popularity=self.popularity[motifs])


class Parameters(NamedTuple):
    """One value of everything unknown. Only the hierarchical prior has `hyper`."""

    factors: Factors
    hyper: Hyper | None = None

    def take(self, motifs: Int[Values, "kept"]) -> "Parameters":
        """The parameters of some motifs."""
        return Parameters(self.factors.take(motifs), self.hyper and self.hyper.take(motifs))

    def sites(self) -> dict[str, Array]:
        """The values by the names that they have in the NumPyro model."""
        return self.factors._asdict() | (self.hyper._asdict() if self.hyper else {})

    @classmethod
    def from_sites(cls, sites: Mapping[str, Any]) -> "Parameters":
        hyper = Hyper(*(sites[name] for name in Hyper._fields)) if "volume" in sites else None
        return cls(Factors(*(sites[name] for name in Factors._fields)), hyper)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Cells:
    """The non-zero cells of a tensor, on the device."""

    network: Int[Array, "cell"]
    origin: Int[Array, "cell"]
    destination: Int[Array, "cell"]
    count: Float[Array, "cell"]
    networks: int = field(metadata={"static": True})
    scales: int = field(metadata={"static": True})

    @classmethod
    def of(cls, tensor: "Tensor") -> "Cells":
        network, origin, destination = (jnp.asarray(i, jnp.int32) for i in tensor.indices)
        count = jnp.asarray(tensor.counts, float)
        return cls(network, origin, destination, count, len(tensor.networks), tensor.scales)

    def by_network(self, values: Float[Array, "cell"]) -> Float[Array, "network"]:
        """Sum a value of each cell within its network."""
        return jax.ops.segment_sum(values, self.network, self.networks, indices_are_sorted=True)


def by_mode(values: Float[Array, "scale"]) -> Float[Array, "mode 1"]:
    """Give a value of each scale to both of its modes, shaped to meet the loadings."""
    return jnp.repeat(values, 2)[:, None]


def normalise(mass: Array, fallback: Array | float = 0.0) -> Array:
    """Scale the last axis to sum to 1. Where there is no mass at all, give `fallback`."""
    total = mass.sum(-1, keepdims=True)
    # The bound keeps 1 / total finite, should the compiler multiply by it.
    some = total > 1e-30
    return jnp.where(some, mass / jnp.where(some, total, 1.0), fallback)
