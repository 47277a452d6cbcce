"""Times and dates, and replicates by them."""

import re
import warnings

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from bayes_mrtensor.checks import InputError
from bayes_mrtensor.io.account import Account
from bayes_mrtensor.io.values import numbers_or_nan, text

_YEARS = 1678, 2261
_REMEDY = "Give the format with time_format= (--time-format), such as '%d/%m/%Y %H:%M'."
CALENDAR = ("day", "hour", "weekday", "month")
# Times as numbers from 1954 to 2118: the range, the unit, the origin and the name of each kind.
_SERIALS = (
    (20_000, 80_000, "D", "1899-12-30", "Excel's serial dates, which count days from 1900"),
    (1e8, 4.7e9, "s", "1970-01-01", "Unix times in seconds, and so are in UTC"),
    (1e11, 4.7e12, "ms", "1970-01-01", "Unix times in milliseconds, and so are in UTC"),
)


def parsed(
    column: pd.Series, time_format: str | None, settled: list[str], account: Account
) -> pd.Series:
    """Each event's time, by the clock that the file uses.

    `settled` keeps the formats that have read a file's times so far, to hold its next chunk to.
    """
    times, *others = readings(column, time_format, settled, account)
    if others:
        example = str(column.dropna().iloc[0])
        raise InputError(
            f"Times such as {example!r} could have the day or the month first. {_REMEDY}"
        )
    return times


def readings(
    column: pd.Series, time_format: str | None, settled: list[str], account: Account
) -> list[pd.Series]:
    """One reading of the times, or two if the day or the month could come first."""
    times = column if time_format else _from_serials(column, account)
    if pd.api.types.is_datetime64_any_dtype(times):
        return [times]
    account.used.add("time_format")
    # Times are nearly all distinct, and tidying them one by one is slow.
    is_text = isinstance(column.dtype, pd.StringDtype)
    tidy = is_text and column.str.fullmatch("[!-~]+(?: [!-~]+)*", na=True).all()
    return _parse(column if tidy else text(column), time_format, settled)


def days(column: pd.Series) -> list[pd.Series]:
    """The readings of some dates, with the year first. What is no date has none."""
    try:
        return [calendar(times, "day") for times in readings(column, None, [], Account())]
    except InputError:
        return []


def calendar(times: pd.Series, unit: str) -> pd.Series:
    """Each time's day, hour, weekday or month."""
    if unit == "hour":
        return times.dt.hour.astype("Int64")
    codes, dates = pd.factorize(times.dt.normalize())
    pattern = {"day": "%Y-%m-%d", "weekday": "%u %A", "month": "%Y-%m"}[unit]
    return pd.Series(np.array([*dates.strftime(pattern), None], object)[codes], times.index, object)


def _from_serials(column: pd.Series, account: Account) -> pd.Series:
    """Times for a column of numbers that can only be dates. Any other column as it is."""
    if column.dtype.kind in "Mm" or numbers_or_nan(column.dropna()[:1]).isna().all():
        return column
    values, written = numbers_or_nan(column), text(column[:1000])
    # 2024051208 is a date with its hour, and not a Unix time.
    compact = written.str.fullmatch(r"20[0-4]\d(0[1-9]|1[0-2])[0-3]\d[0-2]\d+|").all()
    for low, high, unit, origin, kind in _SERIALS:
        if not compact and values.between(low, high).sum() == column.count():
            account.notes.append(f"The numbers in {column.name!r} were taken for {kind}.")
            return pd.to_datetime(values, unit=unit, origin=origin).dt.round("s")
    return column


def _parse(cells: pd.Series, time_format: str | None, settled: list[str]) -> list[pd.Series]:
    cells = cells.mask(cells == "")
    if time_format is None:
        cells = cells.str.replace(
            r"(:\d\d(?:\.\d+)?) ?(?:Z|UTC|[+-]\d\d:?\d\d)$", r"\1", regex=True
        )
    example = str(cells.dropna().iloc[0]) if cells.notna().any() else ""
    formats = [time_format or "ISO8601"]
    if time_format is None and not (example[:4].isdigit() and example[4:5] in "-/"):
        # pandas guesses only at years of four digits.
        whole, short = re.subn(r"^(\d\d?([-/. ])\w{1,3}\2)(\d\d)\b", r"\g<1>20\3", example)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about which comes first, which is settled below
            formats = [
                guess_datetime_format(whole, dayfirst=first) or "ISO8601" for first in (False, True)
            ]
        formats = [pattern.replace("%Y", "%y", short) for pattern in formats]
    formats = settled or formats
    tries = [pd.to_datetime(cells, format=pattern, errors="coerce") for pattern in formats]
    # To ISO 8601, a stray number is a year.
    tries = [times.where(times.dt.year.between(*_YEARS)) for times in tries]
    unread = min((cells[times.isna()].dropna() for times in tries), key=len)
    if len(unread):
        raise InputError(
            f"Cannot read the time {unread.iloc[0]!r} in row {unread.index[0]} of {cells.name!r}. "
            f"{_REMEDY}"
        )
    complete = [times for times in tries if times.count() == cells.count()]
    if example:
        settled[:] = [
            f for f, times in zip(formats, tries, strict=True) if times.count() == cells.count()
        ]
    return complete[: 1 if complete[0].equals(complete[-1]) else None]
