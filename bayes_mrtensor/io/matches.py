"""Lining a table of matches up with the networks."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from bayes_mrtensor.checks import InputError, listing
from bayes_mrtensor.io.account import Account
from bayes_mrtensor.io.columns.by_name import SIDES, candidates, canonical_names, known_names
from bayes_mrtensor.io.files import read_table
from bayes_mrtensor.io.values import numbers, text, words

GOALS = ("goals_for", "goals_against")
_RESULTS = ("loss", "draw", "win")


def join(networks: pd.DataFrame, matches: Any) -> tuple[pd.DataFrame, list[str]]:
    """The networks' table with the columns of `matches` added, and notes on unused rows.

    Rows are matched on `network`, on `match_id` and `team`, or else on the columns that both
    tables have. Messages count rows from 1, below the header.
    """
    table = read_table(matches, known_names(networks.columns), account := Account())
    table = table.rename(
        columns=canonical_names(table.columns, ("match_id", "team", "opponent", "minutes", *GOALS))
    )
    ours = networks.reset_index()
    keys = _keys(ours, table)
    wanted, given = (
        pd.MultiIndex.from_arrays([_comparable(t[key]) for key in keys]) for t in (ours, table)
    )
    named = pd.Series(list(zip(*(text(table[key]) for key in keys), strict=True)), table.index)

    def rows(chosen: Any) -> str:
        return listing(f"{row}: {' '.join(key)}" for row, key in named.loc[chosen].items())

    if (twice := given.duplicated(keep=False)).any():
        raise InputError(
            f"The matches table repeats itself, in rows {rows(twice)}. Keep one row for each."
        )
    found, unused = given.get_indexer(wanted), ~given.isin(wanted)
    if (found < 0).any():
        spare = f" Its rows {rows(unused)} match no network." if unused.any() else ""
        raise InputError(
            f"The matches table has no row for the networks {listing(networks.index[found < 0])}."
            f"{spare} Add the rows, or spell {listing(keys)} as the events do."
        )
    added = table.drop(columns=[*keys, "network"], errors="ignore").iloc[found]
    for name in added.columns.intersection(["minutes", *GOALS]):
        added[name] = numbers(added[name])
        if (bad := ~(added[name] > 0 if name == "minutes" else added[name] >= 0)).any():
            raise InputError(
                f"{name} is missing or impossible in the matches table's rows "
                f"{rows(added.index[bad])}. Fill it in, or remove the column."
            )
    notes = [f"The matches table's rows {rows(unused)} match no network, and were not used."]
    added = added.apply(_numbers_if_all_are).set_axis(networks.index)
    joined = pd.concat([networks.drop(columns=added.columns, errors="ignore"), added], axis=1)
    return completed(joined, anew=added.columns), account.doubts + (notes if unused.any() else [])


def completed(table: pd.DataFrame, anew: Collection[str] = ()) -> pd.DataFrame:
    """The networks' table with `opponent`, `side`, `result` and `weekday`, where others give them.

    A result follows the goals again if those are among the columns that came `anew`.
    """
    if "opponent" not in table and {"match_id", "team"} <= set(table):
        sides = table.groupby("match_id")["team"]
        if (sides.nunique() == 2).all() and table[["match_id", "team"]].notna().all(axis=None):
            first, last = (sides.transform(lambda own, i=i: own.unique()[i]) for i in (0, 1))
            table = table.assign(opponent=last.where(table["team"] == first, first))
    for name in candidates(table.columns, "side") if "side" not in table else ():
        if (found := words(table[name]).map(SIDES)).notna().all():
            table = table.assign(side=found.astype(object))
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


def _keys(ours: pd.DataFrame, theirs: pd.DataFrame) -> list[str]:
    shared = [name for name in ours.columns if name in theirs.columns and name not in GOALS]
    for keys in (["network"], ["match_id", "team"], shared):
        if keys and set(keys) <= set(shared) and not ours.duplicated(keys).any():
            return keys
    raise InputError(
        f"The matches table has the columns {listing(theirs.columns, most=12)}, which do not say "
        f"which network a row is about. Give it those of {listing(ours.columns)} that do."
    )


def _comparable(keys: pd.Series) -> pd.Series:
    """7, 7.0 and "7" name one match, a date equals its midnight, and case is ignored."""
    return text(keys).str.casefold().str.replace(r"(?<=\d)(\.0| 00:00:00)$", "", regex=True)


def _numbers_if_all_are(column: pd.Series) -> pd.Series:
    if column.dtype.kind in "biuM":
        return column
    try:
        values = numbers(column)
    except InputError:
        return text(column).mask(column.isna())
    return values.astype(int) if ((values % 1 == 0) & (values.abs() < 2**53)).all() else values
