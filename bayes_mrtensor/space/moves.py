"""Lengths and directions within a flow, which is events by (origin x, y, destination x, y)."""

import numpy as np
from numpy.typing import NDArray

#: The width and the height of the unit square.
Size = tuple[float, float]


def steps(flow: NDArray, size: Size) -> tuple[NDArray, NDArray]:
    tiles = np.indices(flow.shape)
    dx, dy = ((tiles[2 + axis] - tiles[axis]) * size[axis] / len(flow) for axis in (0, 1))
    return dx, dy


def headings(flow: NDArray, size: Size) -> NDArray:
    """Shares towards larger x, smaller x, larger y and smaller y.

    They are of the events that leave their tile, or of half of all if fewer do.
    """
    dx, dy = steps(flow, size)
    along = np.abs(dx) >= np.abs(dy)
    moves = along & (dx > 0), along & (dx < 0), ~along & (dy > 0), ~along & (dy < 0)
    shares = np.array([flow[move].sum() for move in moves])
    return shares / max(shares.sum(), 0.5)


def mean_length(flow: NDArray, size: Size) -> float:
    return float((flow * np.hypot(*steps(flow, size))).sum() / flow.sum())
