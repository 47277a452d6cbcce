"""The unknowns of the model: the three factors, and the parameters of their prior."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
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
    origin, destination, origin, ... from the coarsest scale to the finest. `marks` are the loadings
    ψ of any further modes.
    """

    loadings: Float[Values, "motif rank mode level"]
    weights: Float[Values, "motif rank"]
    usage: Float[Values, "network motif"]
    marks: Float[Values, "motif rank mark level"] = None

    def take(self, motifs: Int[Values, "kept"]) -> "Factors":
        """The factors of some motifs."""
        marks = None if self.marks is None else self.marks[motifs]
        return Factors(self.loadings[motifs], self.weights[motifs], self.usage[:, motifs], marks)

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
            self.marks,
        )


#: The factors that every model has.
FACTORS = Factors._fields[:3]


def node_profiles(loadings: Float[Values, "*batch mode level"]) -> tuple[Values, Values]:
    """Each component's distributions over origin nodes and over destination nodes."""

    def khatri_rao(modes: Array) -> Array:
        profile = modes[..., 0, :]
        for scale in range(1, modes.shape[-2]):
            profile = profile[..., :, None] * modes[..., scale, None, :]
            profile = profile.reshape(*profile.shape[:-2], -1)
        return profile

    return khatri_rao(loadings[..., 0::2, :]), khatri_rao(loadings[..., 1::2, :])


def by_mode(values: Float[Values, "scale"]) -> Float[Values, "mode 1"]:
    """Give a value of each scale to both of its modes, shaped to meet the loadings."""
    return values.repeat(2)[:, None]


def normalise(mass: Array, fallback: Array | float = 0.0) -> Array:
    """Scale the last axis to sum to 1. Where there is no mass at all, give `fallback`."""
    total = mass.sum(-1, keepdims=True)
    # The bound keeps 1 / total finite, should the compiler multiply by it.
    some = total > 1e-30
    return jnp.where(some, mass / jnp.where(some, total, 1.0), fallback)


# One value of everything that is unknown: the factors, and a prior's own parameters.


# Draws of a_h underflow, and a Gamma needs a positive shape.
LEAST_POPULARITY = 1e-30


#: The dims of each site that a fit keeps.
DIMS = {
    "loadings": ("motif", "component", "mode", "level"),
    "weights": ("motif", "component"),
    "marks": ("motif", "component", "mark", "mark_level"),
    "usage": ("network", "motif"),
    "popularity": ("motif",),
    "volume": ("network",),
    "concentration": ("scale",),
    "effects": ("group", "motif"),
    "shrinkage": ("effect",),
    "volume_effects": ("group",),
    "volume_shrinkage": ("effect",),
    "slopes": ("slope", "motif"),
    "volume_slopes": ("slope",),
    "base_volume": (),
    "steadiness": (),
    "pair_baseline": ("origin_block", "destination_block"),
    "decay": ("pair_class",),
    "dispersion": (),
}


class Hyper(NamedTuple):
    """A Dirichlet-Gamma hierarchy's own parameters: a_h, s_n and α_s.

    With a usage program, the first two are None.
    """

    popularity: Float[Values, "motif"]
    volume: Float[Values, "network"]
    concentration: Float[Values, "scale"]

    def take(self, motifs: Int[Values, "kept"]) -> "Hyper":
        """The parameters of some motifs."""
        return (
            self if self.popularity is None else self._replace(popularity=self.popularity[motifs])
        )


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
    #: β and γ. A model without slopes has None for them, as one without groups has for those.
    slopes: Float[Values, "slope motif"] = None
    volume_slopes: Float[Values, "slope"] = None

    def take(self, motifs: Int[Values, "kept"]) -> "Grouped":
        effects, slopes = jax.tree.map(lambda rows: rows[:, motifs], (self.effects, self.slopes))
        return self._replace(popularity=self.popularity[motifs], effects=effects, slopes=slopes)


class Tilt(NamedTuple):
    """A learned baseline's own parameters: b, f and k. A user's model may have b alone."""

    pair_baseline: Float[Values, "block block"]
    decay: Float[Values, "pair_class"] = None
    dispersion: Float[Values, ""] = None


class Parameters(NamedTuple):
    """One value of everything unknown. A hierarchy has `hyper`, and a learned baseline `tilt`."""

    factors: Factors
    hyper: Hyper | Grouped | None = None
    tilt: Tilt | None = None

    def take(self, motifs: Int[Values, "kept"]) -> "Parameters":
        """The parameters of some motifs."""
        hyper = self.hyper and self.hyper.take(motifs)
        return Parameters(self.factors.take(motifs), hyper, self.tilt)

    def sites(self) -> dict[str, Array]:
        """The values by the names that they have in the NumPyro model."""
        return {k: v for part in self if part for k, v in part._asdict().items() if v is not None}

    @classmethod
    def from_sites(cls, sites: Mapping[str, Any]) -> "Parameters":
        kind: Any = Grouped if "steadiness" in sites else Hyper
        hyper = (
            kind._make(map(sites.get, kind._fields))
            if {"volume", "concentration"} & {*sites}
            else None
        )
        tilt = Tilt._make(map(sites.get, Tilt._fields)) if "pair_baseline" in sites else None
        return cls(Factors._make(map(sites.get, Factors._fields)), hyper, tilt)


def hyper_of(state: Parameters) -> Hyper:
    """A hierarchy's own parameters, for code that runs under one alone."""
    if state.hyper is None:
        raise TypeError("This state does not belong to a hierarchy.")
    return Hyper(*state.hyper[:3])


def on_device(tree: Parameters) -> Parameters:
    """The arrays in JAX's working precision. NumPy converts them, which compiles nothing."""
    dtype = jax.dtypes.canonicalize_dtype(float)
    return jax.tree.map(lambda array: jax.device_put(np.asarray(array, dtype)), tree)
