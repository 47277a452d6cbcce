"""kloppy: its frames, its datasets, and the feeds that it parses for us."""

import importlib
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from operator import itemgetter
from typing import Any

import pandas as pd

from bayes_mrtensor.checks import InputError, listing
from bayes_mrtensor.football.providers import opta, tabular, wyscout
from bayes_mrtensor.football.providers.base import (
    GOAL,
    OWN_GOAL,
    SHOOT_OUT,
    File,
    Provider,
    named,
    with_teams,
    written,
)
from bayes_mrtensor.io.coordinates import System
from bayes_mrtensor.io.files.opening import Document
from bayes_mrtensor.io.sources import Table

#: What `to_df()` gives. It does not say who attacks which way.
FRAME = Provider(
    "kloppy",
    signatures=({"coordinatesx", "endcoordinatesx"},),
    system=System(0, 1, 1, 0),
    ends=None,
)
_DATASET = Provider(
    "kloppy",
    derived={"goal": itemgetter("goal"), "leftwards": itemgetter("leftwards")},
)
# The prefixes of the events that kloppy adds beside a provider's own.
_ADDED = ("interception-", "out-", "card-", "synthetic-")
_DATAFACTORY_OWN_GOAL = 10


def is_dataset(source: Any) -> bool:
    return any(kind.__module__.startswith("kloppy") for kind in type(source).__mro__)


def table_of(dataset: Any) -> Table:
    """A dataset's events, from the provider's own records where it keeps them.

    kloppy moves points and changes outcomes, so those would differ from the feed's.
    """
    from kloppy.domain import EventDataset

    if not isinstance(dataset, EventDataset):
        raise InputError(f"A kloppy {type(dataset).__name__} has no passes. Load the event data.")
    if not dataset.events:
        raise InputError("This kloppy dataset has no events. Check its filter.")
    metadata = dataset.metadata
    provided = [e for e in dataset.events if e.raw_event and not str(e.event_id).startswith(_ADDED)]
    raw = list({id(event.raw_event): event.raw_event for event in provided}.values())
    players = {p.player_id: p.full_name for team in metadata.teams for p in team.players}
    kind, system = str(metadata.provider) if raw else "", None
    if kind == "statsbomb":
        table, provider = tabular.table_of(raw), tabular.STATSBOMB
    elif kind == "wyscout":
        table, provider = pd.json_normalize(raw), wyscout.WYSCOUT
        if "playerId" in table:
            short = {key: wyscout.unescaped(name) for key, name in players.items()}
            table["player"] = named(table["playerId"], short)
    elif kind in ("opta", "statsperform"):
        names = {"time_min": "min", "time_sec": "sec", "contestant_id": "team_id"}
        records = [{names.get(k, k): v for k, v in vars(event).items()} for event in raw]
        table, provider = opta.table_of(records, players), opta.OPTA
        receivers = {e.raw_event.id: _name(getattr(e, "receiver_player", None)) for e in provided}
        table["recipient"] = table["id"].map(receivers)
    elif kind == "metrica":
        pieces = {id(event.raw_event): _set_piece(event) for event in reversed(provided)}
        rows = [tabular.metrica_row(one) | {"set_piece_type": pieces[id(one)]} for one in raw]
        table, provider = pd.DataFrame(rows), tabular.METRICA
    else:
        (table, system), provider = _converted(dataset), _DATASET

    shoot_out = any(period.id == SHOOT_OUT for period in metadata.periods)
    score = () if shoot_out else [getattr(metadata.score, side, None) for side in ("home", "away")]
    sides = {t.team_id: wyscout.unescaped(t.name or f"Team {t.team_id}") for t in metadata.teams}
    # Only these formats say which team is at home.
    known = kind not in ("statsbomb", "wyscout")
    table = with_teams(table, written(table, "teamid"), sides, sides=known, score=score)
    table = table.assign(match_id=metadata.game_id) if metadata.game_id else table
    return Table(
        table, provider, system, whole=False if "Filtered" in type(dataset).__name__ else None
    )


def _converted(dataset: Any) -> tuple[pd.DataFrame, System]:
    """kloppy's own reading of the events, and their coordinate system."""
    from kloppy.domain import VerticalOrientation

    metadata = dataset.metadata
    x, y = metadata.pitch_dimensions.x_dim, metadata.pitch_dimensions.y_dim
    vertical = getattr(metadata.coordinate_system, "vertical_orientation", None)
    if None in (x.min, x.max, y.min, y.max, vertical):
        raise InputError(
            "This dataset does not give its pitch's size, or which way y runs. Transform it with "
            "to_coordinate_system='kloppy', or read its to_df() with pitch=."
        )
    edges = (y.max, y.min) if vertical == VerticalOrientation.TOP_TO_BOTTOM else (y.min, y.max)
    rows = [_row(event, metadata.orientation) for event in dataset.events if event.team]
    # kloppy's round trip would nudge points off the tiles' edges.
    return pd.DataFrame(rows).round(9), System(x.min, x.max, *edges)


def _row(event: Any, orientation: Any) -> dict[str, Any]:
    from kloppy.domain import AttackingDirection, Ground, Orientation

    end, following = getattr(event, "receiver_coordinates", None), event.next()
    while following and following.event_name == "Delete":  # Sportec leaves those in its feed
        end, following = None, following.next()
    if (
        end is None
        and following
        and (following.team, following.period) == (event.team, event.period)
    ):
        end = following.coordinates
    leftwards = None
    if orientation != Orientation.NOT_SET and event.period.id < SHOOT_OUT:
        owner = event.ball_owning_team or event.team
        home = AttackingDirection.from_orientation(orientation, event.period, owner, event.team)
        leftwards = (home == AttackingDirection.RTL) == (event.team.ground == Ground.HOME)
    kind = event.event_name if event.event_type.name != "GENERIC" else "other"
    goal = {"GOAL": GOAL, "OWN_GOAL": OWN_GOAL}.get(getattr(event.result, "name", ""), 0)
    if (
        goal
        and isinstance(event.raw_event, dict)
        and event.raw_event.get("type") == _DATAFACTORY_OWN_GOAL
    ):
        goal = OWN_GOAL  # kloppy has it as the scorer's goal
    return {
        "type": kind,
        "set_piece_type": _set_piece(event),
        "completed": event.result.is_success if event.result else None,
        "team_id": event.team.team_id,
        "player": _name(event.player),
        "recipient": _name(getattr(event, "receiver_player", None)),
        "period": event.period.id,
        "second": event.timestamp.total_seconds(),
        "goal": goal,
        "leftwards": leftwards,
    } | {
        prefix + axis: getattr(point, axis, None)
        for prefix, point in (("", event.coordinates), ("end_", end))
        for axis in "xy"
    }


def _set_piece(event: Any) -> str | None:
    from kloppy.domain import SetPieceQualifier

    pieces = event.get_qualifier_values(SetPieceQualifier) if event.qualifiers else ()
    return pieces[0].name if pieces else None


def _name(player: Any) -> str | None:
    return player and (player.full_name or player.player_id)


def _load(provider: str, events: Document, companions: Sequence[Document]) -> Table:
    try:
        module = importlib.import_module(f"kloppy.{provider}")
    except ImportError:
        raise InputError(
            f"A {provider} feed needs kloppy: install bayes-mrtensor with the extra [feeds]."
        ) from None
    paths = [document.path for document in (events, *companions)]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about line-ups
            dataset = (getattr(module, "load_event", None) or module.load)(
                *paths, coordinates=provider
            )
    except Exception as error:  # kloppy lets its parsers' own errors through
        raise InputError(
            f"kloppy cannot read {listing(path.name for path in paths)} as {provider} "
            f"({error!r:.200}). Check that the files are whole, and of the same match."
        ) from error
    table = table_of(dataset)
    return table._replace(provider=replace(table.provider, name=provider), whole=True)


def _parsed(name: str, events: tuple[str, ...], companion: tuple[str, ...] = ()) -> Provider:
    files = (File(events, partial(_load, name)), *[File(companion)] * bool(companion))
    return Provider(name, files=files, paired=bool(companion))


FEEDS = (
    _parsed("metrica", ('"subtypes"', '"frame"'), ("<GlobalConfig",)),
    _parsed("sportec", ("<PutDataRequest", "<Event "), ("<PutDataRequest", "<MatchInformation")),
    _parsed("datafactory", ('"incidences"',)),
    _parsed("impect", ('"gameTime"', '"squadId"'), ('"squadHome"',)),
)
