"""Providers' event feeds, through kloppy."""

import importlib
import warnings
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_mrtensor.checks import InputError, listing
from bayes_mrtensor.io.direction import SHOOT_OUT, attacks_left
from bayes_mrtensor.io.ledger import Ledger
from bayes_mrtensor.io.pitches import PITCHES, System
from bayes_mrtensor.source import COORDINATES


class _File(NamedTuple):
    """One of a provider's files: kloppy's name for it, and text by which to know it."""

    provider: str
    argument: str
    marks: tuple[bytes, ...]


# The first that fits wins. Each provider's file of events comes before its companion.
_FILES = (
    _File(
        "statsbomb",
        "event_data",
        (b'"play_pattern"', b'"Starting XI"', b'"jersey_number"', b'"pass"'),
    ),
    _File("statsbomb", "lineup_data", (b'"lineup"', b'"team_id"', b'"player_name"')),
    _File("opta", "f24_data", (b"<Games", b"<Event")),
    _File("opta", "f7_data", (b"<SoccerFeed",)),
    _File("wyscout", "event_data", (b'"events"', b'"matchPeriod"', b'"teams"')),
    _File("metrica", "event_data", (b'"subtypes"', b'"frame"')),
    _File("metrica", "meta_data", (b"<GlobalConfig",)),
    _File("sportec", "event_data", (b"<PutDataRequest", b"<Event ")),
    _File("sportec", "meta_data", (b"<PutDataRequest", b"<MatchInformation")),
    _File("statsperform", "ma3_data", (b"matchInfo", b"qualifierId")),
    _File("statsperform", "ma1_data", (b"matchInfo", b"lineUp")),
    _File("datafactory", "event_data", (b'"incidences"',)),
    _File("impect", "event_data", (b'"gameTime"', b'"squadId"')),
    _File("impect", "lineup_data", (b'"squadHome"',)),
)
_LARGEST_FEED = 2**26
_LONGEST_PERIOD = 75
_WYSCOUT_OWN_GOAL = {"id": 102}  # kloppy leaves these among the touches


def is_dataset(source: Any) -> bool:
    return type(source).__module__.startswith("kloppy")


def kind_of(source: Any) -> _File | None:
    """Which provider's file this is, if any."""
    if not isinstance(source, Path) or source.suffix.lower() not in (".json", ".xml"):
        return None
    content = source.read_bytes() if source.stat().st_size < _LARGEST_FEED else b""
    if b'"pass_end_location"' in content:  # statsbombpy's flat records
        return None
    return next((kind for kind in _FILES if all(mark in content for mark in kind.marks)), None)


def load(files: dict[Path, _File]) -> Iterator[tuple[Path, Any]]:
    """One dataset for each match. A provider's companion files pair up in the order given."""
    for provider in dict.fromkeys(kind.provider for kind in files.values()):
        paths = {
            k.argument: [p for p in files if files[p] == k]
            for k in _FILES
            if k.provider == provider
        }
        if len({len(found) for found in paths.values()}) > 1:
            have = " and ".join(
                f"{len(found)} of {name.removesuffix('_data')}" for name, found in paths.items()
            )
            raise InputError(
                f"Each {provider} match needs two files, but there are {have}. Name both for each "
                "match."
            )
        try:
            module = importlib.import_module(f"kloppy.{provider}")
        except ImportError:
            raise InputError(
                f"A {provider} feed needs kloppy: install bayes-mrtensor with the extra [feeds]."
            ) from None
        loader = getattr(module, "load_event", None) or module.load
        for match in zip(*paths.values(), strict=True):
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")  # about line-ups, which are not used
                    dataset = loader(
                        **dict(zip(paths, match, strict=True)),
                        coordinates=_own_coordinates(provider),
                    )
            except Exception as error:  # kloppy lets its parsers' own errors through
                raise InputError(
                    f"kloppy cannot read {listing(p.name for p in match)} as {provider} "
                    f"({error!r:.200}). Check that the files are whole, and of the same match."
                ) from error
            yield match[0], dataset


def passes_of(
    dataset: Any, name: str, ledger: Ledger, *, set_pieces: bool
) -> tuple[pd.DataFrame, System]:
    """A match's completed passes, all attacking right, and the system that they are in."""
    from kloppy.domain import SetPieceQualifier

    dataset, system = _in_own_system(dataset)
    metadata = dataset.metadata
    played = [event for event in dataset.events if event.period.id != SHOOT_OUT]
    passes = [event for event in played if event.event_name == "pass"]
    completed = [event for event in passes if event.result and event.result.is_success]
    kept = [e for e in completed if set_pieces or not e.get_qualifier_values(SetPieceQualifier)]
    ledger.rows += len(dataset.events)
    ledger.dropped["not passes"] += len(dataset.events) - len(passes)
    ledger.dropped["incomplete passes"] += len(passes) - len(completed)
    ledger.dropped["set pieces"] += len(completed) - len(kept)
    ledger.notes.append(
        f"Read a feed from {metadata.provider} through kloppy, "
        f"{'with' if set_pieces else 'without'} set pieces."
    )

    shots = [event for event in played if event.event_name == "shot" and event.coordinates]
    ends, aims = (_attacking_right(events, metadata, system, ledger) for events in (kept, shots))
    if attacks_left(system.to_unit(ends), system.to_unit(aims)[:, 0]):
        ledger.notes.append(
            "The feed's orientation had the teams attack their own goals, so it was reversed."
        )
        ends = system.turned(ends)
    table = pd.DataFrame(ends, columns=list(COORDINATES))
    table = table.assign(match_id=str(metadata.game_id or name), team=[_name(e.team) for e in kept])
    for column, values in _results(metadata, played).items():
        table[column] = table["team"].map(values)
    return table, system


def _own_coordinates(provider: str) -> str:
    return "opta" if provider == "statsperform" else provider


def _in_own_system(dataset: Any) -> tuple[Any, System]:
    """In the provider's own system, a pass lands in the tile that it would from a table."""
    from kloppy.domain import EventDataset, Orientation, VerticalOrientation

    if not isinstance(dataset, EventDataset):
        raise InputError(f"A kloppy {type(dataset).__name__} has no passes. Load the event data.")
    if dataset.metadata.orientation == Orientation.NOT_SET:
        raise InputError(
            "This dataset does not say who attacks which way. Set metadata.orientation."
        )
    own = _own_coordinates(str(dataset.metadata.provider))
    if own in PITCHES and str(dataset.metadata.coordinate_system.provider) != own:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about assuming a pitch of the usual size
            dataset = dataset.transform(to_coordinate_system=own)
    metadata = dataset.metadata
    x, y = metadata.pitch_dimensions.x_dim, metadata.pitch_dimensions.y_dim
    downwards = metadata.coordinate_system.vertical_orientation == VerticalOrientation.TOP_TO_BOTTOM
    return dataset, System(x.min, x.max, *((y.max, y.min) if downwards else (y.min, y.max)))


def _attacking_right(events: list, metadata: Any, system: System, ledger: Ledger) -> NDArray:
    """Rows of x, y, end_x and end_y, turned according to the feed's stated orientation."""
    from kloppy.domain import AttackingDirection, Ground

    rows = np.empty((len(events), 4))
    for row, event in zip(rows, events, strict=True):
        end, following = getattr(event, "receiver_coordinates", event.coordinates), event.next()
        if (
            end is None
            and following
            and (following.team, following.period) == (event.team, event.period)
        ):
            ledger.notes.append(
                "A completed pass with no end was ended where the team's next action starts."
            )
            end = following.coordinates
        row[:] = [getattr(point, axis, None) for point in (event.coordinates, end) for axis in "xy"]
        owner = event.ball_owning_team or event.team
        home_attacks = AttackingDirection.from_orientation(
            metadata.orientation, event.period, owner, event.team
        )
        if (home_attacks == AttackingDirection.RTL) == (event.team.ground == Ground.HOME):
            row[:] = system.turned(row)
    return rows.round(9)  # kloppy's round trip would nudge points off the tiles' edges


def _name(team: Any) -> str:
    return team.name or f"Team {team.team_id}"


def _results(metadata: Any, events: list) -> dict[str, dict[str, Any]]:
    """Each team's opponent, and its minutes and goals where the feed tells them."""
    home, away = map(_name, metadata.teams)
    other, clock = {home: away, away: home}, defaultdict(list)
    results: dict[str, dict[str, Any]] = {"opponent": other}
    for event in events:
        clock[event.period.id].append(event.timestamp.total_seconds() / 60)
    lengths = [max(times) - min(times) for times in clock.values()]
    if lengths and 0 < max(lengths) < _LONGEST_PERIOD:
        results["minutes"] = dict.fromkeys(other, round(sum(lengths), 1))

    goals = {
        home: getattr(metadata.score, "home", None),
        away: getattr(metadata.score, "away", None),
    }
    shoot_out = any(period.id == SHOOT_OUT for period in metadata.periods)
    if shoot_out or not all(isinstance(number, int) for number in goals.values()):
        if not any(event.event_name == "shot" for event in events):
            return results
        scorers = list(_scorers(events, other))
        goals = {team: scorers.count(team) for team in other}
    return results | {
        "goals_for": goals,
        "goals_against": {team: goals[other[team]] for team in other},
    }


def _scorers(events: list, other: dict[str, str]) -> Iterator[str]:
    """The team that each goal counts for."""
    for event in events:
        raw = event.raw_event if isinstance(event.raw_event, dict) else {}
        outcome = getattr(event.result, "name", "")
        if outcome == "OWN_GOAL" or _WYSCOUT_OWN_GOAL in raw.get("tags", ()):
            yield other[_name(event.team)]
        elif outcome == "GOAL":
            yield _name(event.team)
