"""The columns that give an event's two ends."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayes_mrtensor.checks import InputError, listing
from bayes_mrtensor.io.account import Account
from bayes_mrtensor.io.columns.by_name import Roles
from bayes_mrtensor.io.values import numbers, points, spaced, text
from bayes_mrtensor.space.source import COORDINATES

DEGREES = ("lon", "lat", "end_lon", "end_lat")
PAIRS = ("location", "end_location")
# Pairs count before their scalar copies.
_WAYS = (PAIRS, COORDINATES, ("location", "end_x", "end_y"), ("x", "y", "end_location"))
_AXES = (r"\b(lon|lng|long|longitude)\d?\b", r"\b(lat|latitude)\d?\b")
_ENDS = (
    r"\b(start\w*|orig\w*|from|begin\w*|inici\w*|debut)\b",
    r"\b(end|ending|dest\w*|to|fin|final|ende)\b",
)
_PAIR = r"\w*[\[(]\s*-?[\d.]+[\s,;]+-?[\d.]+[\s,;\d.]*[\])]"


class NoPositions(InputError):
    """The table has no column of coordinates at all."""


def way_of(
    table: pd.DataFrame, roles: Roles, given: Mapping[str, str | None], *, maps: bool
) -> tuple[str, ...]:
    """Which roles give the two ends. It adds to `roles` any pairs that their values give away."""
    ways = [*_WAYS, *[DEGREES] * maps]
    ways.sort(key=lambda way: -len(set(way) & set(given)))
    for way in ways:
        if set(way) <= set(roles):
            return way
    pairs = [name for name, cells in table.items() if _are_pairs(cells)]
    ends = [[name for name in pairs if re.search(end, spaced(name))] for end in _ENDS]
    if (
        all(len(found) == 1 for found in ends)
        and ends[0] != ends[1]
        and not set(PAIRS) & set(given)
    ):
        roles |= {role: table[found[0]] for role, found in zip(PAIRS, ends, strict=True)}
        return PAIRS

    in_degrees = maps and any(re.search(_AXES[1], spaced(name)) for name in table.columns)
    likely = DEGREES if in_degrees else PAIRS if pairs else COORDINATES
    nearest = max((likely, COORDINATES, DEGREES), key=lambda way: len(set(way) & set(roles)))
    missing = [role for role in nearest if role not in roles]
    others = (
        " The roles are x, y, end_x and end_y; or location and end_location for cells such as "
        "(20, 30); or lon, lat, end_lon and end_lat for trips."
    )
    raise (NoPositions if len(missing) == 4 and not in_degrees else InputError)(
        f"There is no column for {listing(missing)}. The columns are "
        f"{listing(table.columns, most=30)}. Name yours with "
        f"columns={{{missing[0]!r}: 'your name'}} (--column {missing[0]}=NAME).{others}"
    )


def named_as_degrees(roles: Roles) -> bool:
    """Whether the columns that were given as x and y are longitudes and latitudes by name."""
    axes = zip(COORDINATES, _AXES * 2, strict=True)
    return all(role in roles and re.search(axis, spaced(roles[role].name)) for role, axis in axes)


def coordinates(roles: Roles, way: tuple[str, ...], rows: pd.Index) -> pd.DataFrame:
    values: list[pd.Series] = []
    for role in way:
        cells = roles[role].loc[rows]
        values += points(cells) if role in PAIRS else [numbers(cells)]
    return pd.DataFrame(dict(zip(COORDINATES, values, strict=True)), rows)


def with_both_ends(events: pd.DataFrame, account: Account) -> pd.DataFrame:
    known = np.isfinite(events[list(COORDINATES)].to_numpy(float)).all(axis=1)
    return account.drop(events, ~known, "no start or no end point")


def _are_pairs(cells: pd.Series) -> bool:
    some = text(cells.dropna()[:20])
    return len(some) > 0 and some.str.fullmatch(_PAIR).mean() > 0.5
