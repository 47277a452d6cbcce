"""The columns that give an event's two ends."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayes_mrtensor.checks import InputError, listing
from bayes_mrtensor.io.account import Account
from bayes_mrtensor.io.columns.by_name import Roles, how_to_name
from bayes_mrtensor.io.values import matching, numbers, points, spaced, text, words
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
_STATION = r"\b(station|stop|dock)\b"
_PAIR = r"\w*[\[(]\s*-?[\d.]+[\s,;]+-?[\d.]+[\s,;\d.]*[\])]"


class NoEvents(InputError):
    """The table has no coordinates, no rows or no passes. In a folder, such a file is left out."""

    def __init__(self, message: str, lacking: str = "coordinates") -> None:
        super().__init__(message)
        self.lacking = lacking


def keep_to_one_family(
    table: pd.DataFrame, roles: Roles, given: Mapping[str, str | None], account: Account
) -> None:
    """Where some coordinates were named, take the others from the columns that are named alike."""
    named = [role for role in COORDINATES if given.get(role) and role in roles]
    if not named:
        return
    family, rest = _parts(str(roles[named[0]].name))
    for role in (role for role in COORDINATES if role not in given and rest == named[0]):
        alike = [name for name in table.columns if _parts(name) == (family, role)]
        if len(alike) == 1:
            roles[role] = table[alike[0]]
        elif role in roles:
            other = _parts(str(roles[role].name))[0]
            if other != family and any(_parts(name) == (other, rest) for name in table.columns):
                account.doubt(
                    f"{roles[role].name!r} was taken for {role}, but may be on another scale than "
                    f"{roles[named[0]].name!r}. Name it, or the right column, as in "
                    f"{how_to_name(role, roles[role].name)}."
                )


def _parts(name: str) -> tuple[frozenset[str], str]:
    """A column's other words, and the coordinate that its name suggests."""
    parts = re.findall(r"[^\W\d]+|\d+", spaced(name))
    ends = [
        {p for p in parts if re.search(end, p) or p == n}
        for n, end in zip("12", _ENDS, strict=True)
    ]
    axes = {"x", "y"} & set(parts)
    return frozenset(parts) - axes - ends[0] - ends[1], "end_" * bool(ends[1]) + "".join(
        sorted(axes)
    )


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
        all(len(columns) == 1 for columns in ends)
        and ends[0] != ends[1]
        and not set(PAIRS) & set(given)
    ):
        roles |= {role: table[columns[0]] for role, columns in zip(PAIRS, ends, strict=True)}
        return PAIRS

    in_degrees = maps and any(re.search(_AXES[1], spaced(name)) for name in table.columns)
    likely = DEGREES if in_degrees else PAIRS if pairs else COORDINATES
    nearest = max((likely, COORDINATES, DEGREES), key=lambda way: len(set(way) & set(roles)))
    missing = [role for role in nearest if role not in roles]
    others = (
        " The roles are x, y, end_x and end_y; or location and end_location for cells such as "
        "(20, 30); or lon, lat, end_lon and end_lat for trips. Edges between stations or "
        "regions need their table, as nodes= (--nodes FILE)."
    )
    if len(missing) == 4 and all(
        any(
            re.search(f"{end}.*{_STATION}|{_STATION}.*{end}", spaced(name))
            for name in table.columns
        )
        for end in _ENDS
    ):
        raise InputError(
            "These trips name their stations, and have no coordinates. Name the table of the "
            "stations' places with nodes= (--nodes FILE), and not among the files of trips."
        )
    # A file of shots or tackles need have no ends.
    kinds = words(roles["type"]) if "type" in roles else None
    others_only = kinds is not None and not matching(kinds, r"pass|cross|^\d+$").any()
    raise (NoEvents if (len(missing) == 4 or others_only) and not in_degrees else InputError)(
        f"There is no column for {listing(missing)}. The columns are "
        f"{listing(table.columns, most=30)}. Name yours with "
        f"columns={{{missing[0]!r}: 'your name'}} (--column {missing[0]}=NAME).{others}"
    )


def named_as_degrees(roles: Roles) -> bool:
    """Whether the columns that were given as x and y are longitudes and latitudes by name."""
    axes = zip(COORDINATES, _AXES * 2, strict=True)
    return all(role in roles and re.search(axis, spaced(roles[role].name)) for role, axis in axes)


def coordinates(
    roles: Roles, way: tuple[str, ...], rows: pd.Index, *, strict: bool = True
) -> pd.DataFrame:
    """Unless `strict`, what is no number is NaN, and no error."""
    values: list[pd.Series] = []
    for role in way:
        cells = roles[role].loc[rows]
        values += points(cells, strict=strict) if role in PAIRS else [numbers(cells, strict=strict)]
    return pd.DataFrame(dict(zip(COORDINATES, values, strict=True)), rows)


def with_both_ends(events: pd.DataFrame, account: Account) -> pd.DataFrame:
    known = np.isfinite(events[list(COORDINATES)].to_numpy(float)).all(axis=1)
    return account.drop(events, ~known, "no start or no end point")


def _are_pairs(cells: pd.Series) -> bool:
    some = text(cells.dropna()[:20])
    return len(some) > 0 and some.str.fullmatch(_PAIR).mean() > 0.5
