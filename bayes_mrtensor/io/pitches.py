"""Providers' coordinate systems, and the map from each to the unit square."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayes_mrtensor.checks import InputError, one_of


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


PITCHES = {
    "wyscout": System(0, 100, 100, 0),
    "opta": System(0, 100, 0, 100),
    "statsbomb": System(0, 120, 80, 0),
    "spadl": System(0, 105, 0, 68),
}


def system_for(pitch: str | None, bounds: object) -> System | None:
    """The system that the options name, if they name one."""
    if pitch is not None and bounds is not None:
        raise InputError("Give pitch or bounds, not both: a pitch already has its bounds.")
    if pitch is not None:
        return PITCHES[one_of("pitch", pitch.lower() if isinstance(pitch, str) else pitch, PITCHES)]
    if bounds is None:
        return None
    try:
        system = System(*(float(edge) for edge in bounds))  # type: ignore[attr-defined]
        if np.isfinite(system).all() and system.x0 != system.x1 and system.y0 != system.y1:
            return system
    except (TypeError, ValueError):
        pass
    raise InputError(
        f"bounds must be four numbers (x0, x1, y0, y1) that enclose an area, not {bounds!r}."
    )
