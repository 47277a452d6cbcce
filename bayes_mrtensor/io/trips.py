"""Flows on a map: the area to grid, and replicates by time."""

import warnings

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.tseries.api import guess_datetime_format

from bayes_mrtensor.checks import InputError
from bayes_mrtensor.io.columns import text
from bayes_mrtensor.io.ledger import Ledger
from bayes_mrtensor.io.pitches import System
from bayes_mrtensor.source import COORDINATES

CALENDAR = ("day", "hour", "weekday", "month")
# A point is stray if it lies this many spans of the central 90% beyond them.
_FENCE, _LEAST_SPAN = 2.0, 0.01
_OUTSIDE = "outside that area"
_NONE_POSSIBLE = (
    "No trip has a possible position. Check that longitudes and latitudes are in degrees, and not "
    "swapped."
)


def on_map(
    table: pd.DataFrame, system: System | None, ledger: Ledger
) -> tuple[pd.DataFrame, System]:
    """Rescale longitudes and latitudes, within the user's bounds or else a box around the bulk."""
    table = possible(table, ledger)
    if system is None:
        system = box(corners(ends_of(table), fence(ends_of(table))))
    table = within(table, system, ledger)
    confirm(system, len(table), ledger)
    return table, system


def ends_of(table: pd.DataFrame) -> NDArray:
    """Coordinates by trip, end and axis."""
    return table[list(COORDINATES)].to_numpy(float).reshape(-1, 2, 2)


def possible(table: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
    x, y = ends_of(table).T
    impossible = ((x == 0) & (y == 0)) | (np.abs(x) > 180) | (np.abs(y) > 90)
    return ledger.drop(table, impossible.any(0), "at (0, 0), or not on the globe")


def fence(ends: NDArray) -> tuple[NDArray, NDArray]:
    """The corners of the area beyond which a point is stray."""
    if not len(ends):
        raise InputError(_NONE_POSSIBLE)
    low = np.quantile(ends, 0.05, axis=(0, 1), method="higher")
    high = np.quantile(ends, 0.95, axis=(0, 1), method="lower")
    reach = _FENCE * max(np.abs(high - low).max(), _LEAST_SPAN) if len(ends) >= 3 else np.inf
    return low - reach, high + reach


def corners(ends: NDArray, fence: tuple[NDArray, NDArray]) -> NDArray:
    """The lowest and the highest coordinates of the points within a fence, if there are any."""
    x, y = ends.reshape(-1, 2).T
    (west, south), (east, north) = fence
    near = (x >= west) & (x <= east) & (y >= south) & (y <= north)
    x, y = x[near], y[near]
    return np.array([[x.min(), y.min()], [x.max(), y.max()]]) if len(x) else np.empty((0, 2))


def box(points: NDArray) -> System:
    low = points.min(0)
    high = np.maximum(points.max(0), low + 1e-4)
    return System(*(float(edge) for edge in (low[0], high[0], low[1], high[1])))


def within(table: pd.DataFrame, system: System, ledger: Ledger) -> pd.DataFrame:
    """The trips that stay in an area, rescaled to it."""
    unit = system.to_unit(table[list(COORDINATES)].to_numpy(float))
    table = table.assign(**dict(zip(COORDINATES, unit.T, strict=True)))
    return ledger.drop(table, ((unit < 0) | (unit > 1)).any(axis=1), _OUTSIDE)


def confirm(system: System, kept: int, ledger: Ledger) -> None:
    """Note the area, if it held most of the trips."""
    outside = ledger.dropped[_OUTSIDE]
    if not kept + outside:
        raise InputError(_NONE_POSSIBLE)
    if outside > kept:
        raise InputError(
            f"{outside / (outside + kept):.0%} of the trips leave the area. Give bounds (--bounds) "
            "as west, east, south and north."
        )
    ledger.notes.append(
        "The grid covers longitudes {:.5g} to {:.5g} and latitudes {:.5g} to {:.5g}.".format(
            *system
        )
    )


def calendar(
    column: pd.Series, unit: str, time_format: str | None, settled: list[str]
) -> pd.Series:
    """Each event's day, hour, weekday or month, by the clock that the file uses.

    `settled` keeps the formats that have read a file's times so far, to hold its next chunk to.
    """
    times = column
    if not pd.api.types.is_datetime64_any_dtype(column):
        # Times are nearly all distinct, and tidying them one by one is slow.
        is_text = isinstance(column.dtype, pd.StringDtype)
        tidy = is_text and column.str.fullmatch("[!-~]+(?: [!-~]+)*", na=True).all()
        times = _parse(column if tidy else text(column), time_format, settled)
    if unit == "hour":
        return times.dt.hour.astype("Int64")
    codes, days = pd.factorize(times.dt.normalize())
    pattern = {"day": "%Y-%m-%d", "weekday": "%u %A", "month": "%Y-%m"}[unit]
    return pd.Series(np.array([*days.strftime(pattern), None], object)[codes], times.index, object)


def _parse(cells: pd.Series, time_format: str | None, settled: list[str]) -> pd.Series:
    remedy = "Give the format with time_format= (--time-format), such as '%d/%m/%Y %H:%M'."
    cells = cells.mask(cells == "")
    if time_format is None:
        cells = cells.str.replace(
            r"(:\d\d(?:\.\d+)?) ?(?:Z|UTC|[+-]\d\d:?\d\d)$", r"\1", regex=True
        )
    example = str(cells.dropna().iloc[0]) if cells.notna().any() else ""
    formats = [time_format or "ISO8601"]
    if time_format is None and not (example[:4].isdigit() and example[4:5] in "-/"):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about which comes first, which is settled below
            formats = [
                guess_datetime_format(example, dayfirst=first) or "ISO8601"
                for first in (False, True)
            ]
    formats = settled or formats
    tries = [pd.to_datetime(cells, format=pattern, errors="coerce") for pattern in formats]
    unread = min((cells[times.isna()].dropna() for times in tries), key=len)
    if len(unread):
        raise InputError(
            f"Cannot read the time {unread.iloc[0]!r} in row {unread.index[0]} of {cells.name!r}. "
            f"{remedy}"
        )
    readings = [times for times in tries if times.count() == cells.count()]
    if example:
        settled[:] = [
            f for f, times in zip(formats, tries, strict=True) if times.count() == cells.count()
        ]
    if not readings[0].equals(readings[-1]):
        raise InputError(
            f"Times such as {example!r} could have the day or the month first. {remedy}"
        )
    return readings[0]
