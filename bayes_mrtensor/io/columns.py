"""Which column is which, and what its cells hold."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_mrtensor.checks import InputError, listing

_STARTS = ("start", "origin", "from", "orig", "posorig")
_ENDS = ("end", "destination", "dest", "to", "posdest", "passend", "target", "endcoordinates")
_PLACES = {
    "": (
        "start",
        "startstation",
        "pickup",
        "origin",
        "from",
        "begin",
        "departure",
        "pickupcentroid",
    ),
    "end_": (
        "end",
        "endstation",
        "dropoff",
        "destination",
        "dest",
        "to",
        "arrival",
        "dropoffcentroid",
    ),
}
_DEGREES = {"lon": ("lon", "lng", "long", "longitude"), "lat": ("lat", "latitude")}


def _either_way(words: Iterable[str], axes: Iterable[str]) -> list[str]:
    return [name for word in words for axis in axes for name in (word + axis, axis + word)]


#: The names that each role goes by, as `plain` gives them, the most telling first.
ALIASES: dict[str, list[str]] = {
    **{a: [a, f"{a}1", f"location{a}", f"coordinates{a}", *_either_way(_STARTS, a)] for a in "xy"},
    **{
        f"end_{a}": [f"{a}2", f"passendlocation{a}", f"endlocation{a}", *_either_way(_ENDS, a)]
        for a in "xy"
    },
    **{
        end + axis: _either_way(words, spellings)
        for end, words in _PLACES.items()
        for axis, spellings in _DEGREES.items()
    },
    "location": ["location", "startlocation"],
    "end_location": ["passendlocation", "endlocation"],
    "network": ["network"],
    "match_id": "matchid gameid match game fixtureid fixture matchname".split(),
    "team": "team teamname teamid squad club contestantid".split(),
    "period": "period periodid half matchperiod perioddisplayname".split(),
    "type": (
        "type typename typedisplayname typeprimary eventtype event eventname action "
        "actiontype typeid"
    ).split(),
    "subtype": "passtype passtypename subtype subeventname subtypename setpiecetype".split(),
    "completed": (
        "completed complete passoutcome passoutcomename outcome outcomename outcometype "
        "outcometypedisplayname success successful issuccessful accurate isaccurate passaccurate "
        "passcompleted iscomplete passresult resultname resultid result"
    ).split(),
    "time": (
        "startedat starttime startdate tpeppickupdatetime lpeppickupdatetime pickupdatetime "
        "pickuptime tripstarttimestamp departuretime datetime timestamp date time"
    ).split(),
    "opponent": ["opponent"],
    "minutes": ["minutes", "minutesplayed"],
    "goals_for": ["goalsfor", "gf", "goalsscored"],
    "goals_against": ["goalsagainst", "ga", "goalsconceded"],
}
KNOWN_NAMES = {name for names in ALIASES.values() for name in names}
_MISSING = ("", "-", "--", "–", "—", "na", "n/a", "#n/a", "nan", "none", "null", "<na>", "\\n", "?")


def plain(name: Any) -> str:
    """A name without its case, spaces, punctuation or unit: "Start X [m]" gives "startx"."""
    return re.sub(r"[\W_]+", "", re.sub(r"[(\[].*?[)\]]", "", str(name)).casefold())


def candidates(columns: Iterable[str], role: str) -> list[str]:
    """The columns that could play a role, the most telling first."""
    found = [column for column in columns if plain(column) in ALIASES[role]]
    return sorted(found, key=lambda column: ALIASES[role].index(plain(column)))


def canonical_names(columns: Iterable[str], roles: Iterable[str]) -> dict[str, str]:
    """A renaming of the columns that play these roles."""
    return {found[0]: role for role in roles if (found := candidates(list(columns), role))}


def named(table: pd.DataFrame, name: Any) -> str | None:
    """The column that a user means by a name, whatever its case and spacing."""
    alike = [column for column in table.columns if plain(column) == plain(name)]
    return str(name) if str(name) in table.columns else alike[0] if len(alike) == 1 else None


def find_roles(table: pd.DataFrame, given: Mapping[str, str | None]) -> dict[str, str]:
    """The column for each role that the table has. `given` overrules, and None means none."""
    if unknown := [role for role in given if role not in ALIASES]:
        raise InputError(
            "columns= (--column) maps roles to your names, as in x='X from', but "
            f"{listing(unknown)} is no role. The roles are {listing(ALIASES, most=40)}."
        )
    roles = {}
    for role, name in given.items():
        if name is not None:
            if (column := named(table, name)) is None:
                raise InputError(
                    f"There is no column {name!r} for {role}. The columns are "
                    f"{listing(table.columns, most=30)}."
                )
            roles[role] = column
    free = [column for column in table.columns if column not in roles.values()]
    for role in ALIASES:
        if role not in given and (found := candidates(free, role)):
            roles[role] = found[0]
            _refuse_rivals(table, role, found)
    if twice := [name for name in roles.values() if list(table.columns).count(name) > 1]:
        raise InputError(f"There are two columns named {twice[0]!r}. Rename or remove one.")
    return roles


def _refuse_rivals(table: pd.DataFrame, role: str, found: list[str]) -> None:
    is_coordinate = role.removeprefix("end_") in ("x", "y", "lon", "lat")
    if is_coordinate and not all(table[found[0]].equals(table[other]) for other in found[1:]):
        raise InputError(
            f"Any of the columns {listing(found)} could be {role}. Choose with "
            f"columns={{{role!r}: {found[0]!r}}} (--column {role}={found[0]})."
        )


def text(column: pd.Series) -> pd.Series:
    """Cells as tidy text, with "" for none. Each distinct cell is looked at once."""

    def tidy(value: Any) -> str:
        if isinstance(value, float) and value.is_integer():
            value = int(value)
        return " ".join(unicodedata.normalize("NFC", str(value)).split())

    try:
        codes, values = pd.factorize(column)
    except TypeError:  # cells that hold lists or dicts
        codes, values = pd.factorize(column.map(str, na_action="ignore"))
    return pd.Series(
        np.array([*map(tidy, values), ""], object)[codes], column.index, object, column.name
    )


def is_blank(cells: pd.Series) -> pd.Series:
    """Where `text` says nothing."""
    return cells.isin([value for value in cells.unique() if value.casefold() in _MISSING])


def numbers(column: pd.Series) -> pd.Series:
    """Cells as floats, with NaN for the missing. A comma is a decimal point."""
    try:
        return column.astype(float)
    except (ValueError, TypeError):
        cells = text(column)
    cleaned = (
        cells.mask(is_blank(cells), "nan")
        .str.normalize("NFKC")
        .str.replace(",", ".")
        .str.replace("−", "-")
        .str.lstrip("'")
    )
    values = pd.to_numeric(cleaned, errors="coerce")
    if (bad := values.isna() & (cleaned != "nan")).any():
        raise InputError(
            f"The column {column.name!r} should hold numbers, but row {bad.idxmax()} has "
            f"{cells[bad].iloc[0]!r} ({bad.sum():,} such cells up to row {column.index[-1]}). "
            "Correct them, or leave them blank."
        )
    return values.astype(float)


def points(column: pd.Series) -> tuple[pd.Series, pd.Series]:
    """x and y from cells such as [61.0, 41.0], whether lists or text."""
    written = column.map(
        lambda cell: (
            cell if isinstance(cell, str) else " ".join(map(str, cell)) if np.ndim(cell) else ""
        )
    )
    parts = written.astype(object).str.extract(r"^[\s\[(]*([^\s,;\])]*)[\s,;]*([^\s,;\])]*)")
    return numbers(parts[0].rename(column.name)), numbers(parts[1].rename(column.name))


def labels(column: pd.Series) -> pd.Series:
    """Cells as keys: whole numbers where all are, and otherwise tidy text."""
    if column.dtype.kind in "biuM" or (column.dtype.kind == "f" and (column % 1 != 0).all()):
        return column
    cells = text(column)
    distinct = [value for value in cells.unique() if value]
    whole = all(re.fullmatch(r"(0|-?[1-9]\d{0,17})(\.0)?", value) for value in distinct)
    return cells.map({v: int(v.removesuffix(".0")) if whole else v for v in distinct})


def one_spelling(names: pd.Series, notes: list[str]) -> pd.Series:
    """Names that differ only in case, width or a final stop, all in their commonest spelling."""
    commonest: dict[str, Any] = {}
    spelling = {}
    for name in names.value_counts().index:
        folded = unicodedata.normalize("NFKC", str(name)).casefold().rstrip(".")
        spelling[name] = commonest.setdefault(folded, name)
        if spelling[name] != name:
            notes.append(f"Took {name!r} to be {spelling[name]!r}.")
    return names.map(spelling)
