"""Wyscout: versions 2 and 3 of its match files, the first public release, and tables of those."""

import re
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayes_mrtensor.football.providers.base import (
    File,
    Provider,
    as_key,
    column,
    goals,
    named,
    with_teams,
    written,
)
from bayes_mrtensor.io.coordinates import System
from bayes_mrtensor.io.files.opening import Document
from bayes_mrtensor.io.sources import Table
from bayes_mrtensor.io.values import each, matching, nested, numbers_or_nan, text, words
from bayes_mrtensor.space.source import COORDINATES

_GOAL, _OWN_GOAL, _ACCURATE, _INACCURATE = 101, 102, 1801, 1802
_EVENTS = {
    "1": "duel", "2": "foul", "3": "free kick", "4": "goalkeeper leaving line", "5": "interruption",
    "6": "offside", "7": "others on the ball", "8": "pass", "9": "save attempt", "10": "shot",
}  # fmt: skip
_SUBEVENTS = {
    "30": "corner", "31": "free kick", "32": "free kick cross", "33": "free kick shot",
    "34": "goal kick", "35": "penalty", "36": "throw in",
}  # fmt: skip


def unescaped(name: str) -> str:
    r"""The public release's names hold literal \uXXXX escapes."""
    return re.sub(r"\\u([0-9a-fA-F]{4})", lambda escape: chr(int(escape[1], 16)), name)


def players_in(entries: Any) -> dict[Any, dict]:
    """The players of a match file's line-ups, or of the list of all players, by id."""
    listed = (
        [p for team in entries.values() for p in team] if isinstance(entries, dict) else entries
    )
    players = (entry.get("player", entry) for entry in listed or () if entry)
    return {player["wyId"]: player for player in players if player}


def _read(events: Document, companions: Sequence[Document]) -> Table:
    top = events.json if isinstance(events.json, dict) else {}
    table = events.table()
    if column(table, "positions", "locationx") is None or column(table, "team") is not None:
        return Table(table)  # records that someone has reshaped
    lists = [entry for companion in companions for entry in companion.json]
    by_id = top.get("teams") or {}
    teams = [*by_id.values()] if isinstance(by_id, dict) else by_id
    teams = [team.get("team", team) for team in teams] or [e for e in lists if "officialName" in e]
    names = {t["wyId"]: unescaped(t.get("officialName") or t["name"]) for t in teams}
    players = players_in(top.get("players") or [entry for entry in lists if "shortName" in entry])
    if players and "playerId" in table:
        short = {key: unescaped(player.get("shortName") or "") for key, player in players.items()}
        table["player"] = named(table["playerId"], short)
        roles = {key: (player.get("role") or {}).get("name") for key, player in players.items()}
        table["position"] = table["playerId"].map(roles)
    matches = {m["wyId"]: m for m in [*lists, top.get("match") or {}] if "teamsData" in m}
    parts = [
        _with_match(part, names, matches.get(match))
        for match, part in table.groupby(
            table.get("matchId", [0] * len(table)), sort=False, dropna=False
        )
    ]
    return Table(pd.concat(parts).sort_index(), WYSCOUT, whole=True if top else None)


def _with_match(table: pd.DataFrame, names: dict[Any, str], match: dict | None) -> pd.DataFrame:
    ids = written(table, "teamid")
    known = dict(zip(ids, written(table, "teamname"), strict=True))
    known = {key: name for key, name in known.items() if key} | (
        {
            as_key(key): name
            for key, name in names.items()
            if len(names) == 2 or as_key(key) in known
        }
    )
    if match is None:
        return with_teams(table, ids, known)
    sides = sorted(match["teamsData"].values(), key=lambda side: side["side"] != "home")
    score = [
        side["score" if match.get("duration", "Regular") == "Regular" else "scoreET"]
        for side in sides
    ]
    known = {side["teamId"]: known.get(as_key(side["teamId"])) for side in sides}
    return with_teams(table, ids, known, sides=True, score=score)


def _tagged(table: pd.DataFrame, tag: int) -> pd.Series | None:
    """Tags come as ids, or as records with or without labels, so their text is searched."""
    tags = column(table, "tags", "tagslist")
    return None if tags is None else matching(text(tags), rf"\b{tag}\b").rename(tags.name)


def _completed(table: pd.DataFrame) -> pd.Series | None:
    accurate, inaccurate = _tagged(table, _ACCURATE), _tagged(table, _INACCURATE)
    if accurate is None or inaccurate is None or not (accurate | inaccurate).any():
        return None
    # A goal kick has no tag. It arrived if its team has the next action, any duels aside.
    details, teams = (
        words(written(table, "subeventname", "subeventid")),
        written(table, "teamid", "teamname"),
    )
    kicks = details.isin(["goal kick", "34"]) & ~(accurate | inaccurate)
    following = teams.where(_kinds(table) != "duel").shift(-1).bfill()
    arrived = accurate | (kicks & (following == teams))
    return (
        arrived.map({True: "accurate", False: "not accurate"})
        .where(accurate | inaccurate | kicks)
        .rename(accurate.name)
    )


def _kinds(table: pd.DataFrame) -> pd.Series:
    kinds = words(written(table, "typeprimary", "eventname", "eventid"))
    return each(kinds, lambda kind: _EVENTS.get(kind, kind))


def _action(table: pd.DataFrame) -> pd.Series | None:
    """An event's type. In version 3 an interception can also be a pass, and a set piece a shot."""
    if column(table, "typeprimary") is None:
        return None
    kinds, also = _kinds(table), written(table, "typesecondary")
    if column(table, "typesecondary") is None:
        also = (written(table, "passendlocationx") != "").map({True: "pass", False: ""})
    restarts = kinds.isin(["free kick", "corner", "throw in", "goal kick"])
    kinds = kinds.mask(matching(also, r"\bpass\b") & ~restarts, "pass")
    return kinds.mask(matching(also, r"\bshot\b") & restarts, "shot")


def _goal(table: pd.DataFrame) -> pd.Series | None:
    kind, scored = _kinds(table), _tagged(table, _GOAL)
    if scored is not None:  # the beaten keeper has the tag too
        return goals(scored & (kind != "save attempt"), _tagged(table, _OWN_GOAL))
    if (shots := column(table, "shotisgoal")) is None:
        return None
    return goals(words(shots).isin(["true", "1"]) & (kind != "shot against"), kind == "own goal")


def _coordinate(role: str, table: pd.DataFrame) -> pd.Series | None:
    """A lone position ends where the team's next action starts."""
    if (positions := column(table, "positions")) is None:
        return None
    points, axis = nested(positions), role[-1]

    def at(place: int) -> pd.Series:
        return points.map(
            lambda both: both[place].get(axis) if both and len(both) > place else None
        )

    if role == axis:
        return at(0)
    side = written(table, "matchid") + written(table, "matchperiod") + written(table, "teamid")
    return at(1).where(at(1).notna(), at(0).shift(-1).where(side == side.shift(-1)))


def _set_piece(table: pd.DataFrame) -> pd.Series | None:
    """Version 3's types. A kick-off is unmarked: the first pass of a period, or after a goal."""
    if (details := column(table, "typesecondary")) is None:
        return None if column(table, "typeprimary") is None else _kinds(table)
    period = written(table, "matchid") + written(table, "matchperiod")
    spell = ((period != period.shift()) | matching(text(details), "conceded_goal")).cumsum()
    passes = _kinds(table) == "pass"
    x, y = (numbers_or_nan(written(table, f"location{axis}")) for axis in "xy")
    first = passes & (passes.groupby(spell).cumsum() == 1)
    return _kinds(table).mask(first & (np.hypot(x - 50, y - 50) < 10), "kick off")


WYSCOUT = Provider(
    "wyscout",
    signatures=(
        {"matchperiod", "eventsec"},
        {"eventname", "subeventname"},
        {"typeprimary", "passaccurate"},
    ),
    system=System(0, 100, 100, 0),
    grid="wyscout",
    codes={"eventname": _EVENTS, "subeventname": _SUBEVENTS},
    derived={role: partial(_coordinate, role) for role in COORDINATES}
    | {"action": _action, "completed": _completed, "goal": _goal, "set_piece": _set_piece},
    placeholders=((0, 0), (100, 100)),
    files=(
        File(('"matchPeriod"', '"positions"'), _read),
        File(('"matchPeriod"', '"primary"'), _read),
        *(File(('"wyId"', mark)) for mark in ('"officialName"', '"shortName"', '"teamsData"')),
    ),
)
