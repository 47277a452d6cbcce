"""Marks: categorical properties of an event, each one more mode of every component::

    λ[n, c, m] = Σ_h υ[n, h] Σ_r ω[h, r] (φ¹ ∘ … ∘ φᴾ)[h, r, c] · Π_k ψ[h, r, k, m_k]
    ψ[h, r, k] ~ Dirichlet(2 × the pooled shares of mark k's levels)

ψ sums to 1, so a missing value's factor is 1, and the motifs and usages keep their meaning. Under
the log-sum and flat priors ψ ~ Dirichlet(1), as every other loading is. A reference that has the
mark adds its own counts, as it does for φ; and if it is pinned, ψ is held at that prior's mean.

All marks share one array (motif, component, mark, level), which is 0 past a mark's own levels.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jaxtyping import Array, Float
from numpy.typing import NDArray

from bayes_mrtensor.checks import InputError
from bayes_mrtensor.models.factors import Values
from bayes_mrtensor.models.priors import LogSum, Prior
from bayes_mrtensor.tensor.marks import places_among
from bayes_mrtensor.tensor.tensor import Tensor, marks_of

_CONCENTRATION = 2.0
# So that a level which only held-out events have stays possible.
_PSEUDO_EVENTS = 0.5

Loadings = Float[Values, "*batch mark level"]


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class MarkPrior:
    """It follows from the data, so it travels with them, and one compiled sweep serves all."""

    concentration: Float[Values, "#motif #rank mark level"]
    #: Each mark's number of levels.
    sizes: tuple[int, ...] = field(metadata={"static": True})
    #: Which marks are pinned with the motifs.
    pinned: tuple[int, ...] = field(default=(), metadata={"static": True})

    @classmethod
    def of(
        cls, tensor: Tensor, prior: Prior, pooled: Callable[[NDArray], NDArray] = np.asarray
    ) -> "MarkPrior | None":
        """The prior of a tensor's marks, if any. `pooled` adds other processes' counts."""
        if (marks := marks_of(tensor)) is None:
            return None
        prior, sizes = getattr(prior, "base", prior), tuple(map(len, marks.levels.values()))
        anchor = prior.anchor
        leading = anchor.counts.shape[:2] if anchor and anchor.marks is not None else (1, 1)
        concentration = np.zeros((*leading, len(sizes), max(sizes)))
        for k, (name, levels) in enumerate(marks.levels.items()):
            if len(levels) < 2:
                raise InputError(
                    f"The mark {name!r} has {'one level' if levels else 'no values'}, so there is "
                    "nothing to learn. Leave it out."
                )
            own = concentration[:, :, k, : len(levels)]
            counts = pooled(marks.by_level(k)[0]) + _PSEUDO_EVENTS
            own += 1 if isinstance(prior, LogSum) else _CONCENTRATION * counts / counts.sum()
            if anchor and anchor.marks is not None and name in anchor.levels:
                known = places_among(levels, anchor.levels[name])
                evidence = anchor.marks[:, :, [*anchor.levels].index(name), known] * (known >= 0)
                own += evidence * prior.strength_of_anchor / anchor.events
        held = anchor.levels if anchor and prior.is_pinned else ()
        pinned = tuple(k for k, name in enumerate(marks.levels) if name in held)
        return cls(concentration.astype(jax.dtypes.canonicalize_dtype(float)), sizes, pinned)

    @property
    def is_pinned(self) -> bool:
        return len(self.pinned) == len(self.sizes)

    def mean(self, motifs: int, rank: int) -> Loadings:
        mean = np.asarray(self.concentration) / np.sum(self.concentration, -1, keepdims=True)
        return np.array(np.broadcast_to(mean, (motifs, rank, *mean.shape[2:])))

    def sample(self, motifs: int, rank: int) -> Array:
        """Draw the NumPyro sites `mark_0`, `mark_1`, ..., and record them together as `marks`."""
        shapes = jnp.broadcast_to(self.concentration, (motifs, rank, *self.concentration.shape[2:]))
        sites = {
            name: numpyro.sample(name, dist.Dirichlet(own).to_event(2))
            for name, own in self.sites(shapes).items()
        }
        return numpyro.deterministic("marks", self.together(sites))

    def sites(self, marks: Loadings) -> dict[str, Values]:
        """The values of those sites."""
        return {f"mark_{k}": marks[..., k, :size] for k, size in enumerate(self.sizes)}

    def together(self, sites: Mapping[str, Any]) -> Array:
        """The inverse of `sites`."""
        each = [jnp.asarray(sites[f"mark_{k}"]) for k in range(len(self.sizes))]
        widths = [(0, 0)] * (each[0].ndim - 1)
        return jnp.stack(
            [jnp.pad(own, (*widths, (0, max(self.sizes) - own.shape[-1]))) for own in each], -2
        )


def is_mark_site(name: str) -> bool:
    return name.startswith("mark_") and name.removeprefix("mark_").isdigit()
