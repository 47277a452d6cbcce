"""The providers whose events come as flat tables: StatsBomb, SPADL, Metrica and SkillCorner."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from bayes_mrtensor.football.providers.base import Ends, File, Provider, column, goals, written
from bayes_mrtensor.io.coordinates import System
from bayes_mrtensor.io.files.opening import Document
from bayes_mrtensor.io.sources import Table
from bayes_mrtensor.io.values import each, matching, numbers, numbers_or_nan, words

_KEPT = "period timestamp minute second type team player position location pass shot play_pattern"


def table_of(events: Sequence[dict]) -> pd.DataFrame:
    """A table of only the fields that are read, since a season has over a million events."""
    return pd.json_normalize([{key: e[key] for key in _KEPT.split() if key in e} for e in events])


def _read(events: Document, _: Sequence[Document]) -> Table:
    if not isinstance(events.json, list) or '"pass_end_location"' in events.text:
        return Table(events.table())  # records that someone has flattened
    matches = [event.get("match_id") for event in events.json]
    table = table_of(events.json)
    if len(teams := table["team.name"].dropna().unique()) == 2:
        table["opponent"] = table["team.name"].map(dict(zip(teams, teams[::-1], strict=True)))
    return Table(table.assign(match_id=matches) if any(matches) else table, STATSBOMB, whole=True)


def _statsbomb_goal(table: pd.DataFrame) -> pd.Series | None:
    outcome = column(table, "shotoutcomename", "shotoutcome", "outcomename")
    kind = words(written(table, "typename", "type"))
    if outcome is None:
        return None
    return goals((kind == "shot") & (words(outcome) == "goal"), kind == "own goal against")


STATSBOMB = Provider(
    "statsbomb",
    signatures=({"passendlocation"}, {"playpatternname", "endx"}, {"playpattern", "passendx"}),
    system=System(0, 120, 80, 0),
    derived={"goal": _statsbomb_goal},
    files=(
        File(('"play_pattern"', '"possession_team"', '"end_location"'), _read),
        File(('"lineup"', '"team_id"', '"player_name"')),
    ),
)


# socceraction's SPADL, and its atomic form, in which a pass and its receipt are two rows.


_TYPES = {
    "0": "pass", "1": "cross", "2": "throw in", "3": "free kick", "4": "free kick", "5": "corner",
    "6": "corner", "11": "shot", "12": "shot penalty", "13": "shot freekick",
    "14": "keeper save", "22": "goal kick",
}  # fmt: skip
_ATOMIC_TYPES = _TYPES | {
    "23": "receival", "27": "scored", "28": "owngoal", "31": "corner", "32": "free kick",
}  # fmt: skip
_RESULTS = {"0": "fail", "1": "success", "2": "offside", "3": "owngoal", "4": "fail", "5": "fail"}


def _kinds(table: pd.DataFrame) -> pd.Series:
    kinds = words(written(table, "typename", "typeid"))
    return each(kinds, lambda kind: _ATOMIC_TYPES.get(kind, kind))


def _spadl_goal(table: pd.DataFrame) -> pd.Series:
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
    derived={"goal": _spadl_goal},
)
ATOMIC = replace(
    SPADL,
    name="atomic SPADL",
    signatures=({"dx", "dy", "typeid"}, {"dx", "dy", "typename"}),
    codes={"typeid": _ATOMIC_TYPES, "typename": {"goal": "scored"}},  # it follows its shot's row
    derived={f"end_{axis}": partial(_end, axis) for axis in "xy"}
    | {"completed": _received, "recipient": _recipient},
)


# Metrica's tables of events. kloppy opens its JSON.


def _set_piece(table: pd.DataFrame) -> pd.Series:
    """A set piece has a row of its own, just before the pass."""
    kinds, details = (
        words(written(table, name)).shift(fill_value="") for name in ("type", "subtype")
    )
    return (details + " set piece").where(kinds == "set piece", "")


def _metrica_action(table: pd.DataFrame) -> pd.Series:
    """A ball that is lost or goes out was a pass, if it was played to somewhere."""
    kinds, ends = words(written(table, "type")), numbers_or_nan(written(table, "endx"))
    taken = matching(words(written(table, "subtype")), "theft|end half|clearance|referee")
    return kinds.mask(kinds.isin(["ball lost", "ball out"]) & ends.notna() & ~taken, "failed pass")


def _metrica_second(table: pd.DataFrame) -> pd.Series | None:
    """Its clock is the recording's, so a period starts with its first row."""
    if (clock := column(table, "starttime")) is None:
        return None
    seconds = numbers_or_nan(clock)
    return seconds - seconds.groupby(
        [written(table, "matchid", "gameid"), written(table, "period")]
    ).transform("min")


def _metrica_goal(table: pd.DataFrame) -> pd.Series | None:
    kinds, scored = (
        words(written(table, "type")),
        matching(words(written(table, "subtype")), r"\bgoal\b(?! kick)"),
    )
    return (
        goals(scored & (kinds == "shot"), scored & (kinds == "ball out")) if scored.any() else None
    )


def metrica_row(event: dict) -> dict[str, Any]:
    """An event of its JSON, as a row of its tables."""
    details = event["subtypes"] if isinstance(event["subtypes"], list) else [event["subtypes"]]
    return {
        "team_id": event["team"]["id"],
        "Type": event["type"]["name"],
        "Subtype": "-".join(one["name"] for one in details if one),
        "Period": event["period"],
        "Start Time": event["start"]["time"],
        **{who.title(): (event[who] or {}).get("name") for who in ("from", "to")},
        **{f"{end} {axis}": event[end][axis] for end in ("start", "end") for axis in "xy"},
    }


METRICA = Provider(
    "metrica",
    signatures=(
        {"startx", "type", "period", "startframe"},
        {"startx", "type", "period", "subtype"},
    ),
    system=System(0, 1, 1, 0),
    ends=Ends.CHANGING,
    columns={"time": None},
    derived={
        "action": _metrica_action,
        "set_piece": _set_piece,
        "second": _metrica_second,
        "goal": _metrica_goal,
    },
)


# SkillCorner's dynamic events. A row is a spell on the ball, and its pass starts where it ends.


def _skillcorner_action(table: pd.DataFrame) -> pd.Series:
    kinds, endings = words(written(table, "eventtype")), column(table, "endtype")
    actions = pd.Series("pass", table.index, object) if endings is None else words(endings)
    return actions.where(kinds.isin(["player possession", ""]), "off the ball")


def _lead(table: pd.DataFrame) -> pd.Series | None:
    team_score, other = column(table, "teamscore"), column(table, "opponentteamscore")
    return (
        None
        if team_score is None or other is None
        else numbers_or_nan(team_score) - numbers_or_nan(other)
    )


def _time_of_the_pass(table: pd.DataFrame) -> pd.Series | None:
    """In minutes, or as text such as 12:30.5."""
    if (end := column(table, "timeend")) is not None or column(table, "minutestart") is None:
        return end
    minute, *seconds = (
        numbers_or_nan(written(table, name)) for name in ("minutestart", "secondstart", "duration")
    )
    return minute + sum(part.fillna(0) for part in seconds) / 60


SKILLCORNER = Provider(
    "skillcorner",
    signatures=({"playertargetedxreception", "xend"},),
    system=System(-52.5, 52.5, -34, 34),
    columns={
        "x": "x_end",
        "y": "y_end",
        "end_x": "player_targeted_x_reception",
        "end_y": "player_targeted_y_reception",
        "recipient": "player_targeted_name",
        **dict.fromkeys(("subtype", "minute", "second")),
    },
    derived={"action": _skillcorner_action, "score_difference": _lead, "minute": _time_of_the_pass},
    remark="SkillCorner's pitches vary in size. For another than 105 × 68 m, give its edges.",
)
