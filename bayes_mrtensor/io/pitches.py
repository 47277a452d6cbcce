"""Providers' coordinate systems, and the map from each to the unit square."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_mrtensor.checks import InputError, listing, one_of
from bayes_mrtensor.io.ledger import Ledger
from bayes_mrtensor.source import COORDINATES

# Points within this share of the pitch's size outside it are clipped. A few farther ones are slips.
_MARGIN, _MOST_STRAYS = 0.06, 0.01
_RARE_PLACEHOLDERS = 0.001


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


PITCHES = {
    "wyscout": System(0, 100, 100, 0),
    "opta": System(0, 100, 0, 100),
    "statsbomb": System(0, 120, 80, 0),
    "spadl": System(0, 105, 0, 68),
    "metrica": System(0, 1, 1, 0),
}
UNIT = System(0, 1, 0, 1)
HOW_TO_NAME = (
    "Name the provider with pitch= (--pitch): y runs downwards for wyscout, statsbomb and metrica, "
    "and upwards for opta and spadl. For anything else, give bounds= (--bounds)."
)


def pitch_system(pitch: Any) -> System:
    """A provider's system, or the user's own as four numbers."""
    if isinstance(pitch, str):
        return PITCHES[one_of("pitch", pitch.strip().lower(), PITCHES)]
    return four_edges("pitch", pitch)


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


def extent_in_words(points: NDArray) -> str:
    """The range of the coordinates, and the providers whose pitch holds them."""
    x, y = points[:, 0::2], points[:, 1::2]
    fitting = [
        n
        for n, s in PITCHES.items()
        if s.strays(points).mean() <= _MOST_STRAYS and not _dwarfs(s, points)
    ]
    return (
        f"x runs from {x.min():g} to {x.max():g} and y from {y.min():g} to {y.max():g}, which fits "
        f"{listing(fitting) or 'no known pitch'}."
    )


def without_placeholders(
    table: pd.DataFrame, system: System, rule: str, ledger: Ledger, *, vouched: bool
) -> pd.DataFrame:
    """Drop passes whose end stands for "unknown": (0, 0), or Wyscout's (100, 100).

    `vouched` says that the table marks these passes as completed.
    """
    x, y = table["end_x"], table["end_y"]
    suspect = ((x == 0) & (y == 0) & (system.x0 == 0)) | (
        (x == 100) & (y == 100) & (system == PITCHES["wyscout"])
    )
    if rule == "drop" or (rule == "auto" and not (vouched and suspect.mean() < _RARE_PLACEHOLDERS)):
        return ledger.drop(table, suspect, "placeholder ends, such as (0, 0)")
    if suspect.any():
        ledger.notes.append(
            f"Kept {suspect.sum():,} completed passes that end exactly on a corner flag. They may "
            "be placeholders: placeholders='drop' (--placeholders drop) leaves them out."
        )
    return table


def on_unit_square(
    table: pd.DataFrame, system: System, ledger: Ledger, *, named: bool
) -> pd.DataFrame:
    """Rescale, clip the near misses and drop the strays. `named` means a provider's pitch."""
    points = table[list(COORDINATES)].to_numpy(float)
    strays = system.strays(points)
    if strays.mean() > _MOST_STRAYS:
        raise InputError(
            f"{strays.sum():,} of {len(table):,} events lie far outside (the first is row "
            f"{table.index[strays][0]}), so the pitch or the bounds are wrong: "
            f"{extent_in_words(points)} {HOW_TO_NAME}"
        )
    if named and _dwarfs(system, points):
        raise InputError(
            f"The events fill only a corner of that pitch: {extent_in_words(points)} If the pitch "
            f"is right after all, give it by its edges: pitch={tuple(system)}."
        )
    table = ledger.drop(table, strays, "far outside the area")
    unit = system.to_unit(points[~strays])
    ledger.clipped += int(((unit < 0) | (unit > 1)).any(axis=1).sum())
    return table.assign(**dict(zip(COORDINATES, unit.clip(0, 1).T, strict=True)))


def _dwarfs(system: System, points: NDArray) -> bool:
    """Whether the points fill a smaller provider's pitch instead."""
    reach = np.quantile(points.reshape(-1, 2), 0.999, axis=0)
    own = np.array([system.x1, max(system.y0, system.y1)])
    if (reach < 0.02 * own).all():
        return len(points) > 2
    sizes = [np.array([other.x1, max(other.y0, other.y1)]) for other in PITCHES.values()]
    return len(points) >= 200 and any(
        size[1] < own[1] and (np.abs(reach / size - 1) < [0.1, 0.03]).all() for size in sizes
    )
