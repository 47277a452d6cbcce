"""One value of everything that is unknown: the factors, and a prior's own parameters."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Float, Int

from bayes_mrtensor.compute.factors import Factors, Values

# Draws of a_h underflow, and a Gamma needs a positive shape.
LEAST_POPULARITY = 1e-30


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
    #: β and γ. A model without slopes has None for them, as one without groups has for those.
    slopes: Float[Values, "slope motif"] = None
    volume_slopes: Float[Values, "slope"] = None

    def take(self, motifs: Int[Values, "kept"]) -> "Grouped":
        effects, slopes = jax.tree.map(lambda rows: rows[:, motifs], (self.effects, self.slopes))
        return self._replace(popularity=self.popularity[motifs], effects=effects, slopes=slopes)


class Parameters(NamedTuple):
    """One value of everything unknown. Only a hierarchy has `hyper`."""

    factors: Factors
    hyper: Hyper | Grouped | None = None

    def take(self, motifs: Int[Values, "kept"]) -> "Parameters":
        """The parameters of some motifs."""
        return Parameters(self.factors.take(motifs), self.hyper and self.hyper.take(motifs))

    def sites(self) -> dict[str, Array]:
        """The values by the names that they have in the NumPyro model."""
        own = self.hyper._asdict() if self.hyper else {}
        return self.factors._asdict() | {k: value for k, value in own.items() if value is not None}

    @classmethod
    def from_sites(cls, sites: Mapping[str, Any]) -> "Parameters":
        kind: Any = Grouped if "steadiness" in sites else Hyper
        hyper = kind._make(map(sites.get, kind._fields)) if "volume" in sites else None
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
