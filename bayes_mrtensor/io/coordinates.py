"""Coordinate systems, and the map from each to the unit square."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayes_mrtensor.checks import InputError

# Points within this share of an area's size outside it are near misses.
_MARGIN = 0.06


class System(NamedTuple):
    """The coordinates that become 0 and 1. On a pitch, y0 is the attacker's right touchline."""

    x0: float
    x1: float
    y0: float
    y1: float

    def to_unit(self, points: NDArray) -> NDArray:
        """Rescale rows of x, y, end_x, end_y."""
        low, high = np.array([self.x0, self.y0] * 2), np.array([self.x1, self.y1] * 2)
        return (points - low) / (high - low)

    def turned(self, points: NDArray) -> NDArray:
        """The same rows, seen from the other end."""
        return np.array([self.x0 + self.x1, self.y0 + self.y1] * 2) - points

    def strays(self, points: NDArray) -> NDArray:
        """The rows with a point far outside."""
        return (np.abs(self.to_unit(points) - 0.5) > 0.5 + _MARGIN).any(axis=1)


UNIT = System(0, 1, 0, 1)


def four_edges(name: str, edges: Any) -> System:
    try:
        system = System(*(float(edge) for edge in edges))
        if np.isfinite(system).all() and system.x0 != system.x1 and system.y0 != system.y1:
            return system
    except (TypeError, ValueError):
        pass
    raise InputError(
        f"{name} must be four numbers (x0, x1, y0, y1) that enclose an area, not {edges!r}."
    )
