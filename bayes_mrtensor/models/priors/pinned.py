"""The prior that holds the data's own motifs in place, and counts no event twice.

Own motifs do not converge one by one, since the events can be grouped in many ways. So one chain,
which sees no groups, first settles on one way. Anchoring to that as usual would let the same events
speak for the motifs a second time. Here the motifs stay at the reference's mean, and the sampler
learns only the usages and the terms. Their intervals are given the motifs.
"""

from dataclasses import dataclass
from typing import ClassVar, Self

import jax.numpy as jnp
from jaxtyping import Array, PRNGKeyArray
from numpy.typing import NDArray

from bayes_mrtensor.checks import InputError
from bayes_mrtensor.compute import random
from bayes_mrtensor.compute.factors import Factors, by_mode, normalise
from bayes_mrtensor.models.priors.anchored import Anchored
from bayes_mrtensor.models.priors.base import Acceptance, Sizes

#: The shape and the rate of a_h. The reference's own would count its events twice.
_POPULARITY = 0.5, 0.002


@dataclass(frozen=True)
class Pinned(Anchored):
    """`fit_mcmc` makes it, and only the Gibbs sampler honours it."""

    is_pinned: ClassVar[bool] = True  # type: ignore[misc]

    def popularity_prior(self, motifs: int) -> tuple[float, NDArray]:
        return _POPULARITY[0], _POPULARITY[1] + 0 * self.anchor.popularity

    def draw_motifs(
        self, key: PRNGKeyArray, concentration: Array, counts: Factors, *shapes: Array
    ) -> tuple[tuple[Array, Array], Array, list[Array], Acceptance]:
        """φ and ω are not drawn, whatever the counts."""
        loadings = (
            self.anchor.counts[:, :, : 2 * len(concentration)] + by_mode(concentration)[None, None]
        )
        motifs = normalise(loadings), normalise(jnp.asarray(self.anchor.by_component))
        return motifs, concentration, list(random.log_gammas(key, *shapes)), {}

    def completed(self, sizes: Sizes) -> Self:
        if sizes.scales > self.anchor.scales:
            raise InputError(f"These pinned motifs have only {self.anchor.scales} scales.")
        return self
