"""Words for a flow of passes. Each is used only where its rule holds: docs/atlas.md lists them."""

import numpy as np
from numpy.typing import NDArray

from bayes_mrtensor.space.moves import Size, steps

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
    """Such as "long passes forward on the left wing, from their own third to midfield"."""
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


def _length(flow: NDArray, size: Size) -> list[str]:
    metres = np.hypot(*steps(flow, size))
    kinds = {"long": metres >= _LONG_FROM, "short": metres < _SHORT_BELOW}
    return [
        word for word, own in kinds.items() if len(flow) >= _FINE and flow[own].sum() > _CLEARLY
    ]


def _direction(flow: NDArray, size: Size) -> list[str]:
    along, across = steps(flow, size)
    straight = np.abs(along) >= np.abs(across)
    ways = {"forward": straight & (along > 0), "back": straight & (along < 0), "across": ~straight}
    return [word for word, own in ways.items() if flow[own].sum() > _MOST]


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
    """Of a distribution over (x, y), within a rectangle. A fine tile counts by its overlap."""
    side = len(tiles)
    x, y = (np.diff(np.arange(side + 1).clip(low * side, high * side)) for low, high in spans)
    return float(x @ tiles @ y if side >= _FINE else np.floor(x) @ tiles @ np.floor(y))
