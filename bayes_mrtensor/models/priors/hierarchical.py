"""The prior that finds the data's own motifs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from jaxtyping import Array

from bayes_mrtensor.checks import InputError, real_number
from bayes_mrtensor.compute.factors import by_mode
from bayes_mrtensor.models.priors.conjugate import Conjugate


@dataclass(frozen=True, kw_only=True)
class Hierarchical(Conjugate):
    """The default prior, under which networks borrow strength from each other::

        α_s     ~ Gamma(2, mean 0.05, 0.2, 1, 4, ... from coarse to fine)
        φ       ~ Dirichlet(α_s)
        ω_h     ~ Dirichlet(weight_concentration)
        a_h     ~ Gamma(mass / H, rate)                       a motif's popularity
        s_n     ~ InverseGamma(volume_shape, volume_scale)    a network's volume
        υ[n, h] ~ Gamma(a_h, scale s_n)

    Give `concentration`, one value a scale, to fix α instead of learning it.

    Examples:
        >>> bm.Hierarchical(concentration=[0.05, 0.2, 1]).concentration
        (0.05, 0.2, 1.0)
    """

    concentration: Sequence[float] | None = None
    weight_concentration: float = 1.0
    mass: float = 1.0
    rate: float = 0.01
    volume_shape: float = 1.0
    volume_scale: float = 1.0

    def __post_init__(self) -> None:
        for name in ("weight_concentration", "mass", "rate", "volume_shape", "volume_scale"):
            object.__setattr__(self, name, real_number(name, getattr(self, name)))
        if self.concentration is not None:
            try:
                values = tuple(real_number("concentration", a) for a in self.concentration)
            except TypeError:
                raise InputError(
                    "concentration needs one value for each scale, such as (0.05, 0.2, 1.0)."
                ) from None
            object.__setattr__(self, "concentration", values)

    def given_concentration(self, scales: int) -> tuple[float, ...]:
        if self.concentration is not None and len(self.concentration) != scales:
            raise InputError(
                f"concentration has {len(self.concentration)} values, but there are {scales} "
                "scales. Give one for each, or leave it out to have them learned."
            )
        return tuple(self.concentration or ())

    def loading_prior(self, concentration: Array) -> Array:
        return by_mode(concentration)[None, None]

    @property
    def weight_prior(self) -> float:
        return self.weight_concentration

    def popularity_prior(self, motifs: int) -> tuple[float, float]:
        return self.mass / motifs, self.rate

    def coarsened(self, scales: int) -> Self:
        return replace(self, concentration=self.concentration and self.concentration[:scales])

    def among(self, kept: int, motifs: int) -> Self:
        return replace(self, mass=self.mass * kept / motifs)
