"""Effects as they are identified: against the average group, with shares apart from volume.

Raising all groups' τ for one motif is the same as raising its popularity, and raising one group's τ
for all motifs changes no share. Both are divided out here.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from jaxtyping import Float
from numpy.typing import NDArray

from bayes_mrtensor.models.effects import Design, product
from bayes_mrtensor.models.terms import Multipliers
from bayes_mrtensor.results.draws import Draws

#: The two models, as the attribute `model` of an array names them.
MOTIFS, TENDENCIES = "motifs", "tendencies"
MODEL_NAMES = {MOTIFS: "the motif model", TENDENCIES: "the model of the tendencies"}


@dataclass(frozen=True, eq=False)
class Effects:
    """The draws that effects and forecasts are read from, and the model that gave them.

    Attributes:
        model: `MOTIFS` or `TENDENCIES`.
        design: The terms.
        values: The terms' factors and their base (chain, draw, ...), by the names of `design`.
        listed: How many of the motifs are listed.
        drift: For the tendencies' terms, the covariance of a group's change to later matches, in
            the shares and last in the log of the volume.
    """

    model: str
    design: Design
    values: Mapping[str, NDArray]
    listed: int
    drift: Mapping[str, NDArray] = field(default_factory=dict)

    @classmethod
    def of(cls, draws: Draws, design: Design) -> "Effects":
        """The motif model's own effects."""
        return cls(MOTIFS, design, draws.sites, draws.in_use)

    def thinned(self, every: int) -> "Effects":
        return replace(
            self, values={name: draws[:, ::every] for name, draws in self.values.items()}
        )

    def by_group(self, name: str) -> Multipliers:
        """Each group's expected shares of the motifs (chain, draw, group, motif), and its events.

        They are for the usual exposure, with every other effect at its average.
        """
        precise = {key: self.values[key].astype(float) for key in ("popularity", "base_volume")}
        shapes, volume = self.design.of_groups({**self.values, **precise}, name)
        return Multipliers((shapes / shapes.sum(-1, keepdims=True))[..., : self.listed], volume)

    def relative(self, name: str, members: NDArray | None = None) -> Multipliers:
        """`by_group` over the average group's. `members` (motif, family) pools the motifs."""
        shares, volume = self.by_group(name)
        shares = shares if members is None else shares @ members
        return Multipliers(*(values / values.mean(2, keepdims=True) for values in (shares, volume)))

    def for_one_unit_more(
        self, name: str, members: NDArray | None = None, *, standardised: bool = False
    ) -> Multipliers:
        """A slope's factors on the shares (chain, draw, motif) and on the volume (chain, draw).

        A share cannot grow by one factor for ever, so these are its rate of growth in the average
        network. Their tenth power is the factor for ten units. If `standardised`, the unit is the
        column's standard deviation.
        """
        slopes, values = self.design.slopes, self.values
        assert slopes is not None
        place, listed = slopes.names.index(name), slice(self.listed)
        usual = product(values, [term.on_average(values) for term in self.design.terms]).shares
        usual, logs = usual[:, :, 0].astype(float), values["slopes"][:, :, place]
        logs = logs - (usual * logs).sum(-1, keepdims=True) / usual.sum(-1, keepdims=True)
        usual, logs = usual[..., listed], logs[..., listed]
        if members is not None:
            logs = (usual * logs) @ members / (usual @ members)
        unit = 1 if standardised else slopes.units[place]
        on_volume = values["volume_slopes"][..., place].astype(float)
        return Multipliers(np.exp(logs / unit), np.exp(on_volume / unit))


def marginal_popularity(draws: Draws, design: Design) -> Float[NDArray, "motif"]:
    """The popularities that would give as much variation between networks without the effects."""
    shapes = draws.flat("popularity").astype(float)
    spread = np.ones_like(shapes)
    for term in design.terms:
        factors = draws.flat("effects")[:, term.rows]
        shapes *= factors.mean(1)
        spread *= (factors**2).mean(1) / factors.mean(1) ** 2
    if design.slopes:
        spread *= np.exp(
            ((design.slopes.standardised() @ draws.flat("slopes").mean(0)) ** 2).mean(0)
        )
    shapes = shapes.mean(0)
    variance = 1 + (shapes * (spread.mean(0) - 1)).mean(where=np.arange(len(shapes)) < draws.in_use)
    return shapes / variance
