"""The chance that a pass is completed, from its start and its direction.

Its length is no input, since a failed pass ends where it was cut out. The log odds are tabulated
over the start and the direction, for one half of the pitch's width, and interpolated.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import map_coordinates
from scipy.optimize import brentq
from scipy.special import expit

from bayes_mrtensor.football import measures
from bayes_mrtensor.football.pitch import METRES

#: Competitions differ by about so much in log odds.
_LEVEL_SPREAD = 0.5
#: The zones in which passes without an end are counted, and the weight of the overall rate.
_ZONES, _PRIOR_PASSES = (10, 4), 10


def places(points: NDArray) -> NDArray:
    """Rows of x, the distance from the middle, and the direction in turns, each from 0 to 1.

    A pass and its mirror image have the same place. One that goes nowhere has no direction.
    """
    x, y = points[:, :2].T
    along, across = ((points[:, 2:] - points[:, :2]) * METRES).T
    outwards = np.where(y == 0.5, np.abs(across), across * np.sign(y - 0.5))
    turns = np.where(
        (along == 0) & (across == 0), np.nan, np.arctan2(outwards, along) / (2 * np.pi)
    )
    return np.c_[x, np.abs(2 * y - 1), turns % 1]


def log_odds(points: NDArray) -> NDArray:
    """At the leagues' level. Without a direction, they are those of the start alone."""
    tables, where = measures.arrays("risk"), places(points)
    by_start, by_direction = (
        map_coordinates(t, (np.nan_to_num(where[:, : t.ndim]) * np.subtract(t.shape, 1)).T, order=1)
        for t in (tables["by_start"], tables["by_direction"])
    )
    return np.where(np.isnan(where[:, 2]), by_start, by_direction)


def expected(points: NDArray, completed: NDArray, *, directed: bool, adapt: bool) -> NDArray:
    """Each attempt's chance. `adapt` moves all log odds by one number, to suit the outcomes.

    An end that is missing marks a failure, so it cannot lower that pass's own expectation. Instead
    every pass from a zone bears the zone's share of such failures.
    """
    points = points if directed else points * [1, 1, np.nan, np.nan]
    odds, endless = log_odds(points), np.isnan(points[:, 2])
    cells = np.minimum(places(points)[:, :2] * _ZONES, np.subtract(_ZONES, 1)).astype(int)
    zone = np.ravel_multi_index(tuple(cells.T), _ZONES)
    blocked = np.bincount(zone, endless) + _PRIOR_PASSES * endless.mean()
    clear = np.where(endless, 1, 1 - (blocked / (np.bincount(zone) + _PRIOR_PASSES))[zone])

    def surplus(level: float) -> float:
        return completed.sum() - clear @ expit(odds + level) - level / _LEVEL_SPREAD**2

    return clear * expit(odds + (brentq(surplus, -20, 20) if adapt else 0))
