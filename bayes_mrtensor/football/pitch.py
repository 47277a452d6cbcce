"""The pitch: its markings, its zones, and the words for a flow of passes on it."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from bayes_mrtensor.space.frames import Size, mean_length, steps

_MOST, _CLEARLY = 1 / 2, 2 / 3
_LONG_FROM, _SHORT_BELOW = 25, 20
#: Coarser tiles say too little of a pass's length, or of where in a tile it lies.
_FINE = 8
_ALL, _BOX = (0, 1), (0.2035, 0.7965)
#: Each depth's span of x and of y, and the share that must lie there. The narrowest come first.
_DEPTHS = {
    "their own box": ((0, 0.157), _BOX, _MOST),
    "the box": ((0.843, 1), _BOX, _MOST),
    "their own third": ((0, 1 / 3), _ALL, _MOST),
    "the final third": ((2 / 3, 1), _ALL, _MOST),
    "midfield": ((1 / 3, 2 / 3), _ALL, _MOST),
    "their own half": ((0, 1 / 2), _ALL, _CLEARLY),
    "the attacking half": ((1 / 2, 1), _ALL, _CLEARLY),
}


def describe(flow: NDArray, size: Size) -> str:
    """A flow in words: "long passes forward on the left wing, from their own third to midfield"."""
    ends = flow.sum((2, 3)), flow.sum((0, 1))
    lanes, depths = [*map(_lane, ends)], [*map(_depth, ends)]
    words, changing = [*_length(flow, size), "passes", *_direction(flow, size)], []
    for (start, end), within in ((lanes, "in" if "centre" in lanes[0] else "on"), (depths, "in")):
        if start != end:
            changing.append((start, end))
        elif start:
            words += [within, start]
    route = [
        f"{way} {' of '.join(place)}"
        for way, end in (("from", 0), ("to", 1))
        if (place := [pair[end] for pair in changing if pair[end]])
    ]
    if words == ["passes"] and not route:
        return "widespread passes"
    return (", " if len(words) > 3 else " ").join(filter(None, map(" ".join, (words, route))))


def figures(flow: NDArray, size: Size) -> str:
    """What tells two flows apart that have the same description."""
    x = flow.sum((1, 2, 3)) @ (np.arange(len(flow)) + 0.5) / len(flow)
    return f"on average {mean_length(flow, size):.0f} m, starting {x * size[0]:.0f} m upfield"


def _length(flow: NDArray, size: Size) -> list[str]:
    metres = np.hypot(*steps(flow, size))
    kinds = {"long": metres >= _LONG_FROM, "short": metres < _SHORT_BELOW}
    return [
        word for word, mask in kinds.items() if len(flow) >= _FINE and flow[mask].sum() > _CLEARLY
    ]


def _direction(flow: NDArray, size: Size) -> list[str]:
    along, across = steps(flow, size)
    straight = np.abs(along) >= np.abs(across)
    ways = {"forward": straight & (along > 0), "back": straight & (along < 0), "across": ~straight}
    return [word for word, mask in ways.items() if flow[mask].sum() > _MOST]


def _lane(tiles: NDArray) -> str:
    left, middle = (_share(tiles, _ALL, span) for span in ((1 / 2, 1), (1 / 4, 3 / 4)))
    wide = _share(tiles, _ALL, (0, 1 / 4)) + _share(tiles, _ALL, (3 / 4, 1))
    side = "left" if left > _CLEARLY else "right" if 1 - left > _CLEARLY else ""
    if wide > _CLEARLY:
        return f"the {side} wing" if side else "both wings"
    if middle > _CLEARLY:
        return f"the centre-{side}" if side else "the centre"
    return side and f"the {side}"


def _depth(tiles: NDArray) -> str:
    return next(
        (name for name, (x, y, least) in _DEPTHS.items() if _share(tiles, x, y) > least), ""
    )


def _share(tiles: NDArray, *spans: tuple[float, float]) -> float:
    """A rectangle's share of a distribution over (x, y). A fine tile counts by its overlap."""
    side = len(tiles)
    x, y = (np.diff(np.arange(side + 1).clip(low * side, high * side)) for low, high in spans)
    return float(x @ tiles @ y if side >= _FINE else np.floor(x) @ tiles @ np.floor(y))


METRES = 105.0, 68.0

_ZONE_DEPTHS = ("own quarter", "rest of own half", "just over halfway", "final quarter")

_LANES = ("right wing", "right of centre", "left of centre", "left wing")


ZONES = [f"{x}, {y}" for x in _ZONE_DEPTHS for y in _LANES]


@cache
def markings() -> list[NDArray]:
    """The markings of a pitch of 105 by 68 metres, as lines through points."""

    def box(depth: float, width: float) -> NDArray:
        return np.array([[0, -width], [depth, -width], [depth, width], [0, width]]) * [1, 0.5]

    def arc(x: float, reach: float) -> NDArray:
        angles = np.linspace(-reach, reach, 17)
        return np.c_[x + 9.15 * np.cos(angles), 9.15 * np.sin(angles)]

    half = [box(52.5, 68), box(0, 68), box(16.5, 40.32), box(5.5, 18.32), box(-1.5, 7.32)]
    half += [arc(11, np.arccos(5.5 / 9.15)), arc(52.5, np.pi / 2)]
    return [line * [way, 1] + [x, 34] for way, x in ((1, 0), (-1, 105)) for line in half]
