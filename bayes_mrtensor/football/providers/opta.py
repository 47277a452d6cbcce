"""Opta: F24 and MA3 feeds, WhoScored's match data, and tables of those."""

import re
from collections.abc import Sequence
from functools import partial
from typing import Any
from xml.etree.ElementTree import Element

import pandas as pd

from bayes_mrtensor.football.providers.base import (
    SHOOT_OUT,
    File,
    Provider,
    column,
    goals,
    named,
    with_teams,
    written,
)
from bayes_mrtensor.io.columns.by_name import candidates
from bayes_mrtensor.io.coordinates import System
from bayes_mrtensor.io.files.opening import Document
from bayes_mrtensor.io.sources import Table
from bayes_mrtensor.io.values import each, name_in, nested, plain, text, words

_TYPES = {"1": "pass", "2": "offside pass", "16": "goal"} | dict.fromkeys(
    ("13", "14", "15"), "shot"
)
_DELETED = "43"
# What a player does with the ball: passes, take-ons, clearances, shots, recoveries and touches.
_ON_THE_BALL = {"1", "2", "3", "12", "13", "14", "15", "16", "49", "50", "61"}
# Qualifiers, by their ids and by WhoScored's plain names.
_SET_PIECES = {
    "corner": {"6", "cornertaken"},
    "throw in": {"107", "throwin"},
    "goal kick": {"124", "goalkick"},
    "kick off": {"279", "kickoff"},
    "penalty": {"9", "penalty"},
    "free kick": {"5", "26", "freekicktaken", "indirectfreekicktaken", "directfreekick"},
}
_OWN_GOAL = {"28", "owngoal"}
_ENDS = {"x": ("140", "passendx"), "y": ("141", "passendy")}


def table_of(events: Sequence[dict], players: dict[Any, Any]) -> pd.DataFrame:
    """Events with F24's names. Opta names no recipients: they are who has the ball next."""
    table = pd.DataFrame([event for event in events if str(event["type_id"]) != _DELETED])
    table["player"] = named(table["player_id"], players)
    return table


def _with_recipients(table: pd.DataFrame, kinds: pd.Series, teams: pd.Series) -> pd.DataFrame:
    playing = table["player"][text(kinds).isin(_ON_THE_BALL)]
    side = (text(teams) + written(table, "periodid", "periodvalue"))[playing.index]
    following = playing.shift(-1)
    return table.assign(
        recipient=following.where((side == side.shift(-1)) & (following != playing))
    )


def _match(
    events: Sequence[dict], game: Any, teams: dict[Any, Any], score: Sequence[Any], players: dict
) -> Table:
    table = table_of(events, players)
    table = _with_recipients(table, table["type_id"], table["team_id"])
    # A stated score may count the penalties.
    score = () if (text(table["period_id"]) == str(SHOOT_OUT)).any() else score
    table = with_teams(table, table["team_id"], teams, sides=True, score=score)
    return Table(table.assign(match_id=game) if game else table, OPTA, whole=True)


def _f24(events: Document, companions: Sequence[Document]) -> Table:
    root = events.xml if events.is_xml else _as_element("feed", events.json)
    games = [_game(game, companions).cells for game in root.iter("Game")]
    return Table(pd.concat(games, ignore_index=True), OPTA, whole=True)


def _as_element(tag: str, record: Any) -> Element:
    """XML that was turned into JSON. Converters mark attributes with @, _ or $, or not at all."""
    element = Element(tag)
    for key, value in record.items() if isinstance(record, dict) else [(tag, record)]:
        if key in ("@attributes", "$", "attributes") and isinstance(value, dict):
            element.attrib |= {name: str(own) for name, own in value.items() if own is not None}
        elif isinstance(value, dict | list):
            children = value if isinstance(value, list) else [value]
            element.extend(_as_element(key, child) for child in children if isinstance(child, dict))
        elif value is not None:
            element.set(key.lstrip("@_-"), str(value))
    return element


def _game(game: Element, companions: Sequence[Document]) -> Table:
    events: list[dict] = [
        {"player_id": None, **event.attrib}
        | {"qualifiers": {q.get("qualifier_id"): q.get("value") for q in event.iter("Q")}}
        for event in game.iter("Event")
    ]
    sides = ("home", "away")
    teams = {game.get(f"{side}_team_id"): game.get(f"{side}_team_name") for side in sides}
    score, players = [game.get(f"{side}_score") for side in sides], {}
    identity = game.get("id")
    if (
        sheet := _team_sheet(identity, {event["team_id"] for event in events}, companions)
    ) is not None:
        names = {team.get("uID"): team.findtext("Name") for team in sheet.iter("Team")}
        data = sorted(sheet.iter("TeamData"), key=lambda team: team.get("Side") != "Home")
        teams = {_bare(team.get("TeamRef")): names.get(team.get("TeamRef")) for team in data}
        score, identity = [team.get("Score") for team in data], identity or _bare(sheet.get("uID"))
        players = {_bare(player.get("uID")): _person(player) for player in sheet.iter("Player")}
    return _match(events, identity, teams, score, players)


def _team_sheet(
    game: str | None, teams: set[str], companions: Sequence[Document]
) -> Element | None:
    """The F7 of a game: the one with its id, or else the only one with its teams."""
    sheets = [s for c in companions if c.is_xml for s in c.xml.iter("SoccerDocument")]
    if game:
        sheets = [sheet for sheet in sheets if _bare(sheet.get("uID")) == game]
    sheets = [s for s in sheets if teams <= {_bare(team.get("uID")) for team in s.iter("Team")}]
    return sheets[0] if len(sheets) == 1 or (game and sheets) else None


def _bare(uid: str | None) -> str:
    return (uid or "").lstrip("ftp")


def _person(player: Element) -> str:
    known, first, last = (player.findtext(f"PersonName/{k}") for k in ("Known", "First", "Last"))
    return known or " ".join(filter(None, (first, last)))


def _ma3(document: Document, _: Sequence[Document]) -> Table:
    if document.is_xml:
        root = document.xml
        info = root.find("{*}matchInfo")
        game = None if info is None else info.get("id")
        teams = [team.attrib for team in root.iterfind(".//{*}contestant")]
        total = next((t.attrib for t in root.iterfind(".//{*}scores/{*}total")), {})
        events: list[dict] = [
            {**event.attrib, "qualifier": [q.attrib for q in event.iterfind("{*}qualifier")]}
            for event in root.iterfind(".//{*}event")
        ]
    else:
        about, live = document.json["matchInfo"], document.json["liveData"]
        game, teams, events = about.get("id"), about["contestant"], live["event"]
        total = live.get("matchDetails", {}).get("scores", {}).get("total", {})
    renamed = {
        "type_id": "typeId", "period_id": "periodId", "min": "timeMin", "sec": "timeSec",
        "team_id": "contestantId", "player_id": "playerId", "qualifiers": "qualifier",
        "outcome": "outcome", "x": "x", "y": "y",
    }  # fmt: skip
    teams.sort(key=lambda team: team.get("position") != "home")
    return _match(
        [{ours: event.get(theirs) for ours, theirs in renamed.items()} for event in events],
        game,
        {team["id"]: team.get("name") for team in teams},
        [total.get("home"), total.get("away")],
        {event.get("playerId"): event["playerName"] for event in events if "playerName" in event},
    )


def _whoscored(document: Document, _: Sequence[Document]) -> Table:
    top = document.json
    match = top.get("matchCentreData", top) if isinstance(top, dict) else {}
    if not {"home", "away", "events"} <= set(match):
        return Table(document.table())
    table = pd.json_normalize(match["events"])
    table["player"] = named(written(table, "playerid"), match.get("playerIdNameDictionary", {}))
    table = _with_recipients(table, written(table, "typevalue"), table["teamId"])
    teams = {match[side]["teamId"]: match[side].get("name") for side in ("home", "away")}
    score = re.findall(
        r"\d+", str(match.get("etScore") or match.get("ftScore") or match.get("score"))
    )
    table = with_teams(table, table["teamId"], teams, sides=True, score=score)
    game = top.get("matchId")
    return Table(table.assign(match_id=game) if game else table, OPTA, whole=True)


def _qualifiers(table: pd.DataFrame) -> pd.Series | None:
    """Each row's qualifiers, as values by id or by plain name."""
    if (cells := column(table, "qualifiers", "qualifier")) is not None:
        return nested(cells).map(_by_key)
    # A flattened feed has a pair of columns for each place in the list.
    ids = [
        name for name in map(plain, table.columns) if re.fullmatch(r"qualifier\d+qualifierid", name)
    ]
    pairs = [
        zip(written(table, name), written(table, name.replace("qualifierid", "value")), strict=True)
        for name in ids
    ]
    rows = [dict(row) for row in zip(*pairs, strict=True)]
    return pd.Series(rows, table.index, name="qualifier") if ids else None


def _by_key(qualifiers: Any) -> dict[str, Any]:
    if isinstance(qualifiers, dict):
        return {plain(key): value for key, value in qualifiers.items() if value is not False}
    by_key: dict[str, Any] = {}
    for record in (q if isinstance(q, dict) else {"type": q} for q in qualifiers or ()):
        key = record.get("qualifierId") or record.get("qualifier_id") or name_in(record.get("type"))
        # Without such a key, the record's own keys are the qualifiers.
        by_key |= {plain(key): record.get("value")} if key else _by_key(record)
    return by_key


def _marked(keys: set[str], table: pd.DataFrame) -> pd.Series | None:
    qualifiers = _qualifiers(table)
    return (
        None
        if qualifiers is None
        else qualifiers.map(lambda of_event: not keys.isdisjoint(of_event)).astype(bool)
    )


def _set_piece(table: pd.DataFrame) -> pd.Series | None:
    def in_words(of_event: dict[str, Any]) -> str:
        return next((name for name, keys in _SET_PIECES.items() if keys & of_event.keys()), "")

    qualifiers = _qualifiers(table)
    return None if qualifiers is None else qualifiers.map(in_words).astype(object)


def _end(axis: str, table: pd.DataFrame) -> pd.Series | None:
    if (qualifiers := _qualifiers(table)) is None:
        return None
    return qualifiers.map(
        lambda of_event: next((of_event[key] for key in _ENDS[axis] if key in of_event), None)
    )


def _goal(table: pd.DataFrame) -> pd.Series | None:
    scored = pd.Series(False, table.index)
    for name in candidates(table.columns, "type"):
        scored |= each(words(table[name]), lambda kind: _TYPES.get(kind, kind)) == "goal"
    own_goals = _marked(_OWN_GOAL, table[scored])
    if own_goals is None and column(table, "isowngoal") is None:
        return None
    flagged = words(written(table, "isowngoal")).isin(["true", "1"])
    return goals(
        scored,
        flagged
        if own_goals is None
        else flagged | own_goals.reindex(table.index, fill_value=False),
    )


OPTA = Provider(
    "opta",
    signatures=(
        {"qualifiers", "x", "y"},
        {"typeid", "contestantid"},
        {"outcometypedisplayname"},
        {"outcometype", "expandedminute"},
    ),
    system=System(0, 100, 0, 100),
    grid="opta",
    codes={"typeid": _TYPES, "typevalue": _TYPES},
    derived={f"end_{axis}": partial(_end, axis) for axis in "xy"}
    | {"set_piece": _set_piece, "goal": _goal},
    files=(
        File(("<Game", "<Event ", "type_id"), _f24),
        File(('"Game"', '"Event"', "type_id"), _f24),
        File(("matchInfo", "qualifierId", "typeId"), _ma3),
        File(('"outcomeType"', '"displayName"', '"events"'), _whoscored),
        File(("<SoccerFeed",)),
        File(("matchInfo", "contestant")),
    ),
)
