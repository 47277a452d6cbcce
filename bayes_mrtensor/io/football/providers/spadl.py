"""socceraction's SPADL, and its atomic form, in which a pass and its receipt are two rows."""

from dataclasses import replace
from functools import partial

import pandas as pd

from bayes_mrtensor.io.coordinates import System
from bayes_mrtensor.io.football.providers.base import Provider, column, goals, written
from bayes_mrtensor.io.values import each, numbers, words

_TYPES = {
    "0": "pass", "1": "cross", "2": "throw in", "3": "free kick", "4": "free kick", "5": "corner",
    "6": "corner", "11": "shot", "12": "shot", "13": "shot", "14": "keeper save", "22": "goal kick",
}  # fmt: skip
_ATOMIC_TYPES = _TYPES | {
    "23": "receival", "27": "scored", "28": "owngoal", "31": "corner", "32": "free kick",
}  # fmt: skip
_RESULTS = {"0": "fail", "1": "success", "2": "offside", "3": "owngoal", "4": "fail", "5": "fail"}


def _kinds(table: pd.DataFrame) -> pd.Series:
    kinds = words(written(table, "typename", "typeid"))
    return each(kinds, lambda kind: _ATOMIC_TYPES.get(kind, kind))


def _goal(table: pd.DataFrame) -> pd.Series:
    results = each(words(written(table, "resultname", "resultid")), lambda r: _RESULTS.get(r, r))
    return goals(
        _kinds(table).str.startswith("shot") & (results == "success"), results == "owngoal"
    )


def _end(axis: str, table: pd.DataFrame) -> pd.Series:
    start, step = (numbers(written(table, name)) for name in (axis, f"d{axis}"))
    return (start + step).rename(f"{axis} + d{axis}")


def _received(table: pd.DataFrame) -> pd.Series:
    team = written(table, "gameid") + " " + written(table, "teamid", "teamname")
    return (
        (_kinds(table) == "receival").shift(-1, fill_value=False) & (team == team.shift(-1))
    ).rename("a receival in the next row")


def _recipient(table: pd.DataFrame) -> pd.Series | None:
    players = column(table, "playername", "playerid")
    return None if players is None else players.shift(-1).where(_received(table))


SPADL = Provider(
    "spadl",
    signatures=tuple(
        {kind, result} for kind in ("typeid", "typename") for result in ("resultid", "resultname")
    ),
    system=System(0, 105, 0, 68),
    ends=None,  # the away team attacks to the left, unless someone has turned it
    codes={"typeid": _TYPES, "resultid": _RESULTS | {"3": "fail"}},
    derived={"goal": _goal},
)
ATOMIC = replace(
    SPADL,
    name="atomic SPADL",
    signatures=({"dx", "dy", "typeid"}, {"dx", "dy", "typename"}),
    codes={"typeid": _ATOMIC_TYPES, "typename": {"goal": "scored"}},  # it follows its shot's row
    derived={f"end_{axis}": partial(_end, axis) for axis in "xy"}
    | {"completed": _received, "recipient": _recipient},
)
