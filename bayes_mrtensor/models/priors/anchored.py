"""The prior under which motifs are a reference's, and so mean the same in every fit."""

import warnings
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from bayes_mrtensor.checks import InputError, InputWarning, real_number
from bayes_mrtensor.compute.factors import Factors, by_mode
from bayes_mrtensor.compute.shards import Data
from bayes_mrtensor.models.parameters import Hyper, Parameters, on_device
from bayes_mrtensor.models.priors.base import Sizes
from bayes_mrtensor.models.priors.conjugate import Conjugate
from bayes_mrtensor.references import atlas
from bayes_mrtensor.references.reference import ARRAYS, Reference, as_reference
from bayes_mrtensor.space.frames import PLANE
from bayes_mrtensor.space.source import Source, mixed_grids

_LEAST_STRENGTH = 40_000.0
_WEIGHT_CONCENTRATION = 0.2
_POPULARITY_SHAPE = 20.0
# A component with next to no evidence would be free to take up a pattern that no motif has. Each
# chain would give that to another motif, and stay there. So each has this much of the average.
_LEAST_EVIDENCE = 0.2


@dataclass(frozen=True)
class Anchored(Conjugate):
    """A prior centred on a reference's motifs, which keep their numbers and names::

        φ[h, r] ~ Dirichlet(α_s + c z⁰[h, r])       c = strength / the reference's events
        ω_h     ~ Dirichlet(0.2 + c z⁰[h, ·])
        a_h     ~ Gamma(20, mean a⁰_h)
        s_n and υ[n, h] as under `Hierarchical`

    z⁰ counts the reference's events by component and level, and α and a⁰ are its own. At scales
    that it lacks, z⁰ is 0 and α is learned.

    Args:
        reference: Any fit; or "atlas", the latest shipped one; or a version, such as "atlas-1".
        strength: How many events the reference counts as. More holds the motifs stiller. The
            default depends on the size of the data, and `fit.prior` has the value used.

    Examples:
        >>> prior = bm.Anchored(fit, strength=5000)
        >>> prior.strength
        5000.0
    """

    reference: Any = field()
    _: KW_ONLY
    strength: float | None = None

    volume_shape: ClassVar[float] = 1.0  # type: ignore[misc]
    volume_scale: ClassVar[float] = 1.0  # type: ignore[misc]

    def __post_init__(self) -> None:
        given = atlas.named(self.reference) if isinstance(self.reference, str) else self.reference
        object.__setattr__(self, "reference", as_reference(given))
        if self.strength is not None:
            object.__setattr__(self, "strength", real_number("strength", self.strength, below=1e12))

    @property
    def anchor(self) -> Reference:
        return self.reference

    def completed(self, sizes: Sizes) -> Self:
        return self if self.strength else replace(self, strength=self._default_for(sizes.events))

    @property
    def strength_of_anchor(self) -> float:
        return self.strength or self._default_for(0)

    def _default_for(self, events: float) -> float:
        """It grows to keep motifs identified, in steps so that like data share compiled code."""
        # At a half, some of the mirrored atlas's motifs take turns at fitting one team's habit.
        growing = (
            events if (self.anchor.atlas or 0) > 1 and events > 2 * _LEAST_STRENGTH else events / 2
        )
        return max(min(_LEAST_STRENGTH, round(self.anchor.events)), float(f"{growing:.1g}"), 1)

    def bounds(self, asked: tuple[int | None, int | None]) -> tuple[int, int]:
        own = self.anchor.counts.shape[:2]
        if any(bound not in (None, size) for bound, size in zip(asked, own, strict=True)):
            raise InputError(
                f"With {self.anchor.title} there are {own[0]} motifs of rank {own[1]}. Leave "
                "motifs and rank out, or find the data's own motifs with the hierarchical prior."
            )
        return own

    def check_source(self, source: Source) -> None:
        own, title = self.anchor.source, self.anchor.title
        if len({own.frame, source.frame} - {PLANE}) > 1:
            raise InputError(
                f"These are {source.noun}, and {title} is of {own.noun}. Find the data's own "
                f"motifs with the hierarchical prior, or anchor to a fit of {source.noun}: "
                "Anchored(fit), or --reference FIT."
            )
        # The atlas is meant for every provider, and bends by the little that their grids differ.
        if not self.anchor.atlas and (remark := mixed_grids((own.grid, source.grid))):
            warnings.warn(remark, InputWarning, stacklevel=2)
        if own.lies_elsewhere(source):
            raise InputError(
                f"These {source.noun} have another area or other nodes than {title} has, so their "
                f"cells differ. {own.how_to_match}"
            )

    @property
    def _share(self) -> float:
        """c, the weight of one of the reference's events."""
        return self.strength_of_anchor / self.anchor.events

    def given_concentration(self, scales: int) -> tuple[float, ...]:
        return tuple(self.anchor.concentration[:scales].tolist())

    @cached_property
    def _evidence(self) -> NDArray:
        """z⁰, with the lightest components scaled up. An empty one copies its motif's heaviest."""
        counts, sizes = self.anchor.counts, self.anchor.by_component[..., None, None]
        heaviest = np.take_along_axis(counts, sizes.argmax(1, keepdims=True), 1)
        shapes = np.where(sizes > 1e-9 * sizes.mean(), counts, heaviest).astype(float)
        return (
            shapes
            / shapes.sum(-1, keepdims=True)
            * np.maximum(sizes, _LEAST_EVIDENCE * sizes.mean())
        )

    def loading_prior(self, concentration: Array) -> Array:
        modes = 2 * len(concentration)
        counts = self._evidence[:, :, :modes]
        counts = np.pad(counts, ((0, 0), (0, 0), (0, modes - counts.shape[2]), (0, 0)))
        return by_mode(concentration)[None, None] + self._share * counts

    @property
    def weight_prior(self) -> NDArray:
        return _WEIGHT_CONCENTRATION + self._share * self.anchor.by_component

    def popularity_prior(self, motifs: int) -> tuple[float, NDArray]:
        return _POPULARITY_SHAPE, _POPULARITY_SHAPE / self.anchor.popularity

    def start(self, rng: np.random.Generator, cells: Data, motifs: int, rank: int) -> Parameters:
        """A draw from the prior, so that chains begin further apart than they end."""
        alpha: Any = self.expected_concentration(cells.scales)
        loadings, weights = (
            rng.gamma(shape) + 1e-6 for shape in (self.loading_prior(alpha), self.weight_prior)
        )
        popularity = rng.gamma(_POPULARITY_SHAPE, 1 / (_POPULARITY_SHAPE / self.anchor.popularity))
        volume = np.maximum(np.asarray(cells.totals), 1) / popularity.sum()
        factors = Factors(
            loadings / loadings.sum(-1, keepdims=True),
            weights / weights.sum(-1, keepdims=True),
            np.outer(volume, popularity),
        )
        return on_device(Parameters(factors, Hyper(popularity, volume, alpha)))

    def record(self) -> tuple[dict[str, Any], dict[str, tuple[tuple[str, ...], NDArray]]]:
        """The whole reference, so that the fit means the same whatever ships later."""
        words, arrays = self.anchor.record()
        labelled = {k: (tuple(f"prior_{dim}" for dim in ARRAYS[k]), v) for k, v in arrays.items()}
        words |= {"seen": sorted(self.anchor.seen)}
        return {"strength": self.strength, "reference": words}, labelled

    @classmethod
    def from_record(cls, settings: dict[str, Any], arrays: dict[str, NDArray]) -> Self:
        return cls(
            Reference.from_record(settings["reference"], arrays), strength=settings["strength"]
        )
