"""Lining a table of matches up with the networks."""

import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_mrtensor.checks import InputError, listing
from bayes_mrtensor.football.reading.results_table import PROMISING, by_team
from bayes_mrtensor.io.account import Account
from bayes_mrtensor.io.columns.by_name import GOALS, SIDES, canonical_names, known_names
from bayes_mrtensor.io.files import read_table
from bayes_mrtensor.io.joins import Joined, completed, numbers_if_all_are
from bayes_mrtensor.io.values import numbers, plain, spaced, text

_HEADINGS = ("home", "away", "home_team", "away_team", "score", "result")


def join_matches(networks: pd.DataFrame, matches: Any) -> Joined:
    """The networks' table with the columns of `matches` added.

    Rows are matched on `network`, on `match_id` and `team`, on the teams with the date or the side,
    or else on the columns that both tables have. Messages count rows from 1, below the header.
    """
    known = known_names([*networks.columns, *_HEADINGS])
    table = read_table(matches, known, account := Account())
    if table.columns.has_duplicates:
        twice = table.columns[table.columns.duplicated()][0]
        raise InputError(
            f"The matches table has two columns named {twice!r}. Rename or remove one."
        )
    roles = ("match_id", "team", "opponent", "minutes", *GOALS)
    table, ours = (
        table.rename(columns=canonical_names(table.columns, roles)),
        networks.reset_index(),
    )
    given, is_football = set(table), "team" in ours and "network" not in table
    if is_football:
        ours = _with_fixtures(ours)
        table = by_team(table, ours, account)
        table = _with_usable_ids(table, ours, account)
    keys = _keys(ours, table)
    places = _rows_for(ours, table, keys)

    added = table.drop(columns=[*networks.columns.intersection(keys), "network"], errors="ignore")
    added, lacking = added.iloc[places], ""
    for name in added.columns.intersection(["minutes", *GOALS]):
        added[name] = numbers(_without_shoot_outs(added[name]))
        if (bad := ~added[name].between(1e-9 * (name == "minutes"), np.inf, "left")).any():
            problem = (
                f"{name} is missing or impossible in the matches table's rows "
                f"{_rows(table.iloc[places][bad.to_numpy()], keys)}. Fill it in, or remove the "
                "column."
            )
            if name in given:
                raise InputError(problem)
            lacking = lacking or problem
    if lacking:  # in goals that only came from another column
        account.doubt(f"No goals were taken. {lacking}")
        added = added.drop(columns=list(GOALS))
    added = added.apply(numbers_if_all_are).set_axis(networks.index)
    joined = pd.concat([networks.drop(columns=added.columns, errors="ignore"), added], axis=1)
    joined = completed(joined, anew=added.columns)
    if is_football:
        _say_what_was_found(joined, added.columns, keys, account)
    unused = table[~table.index.isin(table.index[places])]
    spare = f"The matches table's rows {_rows(unused, keys)} match no network, and were not used."
    return Joined(joined, account.notes, [spare] * bool(len(unused)), account.doubts)


def _without_shoot_outs(goals: pd.Series) -> pd.Series:
    """The goals without those of a shoot-out, as in "1 (4)"."""
    return (
        goals if goals.dtype.kind != "O" else text(goals).str.replace(r" ?\(\d+\)$", "", regex=True)
    )


def _with_fixtures(ours: pd.DataFrame) -> pd.DataFrame:
    """Add the opponent, and the date where a match is named by one."""
    if "date" not in ours and "match_id" in ours:
        days = text(ours["match_id"]).str.extract(r"(\d{4}-\d\d-\d\d)", expand=False)
        ours = ours.assign(date=days) if days.notna().all() else ours
    return completed(ours)


def _with_usable_ids(table: pd.DataFrame, ours: pd.DataFrame, account: Account) -> pd.DataFrame:
    """A bare `id` names the match if it fits every network. Another source's ids are set aside."""
    if "match_id" not in ours or "team" not in table:
        return table
    wanted = _comparable(ours, ["match_id", "team"])
    if "match_id" not in table:
        ids = [name for name in table.columns if plain(name) in ("id", "wyid")]
        fitting = [name for name in ids if wanted.isin(_comparable(table, [name, "team"])).all()]
        return table.assign(match_id=table[fitting[0]]) if fitting else table
    theirs = _comparable(table, ["match_id"])
    if {"opponent", "date"} & set(table) & set(ours) and not _comparable(ours, ["match_id"]).isin(
        theirs
    ).any():
        account.notes.append("The matches table's ids are not those of the events.")
        return table.drop(columns="match_id")
    return table


def _rows_for(ours: pd.DataFrame, table: pd.DataFrame, keys: list[str]) -> NDArray:
    """Each network's place in the table."""
    wanted, given = _comparable(ours, keys), _comparable(table, keys)
    by_fixture = "match_id" in ours and not {"match_id", "network"} & set(keys)
    remedy = (
        "No column names the match: add match_id, with the events' own, such as "
        f"{listing(ours['match_id'].unique(), most=3)}."
        if by_fixture
        else "Keep one row for each."
    )
    twice = given.duplicated(keep=False) & given.isin(wanted)
    if twice.any():
        problem = "does not tell matches apart" if by_fixture else "repeats itself"
        raise InputError(
            f"The matches table {problem}, in rows {_rows(table[twice], keys)}. {remedy}"
        )
    places = np.flatnonzero(given.isin(wanted))
    matched = given[places].get_indexer(wanted)
    if (matched < 0).any():
        unused = table[~given.isin(wanted)]
        # The rows that agree with a lacking network in most keys are likeliest to be misspelt.
        lacking = ours[matched < 0]
        near = sum(
            text(unused[key]).isin(text(lacking[key])).to_numpy(int)
            for key in keys
            if key in lacking
        )
        unused = unused[np.broadcast_to(near == np.max(near, initial=0), len(unused))]
        spare = f" Its rows {_rows(unused, keys)} match no network." if len(unused) else ""
        raise InputError(
            "The matches table has no row for the networks "
            f"{listing(ours['network'][matched < 0])}."
            f"{spare} Add the rows, or spell {listing(keys)} as the events do."
        )
    if (shared := wanted.duplicated(keep=False)).any():
        raise InputError(
            f"The matches table's rows {_rows(table.iloc[places[matched[shared]]], keys)} would "
            "each "
            f"stand for several of the networks {listing(ours['network'][shared])}. {remedy}"
        )
    return places[matched]


def _rows(table: pd.DataFrame, keys: list[str]) -> str:
    table = table[~table.index.duplicated()].sort_index()
    named = zip(table.index, *(text(table[key]) for key in keys), strict=True)
    return listing(f"{row}: {' '.join(key)}" for row, *key in named)


def _say_what_was_found(
    table: pd.DataFrame, added: pd.Index, keys: list[str], account: Account
) -> None:
    has = {"goals": set(GOALS) <= set(table), "opponent": "opponent" in table}
    has |= {
        name: name in table and text(table[name]).str.match(pattern).all()
        for name, pattern in (("side", "home$|away$"), ("date", r"\d{4}-\d\d-\d\d"))
    }
    present, lacking = (", ".join(n for n in has if has[n] == wanted) for wanted in (True, False))
    account.notes.append(
        f"Joined the matches table by {', '.join(keys)}. Found: {present or 'nothing'}."
        + f" Not found: {lacking}." * bool(lacking)
    )
    promising = [name for name in added if re.search(PROMISING, spaced(name))]
    if promising and not set(GOALS) & set(table) and not account.doubts:
        account.doubt(
            f"No goals were found in the matches table, though it has {listing(promising)}. Name "
            "them goals_for and goals_against, or home_goals and away_goals. If a spreadsheet has "
            "turned scores into dates or times, enter them as text."
        )


def _keys(ours: pd.DataFrame, theirs: pd.DataFrame) -> list[str]:
    shared = [name for name in ours.columns if name in theirs.columns and name not in GOALS]
    for keys in (["network"], ["match_id", "team"]):
        if set(keys) <= set(shared) and not ours.duplicated(keys).any():
            return keys
    if {"match_id", "team"} <= set(ours) and "team" in shared and "match_id" not in shared:
        dated = "date" in shared and text(theirs["date"]).str.match(r"\d{4}-|$").all()
        keys = [
            name for name in ("team", "opponent", "date" if dated else "side") if name in shared
        ]
        if not ours.duplicated(["match_id", "team"]).any():
            return keys
    if shared and not ours.duplicated(shared).any():
        return shared
    raise InputError(
        f"The matches table has the columns {listing(theirs.columns, most=12)}, which do not say "
        f"which network a row is about. Give it those of {listing(ours.columns)} that do."
    )


def _comparable(table: pd.DataFrame, keys: list[str]) -> pd.MultiIndex:
    """7, 7.0 and "7" name one match, a date equals its midnight, and case is ignored."""

    def folded(key: str) -> pd.Series:
        cells = text(table[key]).str.casefold()
        if key == "side":
            return cells.replace(SIDES)
        ending = (
            r"(?<=-\d\d)[ t].*" if key == "date" and "team" in keys else r"(?<=\d)(\.0| 00:00:00)$"
        )
        return cells.str.replace(ending, "", regex=True)

    return pd.MultiIndex.from_arrays(list(map(folded, keys)))
