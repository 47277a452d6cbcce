"""Words for a flow of passes."""

import numpy as np
from numpy.typing import NDArray

from bayes_mrtensor.space.moves import Size, headings, mean_length

_NOTABLE = 0.3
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


def describe(flow: NDArray, size: Size) -> str:
    """By where passes lie on average: the busiest route alone would hide its own reverse."""
    forward, backward, leftward, rightward = headings(flow, size)
    (lane, depth), (end_lane, end_depth) = _place(flow.sum((2, 3))), _place(flow.sum((0, 1)))
    long = len(flow) >= 4 and mean_length(flow, size) > _LONG_PASS_METRES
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
