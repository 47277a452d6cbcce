"""Expected threat (Singh, 2018): the chance that a move from a place ends in a goal.

    V = (goals from a cell + Σ completed passes × V of their ends) / (attempted passes + shots)

The surface has 16 × 12 cells and is mirrored, so 16 × 6 are kept, from the middle outwards.
"""

import numpy as np
from numpy.typing import NDArray

from bayes_mrtensor.football import measures

CELLS = 16, 6


def cell_of(points: NDArray) -> NDArray:
    """The cells of rows of x and y. A point on a line and its mirror image share a cell."""
    folded = np.c_[points[:, 0], np.abs(2 * points[:, 1] - 1)]
    cells = np.minimum((folded * CELLS).round(9), np.subtract(CELLS, 1)).astype(int)
    return np.ravel_multi_index(tuple(cells.T), CELLS)


def value(points: NDArray, surface: NDArray | None = None) -> NDArray:
    """V, at rows of x and y."""
    return (measures.arrays("threat")["surface"] if surface is None else surface).ravel()[
        cell_of(points)
    ]


def gain(points: NDArray, surface: NDArray | None = None) -> NDArray:
    """The rise in V over each completed pass. A pass back takes nothing away."""
    return np.maximum(value(points[:, 2:], surface) - value(points[:, :2], surface), 0)


def usual(starts: NDArray, *, of_attempts: bool) -> tuple[NDArray, NDArray]:
    """The leagues' mean and variance of the gain, for an attempt or a completed pass from there."""
    mean, square, completion = measures.arrays("threat")["moments"].reshape(3, -1)[
        :, cell_of(starts)
    ]
    share = completion if of_attempts else 1
    return share * mean, share * square - (share * mean) ** 2
