"""Coordinate systems, their maps to the unit square, and the area of a map to grid."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_mrtensor.checks import InputError
from bayes_mrtensor.io.account import Account
from bayes_mrtensor.space.source import COORDINATES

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


# The area of a map to grid.


# A point is stray if it lies this many spans of the central 90% beyond them.
_FENCE, _LEAST_SPAN = 2.0, 0.01
# But a place such as an airport is kept, up to a distance at which it would squash the grid.
_OUTER_FENCE, _PLACE_DEGREES = 10.0, 0.02
_LEAST_IN_A_PLACE, _LEAST_SHARE_IN_A_PLACE = 20, 2e-4
_OUTSIDE = "outside that area"
_NONE_POSSIBLE = (
    "No trip has a possible position. Check that longitudes and latitudes are in degrees, and not "
    "swapped."
)


class Fence(NamedTuple):
    """The region in which points are not stray: between two corners, and in some far places."""

    low: NDArray
    high: NDArray
    places: NDArray

    def holds(self, points: NDArray) -> NDArray:
        (x, y), (west, south), (east, north) = points.T, self.low, self.high
        inside = (x >= west) & (x <= east) & (y >= south) & (y <= north)
        inside[~inside] = np.isin(_place_of(points[~inside]), self.places)
        return inside


def on_map(
    table: pd.DataFrame, system: System | None, account: Account
) -> tuple[pd.DataFrame, System]:
    """Rescale longitudes and latitudes, within the user's bounds or else a box around the bulk."""
    table = possible(table, account)
    given, ends = system is not None, ends_of(table)
    system = system or box(corners(ends, fence(ends, weights_of(table))))
    table = within(table, system, account)
    confirm(system, len(table), account, given=given)
    return table, system


def ends_of(table: pd.DataFrame) -> NDArray:
    """Coordinates by trip, end and axis."""
    return table[list(COORDINATES)].to_numpy(float).reshape(-1, 2, 2)


def weights_of(table: pd.DataFrame) -> NDArray:
    """How many trips each row stands for."""
    return table["count"].to_numpy(float) if "count" in table else np.ones(len(table))


def possible(table: pd.DataFrame, account: Account) -> pd.DataFrame:
    x, y = ends_of(table).T
    impossible = ((x == 0) & (y == 0)) | (np.abs(x) > 180) | (np.abs(y) > 90)
    return account.drop(table, impossible.any(0), "at (0, 0), or not on the globe")


def fence(ends: NDArray, weights: NDArray) -> Fence:
    if not len(ends):
        raise InputError(_NONE_POSSIBLE)
    # Each row counts once here, so that one heavy flow does not make strays of all the others.
    low = np.quantile(ends, 0.05, axis=(0, 1), method="higher")
    high = np.quantile(ends, 0.95, axis=(0, 1), method="lower")
    span = max(np.abs(high - low).max(), _LEAST_SPAN) if len(ends) >= 3 else np.inf
    inner, outer = (
        Fence(low - k * span, high + k * span, np.empty(0)) for k in (_FENCE, _OUTER_FENCE)
    )
    points = ends.reshape(-1, 2)
    far = outer.holds(points) & ~inner.holds(points)
    places, place = np.unique(_place_of(points[far]), return_inverse=True)
    trips = np.bincount(place, weights.repeat(2)[far], len(places))
    # A place can straddle two cells of the grid, or four.
    beside = (_PLACE_DEGREES * np.add.outer([-1, 0, 1], [-1j, 0, 1j])).ravel()
    near = pd.Series(trips, places).reindex(_rounded(np.add.outer(places, beside).ravel()))
    around = near.fillna(0).to_numpy().reshape(-1, len(beside)).sum(1)
    least = max(_LEAST_IN_A_PLACE, _LEAST_SHARE_IN_A_PLACE * weights.sum())
    return inner._replace(places=places[around >= least])


def _place_of(points: NDArray) -> NDArray:
    """The nearest node of a coarse grid, as longitude + i latitude."""
    return _rounded(points[:, 0] + 1j * points[:, 1])


def _rounded(places: NDArray) -> NDArray:
    return np.round(places / _PLACE_DEGREES) * _PLACE_DEGREES


def corners(ends: NDArray, fence: Fence) -> NDArray:
    """The lowest and the highest coordinates of the points within a fence, if there are any."""
    x, y = ends.reshape(-1, 2).T
    near = fence.holds(ends.reshape(-1, 2))
    x, y = x[near], y[near]
    return np.array([[x.min(), y.min()], [x.max(), y.max()]]) if len(x) else np.empty((0, 2))


def box(points: NDArray) -> System:
    low = points.min(0)
    high = np.maximum(points.max(0), low + 1e-4)
    return System(*(float(edge) for edge in (low[0], high[0], low[1], high[1])))


def within(table: pd.DataFrame, system: System, account: Account) -> pd.DataFrame:
    """The trips that stay in an area, rescaled to it. The account keeps where the others went."""
    points = table[list(COORDINATES)].to_numpy(float)
    unit = system.to_unit(points)
    outside = np.asarray(((unit < 0) | (unit > 1)).reshape(-1, 2, 2).any(2))
    lost = outside[:, 0] | outside[:, 1]
    where = points[lost].reshape(-1, 2, 2)[np.arange(lost.sum()), outside[lost].argmax(1)].round(1)
    by_place = pd.Series(weights_of(table)[lost]).groupby([*where.T]).sum()
    account.outside.update(by_place.astype(int).to_dict())
    return account.drop(table.assign(**dict(zip(COORDINATES, unit.T, strict=True))), lost, _OUTSIDE)


def confirm(system: System, kept: int, account: Account, *, given: bool) -> None:
    """Note the area, if it held most of the trips, and where the rest are."""
    outside = account.dropped[_OUTSIDE]
    if not kept + outside:
        raise InputError(_NONE_POSSIBLE)
    if outside > kept:
        raise InputError(
            f"{outside / (outside + kept):.0%} of the trips leave the area. Give bounds (--bounds) "
            "as west, east, south and north."
        )
    account.notes.append(
        "The grid covers longitudes {:.5g} to {:.5g} and latitudes {:.5g} to {:.5g}.".format(
            *system
        )
    )
    if not account.outside:
        return
    (lon, lat), most = max(sorted(account.outside.items()), key=lambda item: item[1])
    remark = (
        f"Trips with an end outside it: {account.outside.total():,}, of which {most:,} near "
        f"longitude {lon:g} and latitude {lat:g}."
    )
    if given or most < _LEAST_IN_A_PLACE:
        account.notes.append(remark)
        return
    edges = (
        min(system.x0, lon - 0.05), max(system.x1, lon + 0.05),
        min(system.y0, lat - 0.05), max(system.y1, lat + 0.05),
    )  # fmt: skip
    wider = ",".join(
        f"{edge + margin:.4f}" for edge, margin in zip(edges, (-1e-4, 1e-4) * 2, strict=True)
    )
    account.doubt(f"{remark} To keep those, give bounds=({wider}) (--bounds={wider}).")
