"""One table, to its events: their coordinates, and the columns that name their networks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_mrtensor.checks import InputError, listing, one_of
from bayes_mrtensor.io import actions, columns, direction, pitches, trips
from bayes_mrtensor.io.ledger import Ledger
from bayes_mrtensor.io.pitches import PITCHES, UNIT, System
from bayes_mrtensor.source import COORDINATES

DEGREES = ("lon", "lat", "end_lon", "end_lat")
_RESULTS = ("minutes", "goals_for", "goals_against")


@dataclass(frozen=True)
class Options:
    """The options of `read_events`."""

    pitch: Any
    bounds: System | None
    network: tuple[str, ...]
    columns: Mapping[str, str | None]
    passes: Any
    completed: Any
    set_pieces: bool
    direction: Any
    placeholders: str
    sheet: str | None
    encoding: str | None
    time_format: str | None
    quiet: bool

    @classmethod
    def checked(cls, **given: Any) -> "Options":
        pitch, bounds, network = given["pitch"], given["bounds"], given["network"]
        if pitch is not None and bounds is not None:
            raise InputError("Give pitch or bounds, not both: a pitch already has its bounds.")
        if pitch is not None:
            pitches.pitch_system(pitch)
        one_of("placeholders", given["placeholders"], ("auto", "drop", "keep"))
        given["bounds"] = None if bounds is None else pitches.four_edges("bounds", bounds)
        given["network"] = (
            (network,) if isinstance(network, str) else tuple(map(str, network or ()))
        )
        given["columns"] = dict(given["columns"] or {})
        return cls(**given)

    @property
    def names(self) -> Sequence[str]:
        """The column names that were given, which help to find the header."""
        return [*self.network, *filter(None, self.columns.values())]


class Part(NamedTuple):
    """One source's events. On a map they are still in degrees, since all sources share one area."""

    events: pd.DataFrame
    frame: str


def read(table: pd.DataFrame, options: Options, ledger: Ledger, time_formats: list[str]) -> Part:
    """`time_formats` starts empty for each file, and is shared by its chunks."""
    ledger.rows += len(table)
    roles = columns.find_roles(table, options.columns)
    position = position_roles(table, roles, options)
    if table.empty:
        raise InputError(
            "There are no events: the table has a header and no rows. Check the export."
        )
    on_map = position == DEGREES
    used = (
        (*position, "network", "time")
        if on_map
        else (*position, "network", "type", "completed", "match_id", "team", "period")
    )
    ledger.notes.append(
        "Columns: " + ", ".join(f"{role} = {roles[role]!r}" for role in used if role in roles) + "."
    )

    if "team" in roles:
        teams = columns.one_spelling(columns.labels(table[roles["team"]]), ledger.notes)
        table = table.assign(**{roles["team"]: teams})

    rows = table
    if not on_map or options.passes is not None or options.completed is not None:
        if "period" in roles and options.pitch is not None:
            table = ledger.drop(
                table,
                direction.periods(table[roles["period"]]).eq(direction.SHOOT_OUT),
                "in a shoot-out",
            )
        actions.refuse_unnamed(
            table, roles, [role for role in ("type", "completed") if role not in options.columns]
        )
        rows = actions.completed_passes(
            table,
            roles,
            ledger,
            passes=options.passes,
            completed=options.completed,
            set_pieces=options.set_pieces,
        )
    events = with_both_ends(coordinates(rows, roles, position), ledger)
    events = events.join(_keys(rows.loc[events.index], roles, options, on_map, time_formats))
    if on_map or events.empty:
        return Part(events, "map" if on_map else "pitch")

    pitch = options.pitch
    if pitch is None and options.bounds is None:
        pitch = _evident_pitch(events, roles, ledger)
    if pitch is None:
        system = options.bounds or UNIT
        if options.placeholders == "drop":
            events = pitches.without_placeholders(events, system, "drop", ledger, vouched=False)
        return Part(
            pitches.on_unit_square(events, system, ledger, named=False) if len(events) else events,
            "plane",
        )
    system, provider = (
        pitches.pitch_system(pitch),
        pitch.strip().lower() if isinstance(pitch, str) else "",
    )
    ledger.notes.append(
        f"Pitch: {provider or tuple(system)}, with y running "
        f"{'downwards' if system.y0 > system.y1 else 'upwards'} in the file."
    )
    events = pitches.without_placeholders(
        events, system, options.placeholders, ledger, vouched="completed" in roles
    )
    if events.empty:
        return Part(events, "pitch")
    events = pitches.on_unit_square(events, system, ledger, named=bool(provider))

    def sided(part: pd.DataFrame) -> pd.DataFrame:
        own = table.loc[part.index]
        keys = {
            role: columns.labels(table[roles[role]])[part.index]
            for role in ("match_id", "team")
            if role in roles
        }
        return part[list(COORDINATES)].assign(
            **keys, period=direction.periods(own[roles["period"]]) if "period" in roles else 0
        )

    shots = coordinates(table[actions.shots(table, roles)], roles, position).dropna(subset="x")
    shots["x"] = system.to_unit(shots.to_numpy(float))[:, 0]
    turned = direction.attacking_right(
        sided(events), sided(shots), options.direction, provider, ledger
    )
    return Part(events.assign(**{name: turned[name] for name in COORDINATES}), "pitch")


def with_both_ends(events: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
    known = np.isfinite(events[list(COORDINATES)].to_numpy(float)).all(axis=1)
    return ledger.drop(events, ~known, "no start or no end point")


def position_roles(table: pd.DataFrame, roles: dict[str, str], options: Options) -> tuple[str, ...]:
    """Which roles give the two ends. Pairs such as `location` count before their scalar copies."""
    ways = [
        ("location", "end_location"),
        COORDINATES,
        ("location", "end_x", "end_y"),
        ("x", "y", "end_location"),
    ]
    ways += [DEGREES] if options.pitch is None else []
    ways.sort(key=lambda way: -len(set(way) & set(options.columns)))
    for way in ways:
        if set(way) <= set(roles):
            return way
    nearest = max((COORDINATES, DEGREES), key=lambda way: len(set(way) & set(roles)))
    missing = [role for role in nearest if role not in roles]
    raise InputError(
        f"There is no column for {listing(missing)}. The columns are "
        f"{listing(table.columns, most=30)}. Name yours with "
        f"columns={{{missing[0]!r}: 'your name'}} (--column {missing[0]}=NAME)."
    )


def coordinates(
    table: pd.DataFrame, roles: dict[str, str], position: tuple[str, ...]
) -> pd.DataFrame:
    values: list[pd.Series] = []
    for role in position:
        cells = table[roles[role]]
        values += columns.points(cells) if "location" in role else [columns.numbers(cells)]
    return pd.DataFrame(dict(zip(COORDINATES, values, strict=True)), table.index)


def _keys(
    table: pd.DataFrame,
    roles: dict[str, str],
    options: Options,
    on_map: bool,
    time_formats: list[str],
) -> pd.DataFrame:
    """The columns that name networks, and those that describe them."""
    keys = pd.DataFrame(index=table.index)
    for role in ("network",) if on_map else ("network", "match_id", "team", "opponent"):
        if role in roles:
            keys[role] = columns.labels(table[roles[role]])
    for role in _RESULTS if "goals_for" in roles else ():
        if role in roles:
            keys[role] = columns.numbers(table[roles[role]])
    by_day = on_map and "time" in roles and "network" not in roles
    for name in options.network or (("day",) if by_day else ()):
        if name in COORDINATES:
            raise InputError(
                f"The networks cannot be named by the coordinate {name!r}. Choose another column."
            )
        if (column := columns.named(table, name)) is not None:
            keys[name] = columns.labels(table[column])
        elif name in trips.CALENDAR and "time" in roles:
            keys[name] = trips.calendar(
                table[roles["time"]], name, options.time_format, time_formats
            )
        elif name not in (*keys, "file"):
            timed = f", and {listing(trips.CALENDAR)} follow from a time column" * on_map
            raise InputError(
                f"There is no column {name!r} to make networks of. The columns are "
                f"{listing(table.columns, most=30)}{timed}."
            )
    return keys


def _evident_pitch(events: pd.DataFrame, roles: dict[str, str], ledger: Ledger) -> str | None:
    """The provider whose columns these are, or None for events that are tidy already."""
    points = events[list(COORDINATES)].to_numpy(float)
    names = {role: columns.plain(column) for role, column in roles.items()}
    within_unit = PITCHES["metrica"].strays(points).mean() < 0.01
    signatures = {
        "statsbomb": names.get("end_location") == "passendlocation",
        "spadl": actions.is_spadl(roles),
        "metrica": within_unit
        and roles.get("x", "").casefold() == "start x"
        and {"type", "period"} <= set(roles),
    }
    for provider, evident in signatures.items():
        if evident:
            ledger.notes.append(f"The columns are those of {provider}.")
            return provider
    if within_unit and all(roles.get(name) == name for name in COORDINATES):
        ledger.notes.append("The coordinates lie in the unit square, and were taken as they are.")
        return None
    raise InputError(
        "The coordinates alone do not say which way up the pitch is: "
        f"{pitches.extent_in_words(points)} {pitches.HOW_TO_NAME}"
    )
