"""Effects as they are identified: against the average group, with shares apart from volume.

Raising all groups' τ for one motif is the same as raising its popularity, and raising one group's τ
for all motifs changes no share. Both are divided out here.
"""

import numpy as np
from jaxtyping import Float
from numpy.typing import NDArray

from bayes_mrtensor.models.effects.conditionals import Multipliers
from bayes_mrtensor.models.effects.design import Design, product
from bayes_mrtensor.results.draws import Draws


def by_group(draws: Draws, design: Design, name: str) -> Multipliers:
    """Each group's expected shares of the listed motifs (chain, draw, group, motif), and events.

    They are for the usual exposure, with every other effect at its average.
    """
    precise = {site: draws.sites[site].astype(float) for site in ("popularity", "base_volume")}
    shapes, volume = design.of_groups(draws.sites | precise, name)
    return Multipliers((shapes / shapes.sum(-1, keepdims=True))[..., : draws.in_use], volume)


def relative(
    draws: Draws, design: Design, name: str, members: NDArray | None = None
) -> Multipliers:
    """Those over the average group's. `members` (motif, family) pools the motifs."""
    shares, volume = by_group(draws, design, name)
    shares = shares if members is None else shares @ members
    return Multipliers(*(values / values.mean(2, keepdims=True) for values in (shares, volume)))


def for_one_unit_more(
    draws: Draws,
    design: Design,
    name: str,
    members: NDArray | None = None,
    *,
    standardised: bool = False,
) -> Multipliers:
    """A slope's factors on the shares (chain, draw, motif) and on the volume (chain, draw).

    A share cannot grow by one factor for ever, so these are its rate of growth in the average
    network. Their tenth power is the factor for ten units. If `standardised`, the unit is the
    column's standard deviation.
    """
    assert design.slopes is not None
    place, listed = design.slopes.names.index(name), slice(draws.in_use)
    usual = product(draws.sites, [term.on_average(draws.sites) for term in design.terms]).shares
    usual, logs = usual[:, :, 0].astype(float), draws.sites["slopes"][:, :, place]
    logs = (logs - (usual * logs).sum(-1, keepdims=True) / usual.sum(-1, keepdims=True))[
        ..., listed
    ]
    if members is not None:
        logs = (usual[..., listed] * logs) @ members / (usual[..., listed] @ members)
    both = logs, draws.sites["volume_slopes"][..., place].astype(float)
    unit = 1 if standardised else design.slopes.units[place]
    return Multipliers(*(np.exp(own / unit) for own in both))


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
