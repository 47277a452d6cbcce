"""StatsBomb: event files, and the flat tables of statsbombpy, mplsoccer and StatsBombR."""

from collections.abc import Sequence

import pandas as pd

from bayes_mrtensor.io.coordinates import System
from bayes_mrtensor.io.files.documents import Document
from bayes_mrtensor.io.football.providers.base import File, Provider, Table, column, goals, written
from bayes_mrtensor.io.values import words

_KEPT = "period timestamp minute second type team player location pass shot play_pattern".split()


def table_of(events: Sequence[dict]) -> pd.DataFrame:
    """Only what is read, since a season has over a million events."""
    return pd.json_normalize([{key: e[key] for key in _KEPT if key in e} for e in events])


def _read(events: Document, _: Sequence[Document]) -> Table:
    if not isinstance(events.json, list) or '"pass_end_location"' in events.text:
        return Table(events.table())  # records that someone has flattened
    matches = [event.get("match_id") for event in events.json]
    table = table_of(events.json)
    if len(teams := table["team.name"].dropna().unique()) == 2:
        table["opponent"] = table["team.name"].map(dict(zip(teams, teams[::-1], strict=True)))
    return Table(table.assign(match_id=matches) if any(matches) else table, STATSBOMB, whole=True)


def _goal(table: pd.DataFrame) -> pd.Series | None:
    outcome = column(table, "shotoutcomename", "shotoutcome", "outcomename")
    kind = words(written(table, "typename", "type"))
    if outcome is None:
        return None
    return goals((kind == "shot") & (words(outcome) == "goal"), kind == "own goal against")


STATSBOMB = Provider(
    "statsbomb",
    signatures=({"passendlocation"}, {"playpatternname", "endx"}, {"playpattern", "passendx"}),
    system=System(0, 120, 80, 0),
    derived={"goal": _goal},
    files=(
        File(('"play_pattern"', '"possession_team"', '"end_location"'), _read),
        File(('"lineup"', '"team_id"', '"player_name"')),
    ),
)
