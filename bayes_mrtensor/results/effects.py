"""Effects as they are identified: against the average group, with shares apart from volume.

Raising all groups' τ for one motif is the same as raising its popularity, and raising one group's τ
for all motifs changes no share. Both are divided out here.
"""

import numpy as np
from jaxtyping import Float
from numpy.typing import NDArray

from bayes_mrtensor.models.effects.design import Design
from bayes_mrtensor.results.draws import Draws


def shares_by_group(
    draws: Draws, design: Design, name: str
) -> Float[NDArray, "chain draw group motif"]:
    """Each group's expected shares of all motifs, when every other effect is at its average."""
    factors = draws.sites["effects"]
    shapes = draws.sites["popularity"][:, :, None].astype(float) * factors[:, :, design.rows(name)]
    for other in (other for other in design.names if other != name):
        shapes *= factors[:, :, design.rows(other)].mean(2, keepdims=True)
    return shapes / shapes.sum(-1, keepdims=True)


def on_motifs(
    draws: Draws, design: Design, name: str, members: NDArray | None = None
) -> Float[NDArray, "chain draw group motif"]:
    """A group's share over the average group's. `members` (motif, family) pools the motifs."""
    shares = shares_by_group(draws, design, name)[..., : draws.in_use]
    shares = shares if members is None else shares @ members
    return shares / shares.mean(2, keepdims=True)


def volume_by_group(draws: Draws, design: Design, name: str) -> Float[NDArray, "chain draw group"]:
    """Each group's expected events at the usual exposure, with other effects at their average."""
    factors = draws.sites["volume_effects"].astype(float)
    volume = draws.sites["base_volume"][..., None] * factors[..., design.rows(name)]
    for other in (other for other in design.names if other != name):
        volume *= factors[..., design.rows(other)].mean(2, keepdims=True)
    return volume


def on_volume(draws: Draws, design: Design, name: str) -> Float[NDArray, "chain draw group"]:
    volume = volume_by_group(draws, design, name)
    return volume / volume.mean(2, keepdims=True)


def marginal_popularity(draws: Draws, design: Design) -> Float[NDArray, "motif"]:
    """The popularities that would give as much variation between networks without the effects."""
    shapes = draws.flat("popularity").astype(float)
    spread = np.ones_like(shapes)
    for name in design.names:
        factors = draws.flat("effects")[:, design.rows(name)]
        shapes *= factors.mean(1)
        spread *= (factors**2).mean(1) / factors.mean(1) ** 2
    shapes = shapes.mean(0)
    variance = 1 + (shapes * (spread.mean(0) - 1)).mean(where=np.arange(len(shapes)) < draws.in_use)
    return shapes / variance
