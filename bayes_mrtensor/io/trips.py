"""Flows on a map: the area to grid, and replicates by time."""

import warnings

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from bayes_mrtensor.checks import InputError
from bayes_mrtensor.io.columns import text
from bayes_mrtensor.io.ledger import Ledger
from bayes_mrtensor.io.pitches import System
from bayes_mrtensor.source import COORDINATES

CALENDAR = ("day", "hour", "weekday", "month")
# A point is stray if it lies this many spans of the central 90% beyond them.
_FENCE, _LEAST_SPAN = 2.0, 0.01


def on_map(
    table: pd.DataFrame, system: System | None, ledger: Ledger
) -> tuple[pd.DataFrame, System]:
    """Rescale longitudes and latitudes, within the user's bounds or else a box around the bulk."""
    ends = table[list(COORDINATES)].to_numpy(float).reshape(-1, 2, 2)
    impossible = (ends == 0).all(axis=2) | (np.abs(ends) > [180, 90]).any(axis=2)
    table, ends = (
        ledger.drop(table, impossible.any(1), "at (0, 0), or not on the globe"),
        ends[~impossible.any(1)],
    )
    if table.empty:
        raise InputError(
            "No trip has a possible position. Check that longitudes and latitudes are in degrees, "
            "and not swapped."
        )
    if system is None:
        low = np.quantile(ends, 0.05, axis=(0, 1), method="higher")
        high = np.quantile(ends, 0.95, axis=(0, 1), method="lower")
        reach = _FENCE * max(np.abs(high - low).max(), _LEAST_SPAN) if len(ends) >= 3 else np.inf
        near = ends[((ends >= low - reach) & (ends <= high + reach)).all(axis=2)]
        low = near.min(0)
        high = np.maximum(near.max(0), low + 1e-4)
        system = System(*(float(edge) for edge in (low[0], high[0], low[1], high[1])))
    unit = system.to_unit(ends.reshape(-1, 4))
    outside = ((unit < 0) | (unit > 1)).any(axis=1)
    if outside.mean() > 0.5:
        raise InputError(
            f"{outside.mean():.0%} of the trips leave the area. Give bounds (--bounds) as west, "
            "east, south and north."
        )
    ledger.notes.append(
        "The grid covers longitudes {:.5g} to {:.5g} and latitudes {:.5g} to {:.5g}.".format(
            *system
        )
    )
    table = table.assign(**dict(zip(COORDINATES, unit.T, strict=True)))
    return ledger.drop(table, outside, "outside that area"), system


def calendar(column: pd.Series, unit: str, time_format: str | None) -> pd.Series:
    """Each event's day, hour, weekday or month, by the clock that the file uses."""
    times = (
        column
        if pd.api.types.is_datetime64_any_dtype(column)
        else _parse(text(column), time_format)
    )
    if unit == "hour":
        return times.dt.hour.astype("Int64")
    days = times.dt.normalize()
    pattern = {"day": "%Y-%m-%d", "weekday": "%u %A", "month": "%Y-%m"}[unit]
    return days.map({day: day.strftime(pattern) for day in days.dropna().unique()}).astype(object)


def _parse(cells: pd.Series, time_format: str | None) -> pd.Series:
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
    tries = [pd.to_datetime(cells, format=pattern, errors="coerce") for pattern in formats]
    unread = min((cells[times.isna()].dropna() for times in tries), key=len)
    if len(unread):
        raise InputError(
            f"Cannot read the time {unread.iloc[0]!r} in row {unread.index[0]} of {cells.name!r}. "
            f"{remedy}"
        )
    readings = [times for times in tries if times.count() == cells.count()]
    if not readings[0].equals(readings[-1]):
        raise InputError(
            f"Times such as {example!r} could have the day or the month first. {remedy}"
        )
    return readings[0]
