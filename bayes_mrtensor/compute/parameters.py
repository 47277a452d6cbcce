"""The arrays that the model is made of."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from bayes_mrtensor.compute import pieces
from bayes_mrtensor.compute.products import Index, grouped

if TYPE_CHECKING:
    from bayes_mrtensor.tensor import Tensor

LEVELS = 4
# Draws of a_h underflow, and a Gamma needs a positive shape.
LEAST_POPULARITY = 1e-30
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
    """A Dirichlet-Gamma hierarchy's own parameters: a_h, s_n and α_s."""

    popularity: Float[Values, "motif"]
    volume: Float[Values, "network"]
    concentration: Float[Values, "scale"]

    def take(self, motifs: Int[Values, "kept"]) -> "Hyper":
        """The parameters of some motifs."""
        return self._replace(popularity=self.popularity[motifs])


class Grouped(NamedTuple):
    """`Hyper` for a model with effects, in which `volume` is a network's expected events."""

    popularity: Float[Values, "motif"]
    volume: Float[Values, "network"]
    concentration: Float[Values, "scale"]
    #: τ, and its Gamma shape k for each effect.
    effects: Float[Values, "group motif"]
    shrinkage: Float[Values, "effect"]
    #: The same for the volume, with its base and its Gamma shape from network to network.
    volume_effects: Float[Values, "group"]
    volume_shrinkage: Float[Values, "effect"]
    base_volume: Float[Values, ""]
    steadiness: Float[Values, ""]

    def take(self, motifs: Int[Values, "kept"]) -> "Grouped":
        return self._replace(popularity=self.popularity[motifs], effects=self.effects[:, motifs])


class Parameters(NamedTuple):
    """One value of everything unknown. Only a hierarchy has `hyper`."""

    factors: Factors
    hyper: Hyper | Grouped | None = None

    def take(self, motifs: Int[Values, "kept"]) -> "Parameters":
        """The parameters of some motifs."""
        return Parameters(self.factors.take(motifs), self.hyper and self.hyper.take(motifs))

    def sites(self) -> dict[str, Array]:
        """The values by the names that they have in the NumPyro model."""
        return self.factors._asdict() | (self.hyper._asdict() if self.hyper else {})

    @classmethod
    def from_sites(cls, sites: Mapping[str, Any]) -> "Parameters":
        kind = Grouped if "effects" in sites else Hyper
        hyper = kind(*(sites[name] for name in kind._fields)) if "volume" in sites else None
        return cls(Factors(*(sites[name] for name in Factors._fields)), hyper)


def hyper_of(state: Parameters) -> Hyper:
    """A hierarchy's own parameters, for code that runs under one alone."""
    if state.hyper is None:
        raise TypeError("This state does not belong to a hierarchy.")
    return Hyper(*state.hyper[:3])


def on_device(tree: Parameters) -> Parameters:
    """The arrays in JAX's working precision. NumPy converts them, which compiles nothing."""
    dtype = jax.dtypes.canonicalize_dtype(float)
    return jax.tree.map(lambda array: jax.device_put(np.asarray(array, dtype)), tree)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Cells:
    """The non-zero cells of a tensor, on the device. Cells with a count of 0 are padding."""

    count: Float[Values, "cell"]
    network: Index
    #: Each cell's place among the pairs of an origin and a destination that occur.
    pair: Index
    #: Each of those pairs' rows in the tables of `pieces`.
    pieces: tuple[Index, ...]
    totals: Float[Values, "network"]
    scales: int = field(metadata={"static": True})

    @classmethod
    def of(cls, tensor: "Tensor", *, groups: bool = True) -> "Cells":
        """`groups` make reverse gradients several times faster, and rule out forward ones."""
        cells = cls.on_host(tensor, groups=groups)
        shapes = jax.tree.map(room_for, cells)
        return jax.device_put(cells.padded(replace(shapes, totals=cells.totals.shape)))

    @classmethod
    def on_host(cls, tensor: "Tensor", *, groups: bool = True) -> "Cells":
        pair, origin, destination = pairs_of(tensor)
        index = grouped if groups else lambda row: Index(row.astype(np.int32))
        dtype = jax.dtypes.canonicalize_dtype(float)
        return cls(
            tensor.counts.astype(dtype),
            index(tensor.indices[0]),
            index(pair),
            tuple(map(index, pieces.rows(origin, destination, tensor.scales))),
            tensor.totals.to_numpy(dtype),
            tensor.scales,
        )

    def padded(self, shapes: "Cells") -> "Cells":
        return jax.tree.map(pad, self, shapes)

    @property
    def networks(self) -> int:
        return len(self.totals)

    def by_network(self, values: Float[Array, "cell"]) -> Float[Array, "network"]:
        """Sum a value of each cell within its network."""
        return jax.ops.segment_sum(values, self.network.row, self.networks)


def pairs_of(tensor: "Tensor") -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each cell's place among the pairs that occur, and those pairs' origins and destinations."""
    _, origin, destination = tensor.indices
    pairs, place = np.unique(origin * 4**tensor.scales + destination, return_inverse=True)
    return place, *np.divmod(pairs, 4**tensor.scales)


def room_for(array: np.ndarray) -> tuple[int, ...]:
    """A shape up to an eighth longer, so that data of about one size share compiled code."""
    *rest, length = array.shape
    step = 2 ** max(length.bit_length() - 4, 4)
    return (*rest, -(-length // step) * step)


def pad(array: np.ndarray, shape: tuple[int, ...], value: int = 0) -> np.ndarray:
    more = [(0, wanted - size) for size, wanted in zip(array.shape, shape, strict=True)]
    return np.pad(array, more, constant_values=value)


def by_mode(values: Float[Values, "scale"]) -> Float[Values, "mode 1"]:
    """Give a value of each scale to both of its modes, shaped to meet the loadings."""
    return values.repeat(2)[:, None]


def normalise(mass: Array, fallback: Array | float = 0.0) -> Array:
    """Scale the last axis to sum to 1. Where there is no mass at all, give `fallback`."""
    total = mass.sum(-1, keepdims=True)
    # The bound keeps 1 / total finite, should the compiler multiply by it.
    some = total > 1e-30
    return jnp.where(some, mass / jnp.where(some, total, 1.0), fallback)
