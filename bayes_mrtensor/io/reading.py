"""Files, frames and feeds, to tidy events."""

import copy
import sys
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_mrtensor.checks import InputError, InputWarning, listing
from bayes_mrtensor.io import coordinates, many_tables, marks, one_table, sources
from bayes_mrtensor.io.account import WARNING, Account
from bayes_mrtensor.io.columns.positions import NoEvents
from bayes_mrtensor.io.coordinates import UNIT, System
from bayes_mrtensor.io.files import read_table
from bayes_mrtensor.io.nodes import folders
from bayes_mrtensor.io.one_table import Part, Settled
from bayes_mrtensor.io.options import Options
from bayes_mrtensor.io.sources import Input, Table
from bayes_mrtensor.space.frames import PITCH, PLANE
from bayes_mrtensor.space.source import ENDS, SHOT, Source, counted, is_labelled


def read_events(
    source: Any,
    *,
    pitch: str | Sequence[float] | None = None,
    bounds: Sequence[float] | None = None,
    network: str | Sequence[str] | None = None,
    columns: Mapping[str, str | None] | None = None,
    nodes: Any = None,
    directed: bool = True,
    thin: int | None = None,
    marks: Sequence[str] | str = (),
    actions: str = "completed",
    passes: Any = None,
    completed: Any = None,
    set_pieces: bool = True,
    direction: Any = "auto",
    placeholders: str = "auto",
    sheet: str | None = None,
    encoding: str | None = None,
    time_format: str | None = None,
    quiet: bool = False,
) -> pd.DataFrame:
    """Read completed passes, trips or connectomes into a tidy table for `tensorize`.

    What was recognised and dropped is printed to standard error, and travels on to the report. What
    is ambiguous raises an `InputError`, or gets a warning, that names the option which settles it.

    Args:
        source: A file, a folder, a pandas or polars frame, a kloppy dataset, or a list of those.
        pitch: "wyscout", "opta", "statsbomb", "spadl", "metrica", "kloppy" or "skillcorner"; or
            (x0, x1, y0, y1), where y0 is the attacker's right touchline. The attack then runs to
            the right, with y upwards.
        bounds: (x0, x1, y0, y1), to rescale and nothing else. For trips, the area to keep.
        network: The column or columns that make one replicate: by default match and team, or the
            day of a trip. "day", "hour", "weekday", "month" and "file" need no column.
        columns: Your names by role, such as {"x": "from_x", "completed": "ok"}. None ignores one.
        nodes: A table or a file of stations or regions: an id or a name, and x, y and perhaps z, or
            a longitude and a latitude. Nodes without places are a list of names, or a table whose
            other columns are a hierarchy. The events then name two nodes, in the columns of the
            roles "origin" and "destination", or are matrices, edge lists, `.mat` or GraphML files.
        directed: With False, a pair of nodes has no order, and counts once.
        thin: Keep about so many events of each network between nodes, by a seeded draw. Weights
            that are not counts need it.
        marks: Categorical columns of up to 64 levels, such as a pass's type. They are kept, and
            `tensorize` makes each one more mode of the model.
        actions: "all" also returns the failed passes and the shots, which `tensorize` carries
            and does not count. A missing recipient is then inferred where that is safe.
        passes: The values of the type column that mean a pass.
        completed: The values of the outcome column that mean completed.
        set_pieces: Whether throw-ins, corners, free kicks, goal kicks and kick-offs count.
        direction: "auto" follows the provider's custom, and checks it. Or give "right" or "left"
            (for every team throughout), "infer", or the team that attacks right in the first half.
        placeholders: "drop" or "keep" ends of exactly (0, 0), and Wyscout's (100, 100). "auto"
            drops them from a pitch, unless they are marked completed and under 0.1% of the passes.
        sheet: The Excel sheet, if several could be the table.
        encoding: The code page of a text file that is not Unicode or Windows-1252.
        time_format: A `strptime` format, for times that could be read in two ways.
        quiet: Print no account. A doubt then comes as an `InputWarning`.

    Returns:
        A table with `network`; `x`, `y`, `end_x` and `end_y` in the unit square; and the key
        columns. Where the source gives them, it also has `player`, `recipient`, `minute`,
        `score_difference` (the passer's lead), `state` (ahead, level or behind) and `count` (how
        many events a row stands for). Trips have `hour`, `weekday`, `station` and `end_station`
        likewise, and events between nodes have `origin` and `destination`.
        With all actions there are also `action` ("pass" or "shot"), `completed`, and any
        `period`, `second` within it, `restart` (the set piece), `position` (the player's) and
        `goal` (1 or 0 for a shot). A shot is not completed, and an unknown end is NaN.

    Examples:
        >>> row = {"team": "Ajax", "x": 20, "y": 10, "end_x": 60, "end_y": 20}
        >>> passes = bm.read_events(pd.DataFrame([row]), pitch="wyscout", quiet=True)
        >>> passes[["x", "y", "end_x", "end_y"]].round(2).values.tolist()
        [[0.2, 0.9, 0.6, 0.8]]
    """
    options = options_of({name: value for name, value in locals().items() if name != "source"})
    return read(sources.listed(source, graphs=options.asks_for_nodes), options)


def options_of(given: Mapping[str, Any]) -> Options:
    """Some options of `read_events`, with its defaults for the rest."""
    defaults = read_events.__kwdefaults__ or {}
    if unknown := set(given) - set(defaults):
        raise InputError(
            f"There is no option {listing(sorted(unknown))}. The options are those of "
            f"read_events: {listing(defaults, most=20)}."
        )
    options = Options.checked(**{**defaults, **given})
    if options.pitch is not None:
        PITCH.application.pitch_system(options.pitch)
    return options


def read(inputs: list[Input], options: Options) -> pd.DataFrame:
    """The events of sources that are read whole."""
    account, system = Account(), options.bounds
    if folders.applies(inputs, options):
        part, reader = folders.read(inputs, options, account)
        part, system = part._replace(nodes=reader.nodes()), reader.table.system
    else:
        part = _joined(inputs, options, account)
        if part.frame.is_geographic and not part.events.empty:
            events, system = coordinates.on_map(part.events, system, account)
            part = part._replace(events=events)
        if not part.events.empty:
            part = part._replace(events=many_tables.labelled(part.events, options.network, account))
    kept = counted(part.events)
    total = int(kept["count"].sum()) if "count" in kept else len(kept)
    return finished(part, system, inputs, options, account, (len(kept), total))


def finished(
    part: Part,
    system: System | None,
    inputs: list[Input],
    options: Options,
    account: Account,
    kept: tuple[int, int],
) -> pd.DataFrame:
    """Attach the account to events that have their networks. `kept` counts rows, and events."""
    if part.events.empty:
        raise InputError(
            f"There are no events to model. {' '.join(account.sentences())} Check the file and the "
            "options."
        )
    events = part.events
    if part.nodes:
        named = {end: pd.Categorical.from_codes(events[end], part.nodes.index) for end in ENDS}
        events = events.assign(**named).astype(dict.fromkeys(events.filter(["count"]), "int64"))
    if part.frame.is_football and is_labelled(events):
        events = PITCH.application.with_recipients(events, account)

    origin, first = (
        Source(frame=part.frame, bounds=tuple(system or UNIT), grid=part.grid, nodes=part.nodes),
        inputs[0].source,
    )
    one_frame = len(inputs) == 1 and isinstance(first, pd.DataFrame)
    if one_frame and part.frame is PLANE and not part.nodes and Source.of(first) != Source():
        origin = Source.of(first)  # these events were read before
    elif names := [path.name for path in sources.paths_of(inputs)]:
        more = f" and {len(names) - 1:,} more" if names[1:] else ""
        origin = replace(origin, name=names[0] + more)
    for name in options.marks:
        marks.account_for(counted(events)[name], account)
    (rows, total), networks = kept, events["network"].nunique()
    notes = [
        *account.sentences(),
        *options.unused(account.used),
        *_on_the_rest(events),
        f"Kept {rows:,} of {account.rows:,} rows, {f'for {total:,} events ' * (total != rows)}in "
        f"{networks:,} {'networks' if networks > 1 else 'network'}.",
        *(WARNING + doubt for doubt in account.doubts),
    ]
    if not options.quiet:
        print(*notes, sep="\n", file=sys.stderr)
    for doubt in account.doubts if options.quiet else ():
        warnings.warn(doubt, InputWarning, stacklevel=4)
    events.attrs.pop(marks.ATTRIBUTE, None)
    events.attrs |= {marks.ATTRIBUTE: list(options.marks)} if options.marks else {}
    return replace(origin, notes=(*origin.notes, *notes)).attach(events)


def _on_the_rest(events: pd.DataFrame) -> list[str]:
    if not is_labelled(events):
        return []
    shot = events["action"] == SHOT
    kinds = {"incomplete passes": ~shot & ~events["completed"], "shots": shot}
    rest = " and ".join(f"{mask.sum():,} {kind}" for kind, mask in kinds.items() if mask.any())
    return [f"Set aside {rest}, which the motifs do not count."] * bool(rest)


def _joined(inputs: list[Input], options: Options, account: Account) -> Part:
    feeds = PITCH.application.Feeds(sources.paths_of(inputs), options.encoding, account)

    def is_companion(one: Input) -> bool:
        return isinstance(one.source, Path) and one.source in feeds.companions

    inputs = [one for one in inputs if not (one.found and is_companion(one))]
    names = sources.distinct_names([one.source for one in inputs])
    wanted = [(one, name) for one, name in zip(inputs, names, strict=True) if not is_companion(one)]
    if not wanted:
        raise InputError(
            f"{listing(path.name for path in feeds.companions)} holds line-ups or other facts "
            "about matches, but no events. Name the file of events too."
        )
    parts, left_out = list[Part](), list[tuple[str, str]]()
    for number, ((source, in_folder), name) in enumerate(wanted, 1):
        with sources.blaming(name if len(wanted) > 1 else None, account):
            before = copy.deepcopy(vars(account)) if len(wanted) > 1 else {}
            table = _table(source, name, feeds, options, account)
            try:
                part = one_table.read(table, options, account, Settled())
            except NoEvents as error:
                is_line_ups = feeds.takes_as_line_ups(table.cells)
                if not (in_folder or is_line_ups) or (number == len(wanted) and not parts):
                    raise
                vars(account).update(before)
                left_out += [] if is_line_ups else [(source.name, error.lacking)]
                continue
        parts.append(part._replace(events=part.events.assign(file=part.events.get("file", name))))
    sources.note_left_out(left_out, account)
    whole = many_tables.joined(parts, options, account)
    return whole._replace(events=feeds.with_nicknames(whole.events))


def _table(source: Any, name: str, feeds: Any, options: Options, account: Account) -> Table:
    how: Any = {"sheet": options.sheet, "encoding": options.encoding}
    return feeds.table_of(source, name) or Table(read_table(source, options.known, account, **how))
