"""Words for a motif, computed from its flow: probabilities (origin x, y, destination x, y)."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bayes_mrtensor.space.source import Source

# By thirds of x, then by thirds of y.
_ZONES = {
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
    "map": ("heading east", "heading west", "heading north", "heading south"),
    "plane": ("rightwards", "leftwards", "upwards", "downwards"),
}
_CONCENTRATED, _NOTABLE = 0.22, 0.3
# Each by the share of the pitch at which it ends. y grows towards the attacker's left.
_DEPTHS = {"own third": 0.35, "own half": 0.5, "opposition half": 0.67, "final third": 1}
_LANES = {
    "right wing": 0.22,
    "right channel": 0.41,
    "centre": 0.59,
    "left channel": 0.78,
    "left wing": 1,
}
_BOX_DEPTH, _LONG_PASS_METRES = 0.17, 32


def names_of(flows: Sequence[NDArray], source: Source) -> list[str]:
    """`in_words` for each flow, with figures added until no two read the same."""
    names = [in_words(flow, source) for flow in flows]
    seen = Counter(names)
    names = [
        f"{name} ({_figures(flow, source)})" if seen[name] > 1 else name
        for name, flow in zip(names, flows, strict=True)
    ]
    seen = Counter(names)
    return [
        f"{name}, no. {names[: h + 1].count(name)}" if seen[name] > 1 else name
        for h, name in enumerate(names)
    ]


def in_words(flow: NDArray, source: Source) -> str:
    """Where most of a flow's events go from and to, and in which direction."""
    flow = flow / flow.sum()
    return _pass(flow, source) if source.frame == "pitch" else _route(flow, source)


def _pass(flow: NDArray, source: Source) -> str:
    """By where passes lie on average: the busiest route alone would hide its own reverse."""
    forward, backward, leftward, rightward = _headings(flow, source)
    (lane, depth), (end_lane, end_depth) = _place(flow.sum((2, 3))), _place(flow.sum((0, 1)))
    long = len(flow) >= 4 and _length(flow, source) > _LONG_PASS_METRES
    start, end = f"{lane} of {depth}", f"{end_lane} of {end_depth}"
    where = f"from {lane if depth == end_depth else start} to {end}"
    if start == end:
        where = f"around {start}"
    if leftward + rightward > 0.55 and min(leftward, rightward) > _NOTABLE * (leftward + rightward):
        kind = "side to side"
        where = f"across {depth}" if lane in ("centre", "both flanks") else where
    elif leftward + rightward > 0.55:
        kind = "switch" if long else "square"
        where += (
            "" if lane != end_lane else ", leftwards" if leftward > rightward else ", rightwards"
        )
    else:
        kind = "forward" if forward > 0.5 else "back" if backward > 0.5 else "passes"
    return f"{'long ' if long and kind != 'switch' else ''}{kind} {where}"


def _place(tiles: NDArray) -> tuple[str, str]:
    """The lane and the depth of a distribution over (x, y)."""
    middles = (np.arange(len(tiles)) + 0.5) / len(tiles)
    across = tiles.sum(0)
    x, y = tiles.sum(1) @ middles, across @ middles
    lane, depth = (
        next(name for name, end in ends.items() if value <= end)
        for ends, value in ((_LANES, y), (_DEPTHS, x))
    )
    if len(tiles) == 2:
        return lane.replace("channel", "side"), "own half" if x < 0.5 else "opposition half"
    if min(across[middles < 0.25].sum(), across[middles > 0.75].sum()) > _NOTABLE:
        lane = "both flanks"
    elif len(tiles) >= 8 and "wing" not in lane and not _BOX_DEPTH < x < 1 - _BOX_DEPTH:
        lane, depth = lane.removesuffix(" channel"), "own box" if x < 0.5 else "opposition box"
    return lane, depth


def _route(flow: NDArray, source: Source) -> str:
    """The busiest route between thirds, and the direction of most events if there is one."""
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
    words = route if routes[start].sum() >= _CONCENTRATED else f"widespread, most often {route}"
    headings = _headings(flow, source)
    return (
        f"{words}, {_HEADINGS[source.frame][headings.argmax()]}" if headings.max() > 0.5 else words
    )


def _moves(flow: NDArray, source: Source) -> tuple[NDArray, NDArray]:
    tiles = np.indices(flow.shape)
    dx, dy = ((tiles[2 + axis] - tiles[axis]) * source.size[axis] / len(flow) for axis in (0, 1))
    return dx, dy


def _headings(flow: NDArray, source: Source) -> NDArray:
    """Shares of the events that leave their tile, or of half of all if fewer do."""
    dx, dy = _moves(flow, source)
    along = np.abs(dx) >= np.abs(dy)
    moves = along & (dx > 0), along & (dx < 0), ~along & (dy > 0), ~along & (dy < 0)
    shares = np.array([flow[move].sum() for move in moves])
    return shares / max(shares.sum(), 0.5)


def _length(flow: NDArray, source: Source) -> float:
    return float((flow * np.hypot(*_moves(flow, source))).sum() / flow.sum())


def _figures(flow: NDArray, source: Source) -> str:
    length = f"{float(f'{_length(flow, source):.2g}'):g} {source.unit} long"
    if source.frame != "pitch":
        return length
    x = np.average(np.arange(len(flow)) + 0.5, weights=flow.sum((1, 2, 3))) / len(flow)
    return f"{length}, {x * source.size[0]:.0f} m from own goal"
