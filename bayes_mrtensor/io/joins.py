"""Joining a table of subjects or days to the networks, and the columns that follow from others."""

import re
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_mrtensor.checks import InputError, listing
from bayes_mrtensor.io import times
from bayes_mrtensor.io.account import Account
from bayes_mrtensor.io.columns.by_name import GOALS, known_names, named, with_side
from bayes_mrtensor.io.files import read_table
from bayes_mrtensor.io.nodes.table import comparable
from bayes_mrtensor.io.values import (
    is_blank,
    missing_codes,
    nearly_all,
    numbers,
    one_spelling,
    plain,
    text,
)

_KEY = r"(subject|participant|scan|file|network|mouse|person)\w*|id|name|date|day|datetime"
_DAY = r"\d{4}-\d\d-\d\d( 00:00:00)?"

Keys = dict[str, str]


class Joined(NamedTuple):
    table: pd.DataFrame
    #: What was found and what was not; which rows were not used; and what may have been misread.
    found: list[str]
    spare: list[str]
    doubts: list[str]


def join_table(networks: pd.DataFrame, source: Any) -> Joined:
    """The networks' table with the columns of another added. Several may share one of its rows."""
    ours, account = networks.reset_index(), Account()
    table = read_table(source, known_names([*ours.columns, "subject"]), account)
    if table.columns.has_duplicates:
        twice = table.columns[table.columns.duplicated()][0]
        raise InputError(f"The table has two columns named {twice!r}. Rename or remove one.")
    tries = [(keys, *_paired(ours, table, keys)) for keys in _ways(ours, table)]
    if not any(wanted.isin(given).any() for _, wanted, given in tries):
        raise InputError(
            f"No column of the table ({listing(table.columns, most=12)}) says which network a row "
            "is about. Give it a column network, with labels such as "
            f"{listing(networks.index, most=3)}."
        )
    keys, wanted, given = max(tries, key=lambda one: one[1].isin(one[2]).sum())
    known = wanted.isin(given)
    by = listing(keys.values())
    if not known.all():
        raise InputError(
            f"The table has no row for the networks {listing(networks.index[~known])}. Add the "
            f"rows, spell {by} as the events do, or leave those networks out with select."
        )
    used = given.isin(wanted)
    if (twice := given.duplicated(keep=False) & used).any():
        raise InputError(
            f"The table's rows {listing(table.index[twice])} have the same {by}. Keep one for each."
        )
    rows = np.flatnonzero(used)[given[used].get_indexer(wanted)]
    added = table.drop(columns=[*keys.values(), "network"], errors="ignore").iloc[rows]
    added = pd.DataFrame(
        {name: _measured(cells, account) for name, cells in added.items()}, added.index
    )
    added = added.dropna(axis=1, how="all").reset_index(drop=True)
    for name, cells in added.items():
        if cells.dtype.kind == "O":  # "Male" and "male" would be two groups
            added[name] = one_spelling(cells, account.notes)
    added = added.set_axis(networks.index)
    joined = pd.concat([networks.drop(columns=added.columns, errors="ignore"), added], axis=1)
    spare = [f"{(~used).sum():,} of the table's rows are of no network."] * (not used.all())
    notes = [*account.notes, f"Joined the table by {by}. It adds {listing(added.columns, most=8)}."]
    return Joined(completed(joined), notes, spare, account.doubts)


def _ways(ours: pd.DataFrame, theirs: pd.DataFrame) -> Iterator[Keys]:
    """Our columns and theirs that could be the keys, the likeliest first."""
    shared = {name: column for name in ours.columns if (column := named(theirs, name))}
    yield from ({name: column} for name, column in shared.items() if ours[name].is_unique)
    if shared:
        yield shared
    named_so = [name for name in theirs.columns if re.fullmatch(_KEY, plain(name))]
    for column in dict.fromkeys([*named_so, *theirs.columns[:1]]):
        # A column of measurements could hold every network's number by chance.
        if column not in shared.values() and (
            column in named_so or _plain(theirs[column]).dtype.kind not in "iuf"
        ):
            for name in ours.columns.drop(list(shared)):
                yield shared | {name: column}


def _paired(ours: pd.DataFrame, theirs: pd.DataFrame, keys: Keys) -> tuple[pd.Index, pd.Index]:
    pairs = [_alike(ours[name], theirs[column]) for name, column in keys.items()]
    wanted, given = (pd.MultiIndex.from_arrays(side) for side in zip(*pairs, strict=True))
    return wanted, given


def _alike(ours: pd.Series, theirs: pd.Series) -> tuple[NDArray, NDArray]:
    """Two columns as comparable text: dates by their day, and a file by the id in its name."""
    wanted, given = comparable(ours), comparable(theirs)
    if wanted.str.fullmatch(_DAY).all():
        wanted = wanted.str[:10]
        readings = times.days(theirs) or [given]
        known = [wanted.isin(days).sum() for days in readings]
        if known[1:] == known[:1] and known[0] == len(wanted):
            raise InputError(
                f"The dates in {theirs.name!r} could have the day or the month first. Write them "
                "with the year first."
            )
        given = readings[int(np.argmax(known))]
    elif not wanted.isin(given).any() and ours.name in ("network", "file"):
        ids = text(theirs).str.casefold().drop_duplicates()
        ids = ids[(ids != "") & ~ids.str.fullmatch(r"\d{1,2}")]
        patterns = [re.compile(rf"(?<![^\W_]){re.escape(label)}(?![^\W_])") for label in ids]
        within = (
            [label for label, p in zip(given[ids.index], patterns, strict=True) if p.search(name)]
            for name in wanted
        )
        wanted = pd.Series([hits[0] if len(hits) == 1 else None for hits in within], dtype=object)
    if ours.name in ("network", "file", "subject") and not wanted.isin(given).all():
        own, other = _serial_numbers(ours), _serial_numbers(theirs)
        if (
            own is not None
            and other is not None
            and own.isin(other).sum() > wanted.isin(given).sum()
        ):
            wanted, given = own, other
    return wanted.to_numpy(object), given.fillna("").to_numpy(object)


def _serial_numbers(cells: pd.Series) -> pd.Series | None:
    """The one number in which ids differ, or else their subject's: sub-007101_dwi gives 7101."""
    ids = text(cells).str.casefold()
    forms = ids.str.replace(r"\d+", "0", regex=True)
    if ids.empty or not nearly_all(usual := forms == forms.mode()[0]):
        return None
    numbers = pd.DataFrame(ids[usual].str.findall(r"\d+").tolist(), np.flatnonzero(usual))
    numbers = numbers.map(lambda digits: digits.lstrip("0") or "0")
    varying = (
        numbers.loc[:, (numbers.nunique() > 1) | (numbers.shape[1] == 1)].T.drop_duplicates().T
    )
    if varying.shape[1] == 1:
        return varying.iloc[:, 0].reindex(range(len(ids))).astype(object)
    subjects = ids.str.extract(r"\bsub\D{0,6}0*(\d+)")[0]
    return subjects.astype(object) if subjects.notna().all() else None


def _measured(cells: pd.Series, account: Account) -> pd.Series:
    """`_plain`; but among numbers, a stray text or a code such as −9999 is missing, and doubted."""
    cells = _plain(cells)
    if cells.dtype.kind not in "iufO":
        return cells
    values = numbers(cells, strict=False)
    stray = values.isna() & cells.notna()
    if stray.any() and not (nearly_all(~stray[cells.notna()]) and values.nunique() > 2):
        return cells
    if not (odd := stray | missing_codes(values)).any():
        return cells
    account.doubt(
        f"The column {cells.name!r} has {listing(text(cells[odd]).unique())} among its numbers, in "
        f"row {listing(cells.index[odd].unique())}. It was taken as missing: correct it if not."
    )
    return values.mask(odd)


def _plain(cells: pd.Series) -> pd.Series:
    """Numbers, truth values or text, with "NA" and the like missing."""
    if cells.dtype.kind not in "biufM":
        cells = cells.mask(is_blank(text(cells)) & ~text(cells).eq("None"))
        if (words := text(cells).str.casefold()).isin(["true", "false"]).all():
            return words == "true"
    return numbers_if_all_are(cells)


_RESULTS = ("loss", "draw", "win")


def completed(table: pd.DataFrame, anew: Collection[str] = ()) -> pd.DataFrame:
    """The networks' table with `opponent`, `side`, `result` and `weekday`, where others give them.

    A result follows the goals again if those are among the columns that came `anew`.
    """
    if "opponent" not in table and {"match_id", "team"} <= set(table):
        sides = table.groupby("match_id")["team"]
        if (sides.nunique() == 2).all() and table[["match_id", "team"]].notna().all(axis=None):
            first, last = (sides.transform(lambda teams, i=i: teams.unique()[i]) for i in (0, 1))
            table = table.assign(opponent=last.where(table["team"] == first, first))
    table = with_side(table)
    if "weekday" not in table and "day" in table:
        days = pd.to_datetime(table["day"].astype(str), format="%Y-%m-%d", errors="coerce")
        if days.notna().all():
            table = table.assign(weekday=days.dt.strftime("%u %A").astype(object))
    stale = (
        "result" not in anew
        and set(GOALS) <= set(anew)
        and set(table.get("result", ())) <= set(_RESULTS)
    )
    if ("result" not in table or stale) and set(GOALS) <= set(table) and "matches" not in table:
        lead = np.subtract(
            *(pd.to_numeric(table[name], errors="coerce").astype(float) for name in GOALS)
        )
        if lead.notna().all():
            table = table.assign(result=np.array(_RESULTS, object)[np.sign(lead).astype(int) + 1])
    return table


def numbers_if_all_are(column: pd.Series) -> pd.Series:
    if column.dtype.kind in "biuM":
        return column
    try:
        values = numbers(column)
    except InputError:
        return text(column).mask(column.isna())
    return values.astype(int) if ((values % 1 == 0) & (values.abs() < 2**53)).all() else values
