"""One table, to its events: their coordinates, and the columns that name and describe networks."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_mrtensor.checks import InputError, listing
from bayes_mrtensor.io import times
from bayes_mrtensor.io.account import Account
from bayes_mrtensor.io.columns import by_values, positions
from bayes_mrtensor.io.columns.by_name import ALIASES, Roles, find_roles, how_to_name, named
from bayes_mrtensor.io.columns.positions import DEGREES
from bayes_mrtensor.io.marks import with_marks
from bayes_mrtensor.io.options import Options
from bayes_mrtensor.io.sources import Table
from bayes_mrtensor.io.values import (
    flattened,
    is_blank,
    is_nameless,
    labels,
    nearly_all,
    numbers,
    numbers_or_nan,
    one_spelling,
    text,
    without_thousands,
)
from bayes_mrtensor.space.frames import MAP, PITCH, PLANE, Frame
from bayes_mrtensor.space.nodes import Nodes
from bayes_mrtensor.space.source import COORDINATES, LABELS, MOST_COUNT, PASS, STATIONS

_OF_TRIPS = ("network", "time", "count", *STATIONS)
_OF_PASSES = (
    "network",
    "type",
    "completed",
    "match_id",
    "team",
    "period",
    "player",
    "recipient",
    "count",
)
_DESCRIPTIVE = (
    "subtype",
    "nickname",
    "position",
    "goal",
    "opponent",
    "side",
    "minute",
    "second",
    "score_difference",
    "minutes",
    "goals_for",
    "goals_against",
)


class Part(NamedTuple):
    """One source's events. On a map they are still in degrees, since all sources share one area."""

    events: pd.DataFrame
    frame: Frame
    grid: str = ""
    #: On a pitch, the events are not yet turned: a match may go on in another source.
    signs: Any = None
    nodes: Nodes | None = None


@dataclass
class Settled:
    """What a file's first chunk settled, to which its later chunks are held."""

    guesses: dict[str, str] | None = None
    time_formats: list[str] = field(default_factory=list)
    #: Which of the hour and the weekday its times give.
    calendar: tuple[str, ...] | None = None
    #: Whether a column `hour` holds hours of the day.
    has_hours: bool | None = None
    #: The first row whose cell there is no hour.
    without_hour: str = ""


def understood(table: Table, options: Options, account: Account, settled: Settled) -> Any:
    """The table with its provider and its roles, as the football reader's `Actions`.

    Those also filter by type and outcome, and rescale, which events of any kind may ask for.
    """
    football = PITCH.application
    cells = flattened(table.cells, options.known | {"pass", "shot"})
    provider, given = table.provider or football.recognised(cells), options.columns
    roles = {role: cells[name] for role, name in find_roles(cells, given, provider.columns).items()}
    for role, derive in provider.derived.items():
        if (
            role in ALIASES
            and role not in (*roles, *given)
            and (derived := derive(cells)) is not None
        ):
            roles[role] = derived
    maps = options.pitch is None and table.provider is None
    if maps and options.bounds is None and positions.named_as_degrees(roles):
        account.used |= set(COORDINATES)
        roles |= {
            ours: roles.pop(theirs) for ours, theirs in zip(DEGREES, COORDINATES, strict=True)
        }
    positions.keep_to_one_family(cells, roles, given, account)
    way = positions.way_of(cells, roles, given, maps=maps)
    if cells.empty:
        raise positions.NoEvents(
            "There are no events: the table has a header and no rows. Check the export.", "rows"
        )
    if way == DEGREES:
        provider = football.UNKNOWN
    if settled.guesses is None:
        settled.guesses = (
            _guesses(cells, roles, way, options, account) if table.provider is None else {}
        )
    roles |= {role: cells[name] for role, name in settled.guesses.items()}
    return football.Actions(table._replace(cells=cells), provider, roles, way, options, account)


def read(table: Table, options: Options, account: Account, settled: Settled) -> Part:
    account.rows += len(table.cells)
    is_first, actions = settled.guesses is None, understood(table, options, account, settled)
    cells, roles, way = actions.table.cells, actions.roles, actions.way
    on_map, filtered = way == DEGREES, options.passes is not None or options.completed is not None
    _say_what_is_what(actions.provider, table.provider is not None, roles, way, account)
    for role in ("match_id", "team"):
        if role in roles and not on_map:
            roles[role] = labels(roles[role])
    if "team" in roles and not on_map:
        roles["team"] = one_spelling(roles["team"], account.notes)

    whole = options.actions == "all" and not on_map and _has_room_for_labels(options, account)
    labelled = None if on_map and not filtered else actions.labelled(whole=whole)
    rows = cells.index if labelled is None else labelled.index[labelled["completed"]]
    account.used |= {"type", "completed"} if filtered else set()
    events = positions.with_both_ends(positions.coordinates(roles, way, rows), account)
    rest = labelled[~labelled["completed"]] if labelled is not None and whole else None
    rows = events.index if rest is None else events.index.union(rest.index)

    @cache
    def clock() -> pd.Series:
        return times.parsed(
            roles["time"].loc[rows], options.time_format, settled.time_formats, account
        )

    known = keys_of(cells, roles, rows, options, on_map, clock)
    if on_map:
        described = of_trips(cells, roles, rows, clock, settled, account)
    else:
        described = actions.described(rows)
        if whole:
            more = actions.in_detail(rows).drop(columns=[*options.marks], errors="ignore")
            described = described.join(actions.timed(rows)).join(more)
    known = known.join(described.drop(columns=known.columns, errors="ignore"))
    known = with_marks(known, cells, options.marks)
    events = events.join(known)
    if is_first and table.provider is None:
        name_the_unused(cells, roles, options, account, pitch=not on_map and actions.is_football)
    if "time" in roles and (on_map or set(options.network) & set(times.CALENDAR)):
        account.used.add("time")
    if "count" in roles:
        events["count"] = counts(roles["count"].loc[events.index])
        events = account.drop(events, events["count"] == 0, "a count of 0")
    if on_map:
        account.used.add("bounds")
    if on_map or events.empty:
        return Part(events, MAP if on_map else PITCH)
    events, pitch, signs = actions.on_pitch(events)
    if rest is not None and not events.empty:
        if "count" in roles:
            known["count"] = numbers(roles["count"].loc[rest.index], strict=False).fillna(1).round()
        rest = actions.rest_on_pitch(rest.join(known), pitch)
        events = events.assign(action=PASS, completed=True)
        events = pd.concat([events, rest]).sort_index() if len(rest) else events
    return Part(events, PITCH, pitch.grid, signs) if pitch else Part(events, PLANE)


def _has_room_for_labels(options: Options, account: Account) -> bool:
    if taken := set(options.network) & {*LABELS, "second"}:
        account.notes.append(
            f"Only completed passes are kept, since {listing(taken)} names the networks. Rename "
            "that column to keep the other actions too."
        )
    return not taken


def _guesses(
    cells: pd.DataFrame, roles: Roles, way: tuple[str, ...], options: Options, account: Account
) -> dict[str, str]:
    """The roles that the values give away, among those that are still open."""
    guessed: dict[str, str | None] = {}
    closed, unused = {*roles, *options.columns}, {k: v for k, v in roles.items() if k != "time"}

    def spare() -> pd.DataFrame:
        taken = [*options.network, *options.marks, *filter(None, guessed.values())]
        return by_values.spare(cells, {k: v for k, v in unused.items() if k != "side"}, taken)

    if way != DEGREES and "network" not in roles:
        # With networks of the user's own, these only help to tell the direction.
        account = Account() if options.network else account
        if "team" not in closed:
            guessed["team"] = by_values.team(
                spare(), roles.get("player"), roles.get("match_id"), account
            )
        elif (
            "team" in roles and "team" not in options.columns and text(roles["team"]).nunique() == 1
        ):
            by_values.doubt_one_team(spare(), roles, account)
        if "match_id" not in closed:
            teams = cells[name] if (name := guessed.get("team")) else roles.get("team")
            guessed["match_id"] = by_values.match(spare(), teams, account)
    if "count" not in closed:
        guessed["count"] = by_values.count(spare(), lambda: could_be_flows(roles), account)
    if way != DEGREES and not closed & {"minute", "second"}:
        guessed |= by_values.clock(spare(), account)
    return {role: column for role, column in guessed.items() if column}


def name_the_unused(
    cells: pd.DataFrame, roles: Roles, options: Options, account: Account, *, pitch: bool
) -> None:
    """The last word on a table's columns, once every rule has had its turn."""
    closed = {
        *options.columns,
        *["time"]
        * bool(options.network or "network" in roles or (not pitch and "match_id" in roles)),
    }
    closed |= {"minute", "second"} if {"minute", "second"} & set(roles) else set()
    closed |= {"completed"} if options.completed is not None else set()
    spare = by_values.spare(cells, roles, [*options.network, *options.marks])
    by_values.name_the_unused(spare, roles, closed, account, pitch=pitch)


def could_be_flows(roles: Roles) -> bool:
    single = any(role in roles for role in ("type", "completed", "minute", "second"))
    if "time" in roles:  # a trip's own time has minutes, and a table of flows has days or hours
        single |= (
            roles["time"][:200].astype(str).str.contains(r"\d:(?!00|15|30|45)\d\d").mean() > 0.2
        )
    return not single


def _say_what_is_what(
    provider: Any, feed: bool, roles: Roles, way: tuple[str, ...], account: Account
) -> None:
    shown = (*way, *(_OF_TRIPS if way == DEGREES else _OF_PASSES))
    account.used |= {*shown, *(() if way == DEGREES else _DESCRIPTIVE)}
    if feed:
        account.notes.append(f"Read a feed from {provider.name}.")
        return
    named_roles = (f"{role} = {roles[role].name!r}" for role in shown if role in roles)
    account.notes.append(f"Columns: {', '.join(named_roles)}.")
    if provider.name:
        account.notes.append(f"The columns are those of {provider.name}.")


def counts(cells: pd.Series) -> pd.Series:
    """Whole numbers."""
    values = numbers(without_thousands(cells))
    if (bad := ~values.between(0, MOST_COUNT) | (values % 1 != 0)).any():
        raise InputError(
            f"The column {cells.name!r} should hold whole numbers of events, but row "
            f"{bad.idxmax()} "
            f"has {str(cells[bad].iloc[0])!r} ({bad.sum():,} such cells). Correct or round them, "
            f"or count each row once with {how_to_name('count', None)}."
        )
    return values.astype(np.int64)


def keys_of(
    table: pd.DataFrame,
    roles: Roles,
    rows: pd.Index,
    options: Options,
    on_map: bool,
    clock: Callable[[], pd.Series],
) -> pd.DataFrame:
    """The columns that name networks."""
    keys = pd.DataFrame(index=rows)
    for role in ("network",) if on_map else ("network", "match_id", "team", "opponent"):
        if role in roles:
            keys[role] = labels(roles[role].loc[rows])
    by_day = on_map and "time" in roles and "network" not in roles
    described = () if on_map else (*_OF_PASSES, *_DESCRIPTIVE, "state")
    for name in options.network or (("day",) if by_day else ()):
        if name in (*COORDINATES, "count"):
            raise InputError(f"The networks cannot be named by {name!r}. Choose another column.")
        if (column := named(table, name)) is not None:
            keys[name] = labels(table.loc[rows, column])
        elif name in times.CALENDAR and "time" in roles:
            keys[name] = times.calendar(clock(), name)
        elif name not in (*keys, "file", *described):
            timed = f", and {listing(times.CALENDAR)} follow from a time column" * on_map
            raise InputError(
                f"There is no column {name!r} to make networks of. The columns are "
                f"{listing(table.columns, most=30)}{timed}."
            )
    return keys


def of_trips(
    table: pd.DataFrame,
    roles: Roles,
    rows: pd.Index,
    clock: Callable[[], pd.Series],
    settled: Settled,
    account: Account,
) -> pd.DataFrame:
    """Each trip's hour, weekday and stations, where the table has them."""
    columns = pd.DataFrame(index=rows)
    if "time" in roles and settled.calendar != () and len(rows):
        try:
            if settled.calendar is None:  # dates alone have no hours
                timed = (clock() != clock().dt.normalize())[clock().notna()].any()
                settled.calendar = ("hour", "weekday") if timed else ("weekday",)
            columns = columns.assign(**{u: times.calendar(clock(), u) for u in settled.calendar})
        except InputError as error:  # the networks did not need them
            settled.calendar = ()
            account.notes.append(f"The trips' hours and weekdays are left out. {error}")
    if "hour" not in columns and (column := named(table, "hour")) is not None:
        hours = numbers_or_nan(table.loc[rows, column])
        if settled.has_hours is None:
            settled.has_hours = nearly_all(hours.dropna().isin(range(24)))
        if settled.has_hours:
            columns["hour"] = hours.where(hours.isin(range(24))).astype("Int64")
            for row in rows[columns["hour"].isna() & ~is_blank(text(table.loc[rows, column]))][:1]:
                first = settled.without_hour = settled.without_hour or str(row)
                account.notes.append(f"Row {first} has no hour from 0 to 23 in {column!r}.")
    for role in STATIONS if set(STATIONS) <= set(roles) else ():
        names = text(roles[role].loc[rows])
        columns[role] = names.mask(is_nameless(names))
    return columns
