"""Motifs in words."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_mrtensor.results.fit import Fit
from bayes_mrtensor.source import Source

# By thirds of x, then by thirds of y, which grows towards the attacker's left.
_ZONES = {
    "pitch": (
        ("own right third", "own central third", "own left third"),
        ("right midfield", "central midfield", "left midfield"),
        ("final right third", "final central third", "final left third"),
    ),
    "map": (
        ("south-west", "west", "north-west"),
        ("south", "centre", "north"),
        ("south-east", "east", "north-east"),
    ),
    "plane": (
        ("lower left", "left", "upper left"),
        ("bottom", "centre", "top"),
        ("lower right", "right", "upper right"),
    ),
}
# Towards larger x, smaller x, larger y and smaller y.
_HEADINGS = {
    "pitch": ("forward", "backward", "sideways", "sideways"),
    "map": ("heading east", "heading west", "heading north", "heading south"),
    "plane": ("rightwards", "leftwards", "upwards", "downwards"),
}
_LONG_PASS_METRES = 32
_CONCENTRATED, _NOTABLE = 0.22, 0.3


def describe(fit: Fit) -> pd.DataFrame:
    """One row for each motif: a `description`, and its `share` of events, `rank` and `stability`.

    A description names the motif's busiest route between thirds, and the direction of most of its
    events if there is one: "own left third → central midfield, forward".
    """
    used = fit.usage.sum("network").to_series()
    scale = min(fit.tensor.scales, 4)
    words = [in_words(fit.motif(h, scale=scale).values, fit.tensor.source) for h in used.index]
    columns = {
        "share": used / used.sum(),
        "rank": fit.ranks.values,
        "stability": fit.stability.values,
    }
    return pd.DataFrame({"description": words} | columns, used.index)


def in_words(flow: NDArray, source: Source) -> str:
    """Describe probabilities (origin x, y, destination x, y)."""
    side = len(flow)
    # A tile goes whole to one third. Splitting it would invent moves between thirds.
    thirds = np.eye(3)[(6 * np.arange(side) + 3) // (2 * side)]
    routes = np.einsum("abcd,ai,bj,ck,dl->ijkl", flow, *[thirds] * 4, optimize=True)
    routes, zones = routes.reshape(9, 9).round(9), np.ravel(_ZONES[source.frame])
    start, end = np.unravel_index(routes.argmax(), routes.shape)
    route = f"{zones[start]} → {zones[end]}"
    if start == end:
        onward = np.where(np.arange(9) == start, 0, routes[start])
        route = f"within {zones[start]}"
        if onward.max() > _NOTABLE * routes.max():
            route += f" and on to {zones[onward.argmax()]}"
    parts = [route if routes[start].sum() >= _CONCENTRATED else f"widespread, most often {route}"]

    tiles = np.indices(flow.shape)
    dx, dy = ((tiles[2 + axis] - tiles[axis]) * source.size[axis] / side for axis in (0, 1))
    along = np.abs(dx) >= np.abs(dy)
    moves = along & (dx > 0), along & (dx < 0), ~along & (dy > 0), ~along & (dy < 0)
    headings = pd.Series([flow[move].sum() for move in moves], _HEADINGS[source.frame])
    headings = headings.groupby(level=0).sum()
    if headings.max() > 0.5 * max(headings.sum(), 0.5):
        parts.append(headings.idxmax())
    if (
        source.frame == "pitch"
        and side >= 4
        and (flow * np.hypot(dx, dy)).sum() > _LONG_PASS_METRES
    ):
        parts.append("long")
    words = ", ".join(parts)
    return words if side > 2 else words.replace("final", "attacking").replace("third", "half")
