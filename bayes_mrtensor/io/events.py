"""Files, frames and feeds, to tidy events."""

import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_mrtensor.checks import InputError, listing
from bayes_mrtensor.io import feeds, pitches, tabular, trips
from bayes_mrtensor.io.columns import labels, one_spelling
from bayes_mrtensor.io.ledger import Ledger
from bayes_mrtensor.io.tables import existing_file, read_table
from bayes_mrtensor.io.tabular import Options, Part
from bayes_mrtensor.source import COORDINATES, Source


def read_events(
    source: Any,
    *,
    pitch: str | Sequence[float] | None = None,
    bounds: Sequence[float] | None = None,
    network: str | Sequence[str] | None = None,
    columns: Mapping[str, str | None] | None = None,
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
    """Read completed passes, or trips, into a tidy table for `tensorize`.

    The result has `network`; `x`, `y`, `end_x` and `end_y` in the unit square; and the key columns.
    What was recognised and dropped is printed to standard error, and travels on to the report. What
    is ambiguous raises an `InputError` that names the option which settles it.

    Args:
        source: A path, a pandas or polars frame, a kloppy dataset, or a list of those.
        pitch: "wyscout", "opta", "statsbomb", "spadl" or "metrica"; or (x0, x1, y0, y1), where y0
            is the attacker's right touchline. The attack then runs to the right, with y upwards.
        bounds: (x0, x1, y0, y1), to rescale and nothing else. For trips, the area to keep.
        network: The column or columns that make one replicate: by default match and team, or the
            day of a trip. "day", "hour", "weekday", "month" and "file" need no column.
        columns: Your names by role, such as {"x": "from_x", "completed": "ok"}. None ignores one.
        passes: The values of the type column that mean a pass.
        completed: The values of the outcome column that mean completed.
        set_pieces: Whether throw-ins, corners, free kicks, goal kicks and kick-offs count.
        direction: "auto" follows the provider's custom, and checks it. Or give "right" (every team
            attacks right throughout), "infer", or the team that attacks right in the first half.
        placeholders: "drop" or "keep" ends of exactly (0, 0), and Wyscout's (100, 100). "auto"
            drops them from a pitch, unless they are marked completed and under 0.1% of the passes.
        sheet: The Excel sheet, if several could be the table.
        encoding: The code page of a text file that is not Unicode or Windows-1252.
        time_format: A `strptime` format, for times that could be read in two ways.
        quiet: Print nothing.
    """
    options = Options.checked(
        pitch=pitch,
        bounds=bounds,
        network=network,
        columns=columns,
        passes=passes,
        completed=completed,
        set_pieces=set_pieces,
        direction=direction,
        placeholders=placeholders,
        sheet=sheet,
        encoding=encoding,
        time_format=time_format,
        quiet=quiet,
    )
    return read(listed(source), options)


def options_of(given: Mapping[str, Any]) -> Options:
    """Some options of `read_events`, with its defaults for the rest."""
    defaults = read_events.__kwdefaults__ or {}
    if unknown := set(given) - set(defaults):
        raise InputError(
            f"There is no option {listing(sorted(unknown))}. The options are those of "
            f"read_events: {listing(defaults, most=20)}."
        )
    return Options.checked(**{**defaults, **given})


def read(sources: list[Any], options: Options) -> pd.DataFrame:
    """The events of sources that are read whole."""
    ledger, area = Ledger(), options.bounds
    events, frame = joined(list(_parts(sources, options, ledger)), options, ledger)
    if frame == "map" and not events.empty:
        events, area = trips.on_map(events, area, ledger)
    return finished(events, frame, area, sources, options, ledger, len(events))


def finished(
    events: pd.DataFrame,
    frame: str,
    area: pitches.System | None,
    sources: list[Any],
    options: Options,
    ledger: Ledger,
    kept: int,
) -> pd.DataFrame:
    """Label the networks, and attach the account of the reading, which `kept` so many rows."""
    if events.empty:
        raise InputError(
            f"There are no events to model. {' '.join(ledger.sentences())} Check the file and the "
            "options."
        )
    events = _with_networks(events, options.network, ledger)

    origin = Source(frame=frame, bounds=tuple(area or pitches.UNIT))
    one_frame = len(sources) == 1 and isinstance(sources[0], pd.DataFrame)
    if one_frame and frame == "plane" and Source.of(sources[0]) != Source():
        origin = Source.of(sources[0])  # these events were read before
    elif names := [one.name for one in sources if isinstance(one, Path)]:
        origin = replace(
            origin, name=names[0] + (f" and {len(names) - 1:,} more" if names[1:] else "")
        )
    networks = events["network"].nunique()
    noun = "networks" if networks > 1 else "network"
    notes = [*ledger.sentences(), f"Kept {kept:,} of {ledger.rows:,} rows, in {networks:,} {noun}."]
    if not options.quiet:
        print(*notes, sep="\n", file=sys.stderr)
    return replace(origin, notes=(*origin.notes, *notes)).attach(events)


def listed(source: Any) -> list[Any]:
    """The sources one by one, with each file as a path that exists."""
    sources = list(source) if isinstance(source, list | tuple | Iterator) else [source]
    if not sources:
        raise InputError(
            "No file was named, so there are no events. Check the path or the pattern."
        )
    sources = [existing_file(one) if isinstance(one, str | os.PathLike) else one for one in sources]
    paths = pd.Index([one.resolve() for one in sources if isinstance(one, Path)])
    if paths.has_duplicates:
        raise InputError(
            f"{paths[paths.duplicated()][0].name} was named twice, which would count it twice. "
            "Name it once."
        )
    return sources


def _parts(sources: list[Any], options: Options, ledger: Ledger) -> Iterator[Part]:
    names = distinct_names(sources)
    feed_files = {one: kind for one in sources if (kind := feeds.kind_of(one))}
    for one, name in zip(sources, names, strict=True):
        if feeds.is_dataset(one):
            yield _from_feed(one, name, options, ledger)
        elif not (isinstance(one, Path) and one in feed_files):
            with blaming(name if len(sources) > 1 else None):
                table = read_table(
                    one,
                    sheet=options.sheet,
                    encoding=options.encoding,
                    names=options.names,
                    notes=ledger.notes,
                )
                events, frame = tabular.read(table, options, ledger, [])
            yield Part(events.assign(file=events.get("file", name)), frame)
    by_path = {one: name for one, name in zip(sources, names, strict=True) if isinstance(one, Path)}
    for path, dataset in feeds.load(feed_files):
        yield _from_feed(dataset, by_path[path], options, ledger)


def _from_feed(dataset: Any, name: str, options: Options, ledger: Ledger) -> Part:
    if options.pitch is not None or options.bounds is not None:
        ledger.notes.append(
            "A feed knows its own coordinates, so pitch and bounds were not used for it."
        )
    table, system = feeds.passes_of(dataset, name, ledger, set_pieces=options.set_pieces)
    table = tabular.with_both_ends(table, ledger)
    table = pitches.without_placeholders(table, system, options.placeholders, ledger, vouched=True)
    if not table.empty:
        table = pitches.on_unit_square(table, system, ledger, named=False)
    return Part(table.assign(file=name), "pitch")


def distinct_names(sources: list[Any]) -> list[str]:
    """A short name for each source, which stands for its match if nothing else does."""
    for depth in (1, 2):
        names = [
            "/".join(one.parts[-depth:])
            .removesuffix(".gz")
            .removesuffix(one.suffix if one.suffix != ".gz" else ".csv")
            if isinstance(one, Path)
            else str(number)
            for number, one in enumerate(sources, 1)
        ]
        if len(set(names)) == len(names):
            return names
    return [f"{name} ({number})" for number, name in enumerate(names, 1)]


@contextmanager
def blaming(name: str | None) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if name is None:
            raise
        raise InputError(f"In {name}: {error}") from error


def joined(parts: list[Part], options: Options, ledger: Ledger) -> Part:
    """The sources' events in one table, in order."""
    parts = [part for part in parts if not part.events.empty] or parts[:1]
    frames = {part.frame for part in parts}
    if len(frames) > 1:
        raise InputError(
            f"The sources are on different kinds of ground ({listing(sorted(frames))}). Read them "
            "separately."
        )
    frame, tables = frames.pop(), [part.events for part in parts]
    if len(tables) > 1 and frame != "map" and not options.network:
        if any("match_id" not in table for table in tables):
            ledger.notes.append("A file with no match column was taken to be one match.")
        tables = [table.assign(match_id=table.get("match_id", table["file"])) for table in tables]
    return Part(pd.concat(tables, ignore_index=len(tables) > 1), frame)


def _with_networks(events: pd.DataFrame, network: tuple[str, ...], ledger: Ledger) -> pd.DataFrame:
    defaults = (["network"], ["match_id", "team"], ["day"], ["file"])
    keys = list(network) or next(
        found for names in defaults if (found := [name for name in names if name in events])
    )
    if missing := [key for key in keys if key not in events]:
        raise InputError(
            f"There is no {listing(missing)} to make networks of. There are "
            f"{listing(events.columns[4:], most=12)}."
        )
    for key in keys:
        if (blank := events[key].isna()).any():
            raise InputError(
                f"{blank.sum():,} events have no {key} (the first is row {blank.idxmax()}). Fill "
                "it in, or make networks of other columns with network= (--network)."
            )
    events = events.assign(
        **{key: labels(events[key]) for key in {*keys, "match_id", "team"} if key in events}
    )
    if "team" in events:  # for several files, which may spell a team differently
        events["team"] = one_spelling(events["team"], ledger.notes)
    ledger.notes.append(f"One network for each {' and '.join(keys)}.")
    label = events[keys[0]]
    if len(keys) > 1:
        groups = events.groupby(keys, sort=False)
        names = pd.Index([" ".join(map(str, row)) for row in groups.size().index], dtype=object)
        if names.has_duplicates:
            raise InputError(
                f"Two networks would both be called {names[names.duplicated()][0]!r}. Rename one."
            )
        label = names[groups.ngroup()]
    described = [
        name
        for name in events.columns
        if name not in ("network", *COORDINATES) and (name != "file" or name in keys)
    ]
    return events.assign(network=label)[["network", *COORDINATES, *described]].reset_index(
        drop=True
    )
