"""Large files of trips, to events a chunk at a time.

Each chunk goes through the same reader as a whole table. That is sound only where rows do not
depend on each other, which rules out a pitch, teams, filters on type or outcome, thinning, and
pairs without an order.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_mrtensor.io import coordinates, many_tables, one_table, reading, sources
from bayes_mrtensor.io.account import Account
from bayes_mrtensor.io.columns import positions
from bayes_mrtensor.io.columns.positions import DEGREES, NoEvents
from bayes_mrtensor.io.coordinates import System
from bayes_mrtensor.io.files.chunks import LargeFile
from bayes_mrtensor.io.nodes import folders
from bayes_mrtensor.io.nodes.edges import Edges
from bayes_mrtensor.io.nodes.table import NodeTable
from bayes_mrtensor.io.one_table import Part, Settled
from bayes_mrtensor.io.options import Options
from bayes_mrtensor.io.sources import Input, Table
from bayes_mrtensor.space.frames import PLANE
from bayes_mrtensor.space.source import COORDINATES, ENDS, STATIONS

#: Sources that are smaller than this in all are read whole.
LARGE_BYTES = 2**24
_SAMPLE = 1_000_000
#: About so many rows stand for all, in what is known of them beyond their cells.
DETAILED_ROWS = 250_000
_FIRST_ROWS = 2000
_FOOTBALL = {"team", "type", "completed", "player", "recipient", "minute", "second"}

Visit = Callable[[NDArray, pd.DataFrame, NDArray | None], object]


class _Stream(NamedTuple):
    file: LargeFile
    name: str
    #: The columns that hold the coordinates, and any counts, by role.
    columns: dict[str, str]

    @property
    def on_map(self) -> bool:
        return DEGREES[0] in self.columns

    def tables(self, notes: list[str]) -> Iterator[pd.DataFrame]:
        numeric = [name for role, name in self.columns.items() if role != "count"]
        return (table for table in self.file.tables(notes, numeric=numeric) if len(table))


class Scanned(NamedTuple):
    #: One event for each distinct set of keys, hour and weekday.
    distinct: pd.DataFrame
    #: A random sample of the events. `row` is each one's place in `distinct`, and `count` is
    #: scaled up to stand for all.
    sample: pd.DataFrame


class _Sample:
    """Every row is kept with the same chance, which halves whenever there are too many."""

    def __init__(self) -> None:
        self.rng, self.share, self.rows = np.random.default_rng(0), 1.0, pd.DataFrame()

    def add(self, chunk: pd.DataFrame) -> None:
        chunk = chunk[self.rng.random(len(chunk)) < self.share]
        self.rows = pd.concat([self.rows, chunk]) if len(self.rows) else chunk
        while len(self.rows) > DETAILED_ROWS:
            self.rows = self.rows[self.rng.random(len(self.rows)) < 0.5]
            self.share /= 2


def scan(inputs: list[Input], visit: Visit, options: Options) -> Scanned | None:
    """Pass every row to `visit`.

    `visit` gets the place in `distinct` of an event of each row's network; the rows, with their
    points in the unit square and the positions of any nodes; and any counts. The result is None,
    and nothing is visited, if the sources are small or must be read whole.
    """
    account, options = Account(), replace(options, actions="completed")
    if not _may_stream(inputs, options):
        return None
    edges = None
    if options.nodes is not None:
        edges = Edges(NodeTable.of(options.nodes, options.encoding, account), options, account)
    streams = _streams(inputs, options, account, edges)
    if streams is None:
        return None
    system = (options.bounds or _area(streams, account)) if streams[0].on_map else None
    parts: list[Part] = []
    kept = total = 0
    exact = {*options.network, *options.marks}
    sample, aside, loose = _Sample(), {"hour", "weekday"} - exact, set(STATIONS) - exact
    ends = [*COORDINATES, *(ENDS if edges else ())]
    for stream in streams:
        first, distinct, settled = sum(len(part.events) for part in parts), None, Settled()
        with sources.blaming(stream.name if len(streams) > 1 else None, account):
            for table in stream.tables(account.notes):
                chunk, frame, *_ = (
                    edges.read(table, settled)
                    if edges
                    else one_table.read(Table(table), options, account, settled)
                )
                if system is not None:
                    chunk = coordinates.within(
                        coordinates.possible(chunk, account), system, account
                    )
                if len(chunk):
                    counts = chunk.pop("count").to_numpy() if "count" in chunk else None
                    distinct, rows = _extended(
                        distinct, chunk.drop(columns=loose, errors="ignore"), ends
                    )
                    # Counting by the hour too would take many times the memory.
                    alike, leaders = _groups(
                        distinct.drop(columns=[*aside, *ends], errors="ignore")
                    )
                    visit(first + leaders[alike][rows], chunk, counts)
                    weights = 1 if counts is None else counts
                    sample.add(chunk.assign(row=first + rows, count=weights))
                    kept += len(chunk)
                    total += len(chunk) if counts is None else int(counts.sum())
        if distinct is not None:
            parts.append(Part(distinct.assign(file=distinct.get("file", stream.name)), frame))
    if system is not None:
        coordinates.confirm(system, kept, account, given=options.bounds is not None)
    joined = many_tables.joined(parts or [Part(pd.DataFrame(), PLANE)], options, account)
    if not joined.events.empty:
        joined = joined._replace(
            events=many_tables.labelled(joined.events, options.network, account)
        )
    if edges:
        joined, system = joined._replace(nodes=edges.nodes()), edges.table.system
    whole = reading.finished(
        joined, system or options.bounds, inputs, options, account, (kept, total)
    )
    return Scanned(whole, sample.rows.assign(count=sample.rows["count"] / sample.share))


def _may_stream(inputs: list[Input], options: Options) -> bool:
    whole = options.pitch, options.passes, options.completed, options.thin
    paths = sources.paths_of(inputs)
    if any(option is not None for option in whole) or not options.directed:
        return False
    large = len(paths) == len(inputs) and sum(path.stat().st_size for path in paths) >= LARGE_BYTES
    return large and not folders.applies(inputs, replace(options, nodes=None))


def _streams(
    inputs: list[Input], options: Options, account: Account, edges: Edges | None
) -> list[_Stream] | None:
    paths = sources.paths_of(inputs)
    streams, left_out = [], []
    for (path, in_folder), name in zip(inputs, sources.distinct_names(paths), strict=True):
        with sources.blaming(name if len(paths) > 1 else None, account):
            file = LargeFile.at(path, options.encoding, options.known, account)
            head = next(file.tables([], rows=_FIRST_ROWS), None) if file else None
            if file is None or head is None or head.empty:
                return None
            try:
                if edges:  # rows without times may be the two halves of a matrix
                    if "time" not in replace(edges, account=Account()).roles(head, Settled()):
                        return None
                    streams.append(_Stream(file, name, {}))
                    continue
                actions = one_table.understood(Table(head), options, Account(), Settled())
            except NoEvents as error:
                if not in_folder:
                    raise
                left_out.append((path.name, error.lacking))
                continue
        roles, way = actions.roles, actions.way
        football = _FOOTBALL & set(roles) or actions.provider.name
        if way != DEGREES and (way != COORDINATES or football):
            return None
        account.used |= {"encoding"} if file.layout else set()
        streams.append(
            _Stream(file, name, {r: str(roles[r].name) for r in (*way, "count") if r in roles})
        )
    sources.note_left_out(left_out, account)
    return streams if len({stream.on_map for stream in streams}) == 1 else None


def _area(streams: list[_Stream], account: Account) -> System:
    """The box that `area.on_map` would take, with its fence placed by a sample of the rows."""

    def chunks() -> Iterator[pd.DataFrame]:
        for stream in streams:
            with sources.blaming(stream.name if len(streams) > 1 else None, account):
                for table in stream.tables([]):
                    roles = {role: table[name] for role, name in stream.columns.items()}
                    chunk = positions.coordinates(roles, DEGREES, table.index)
                    chunk = coordinates.possible(
                        positions.with_both_ends(chunk, Account()), Account()
                    )
                    if "count" in roles:
                        chunk = chunk.assign(
                            count=one_table.counts(roles["count"].loc[chunk.index])
                        )
                    yield chunk[chunk["count"] > 0] if "count" in roles else chunk

    rng, sample, share = np.random.default_rng(0), np.empty((0, 5)), 1.0
    for chunk in chunks():
        chunk = chunk[rng.random(len(chunk)) < share]
        sample = np.r_[
            sample, np.c_[coordinates.ends_of(chunk).reshape(-1, 4), coordinates.weights_of(chunk)]
        ]
        while len(sample) > _SAMPLE:
            sample, share = sample[rng.random(len(sample)) < 0.5], share / 2
    fence = coordinates.fence(sample[:, :4].reshape(-1, 2, 2), sample[:, 4])
    return coordinates.box(
        np.concatenate(
            [coordinates.corners(coordinates.ends_of(chunk), fence) for chunk in chunks()]
        )
    )


def _extended(
    distinct: pd.DataFrame | None, chunk: pd.DataFrame, ends: list[str]
) -> tuple[pd.DataFrame, NDArray]:
    """Add the chunk's first event of each new set of keys, and give each event's row."""
    ends = [name for name in ends if name in chunk]
    group, first = _groups(chunk.drop(columns=ends))
    both = chunk.iloc[first] if distinct is None else pd.concat([distinct, chunk.iloc[first]])
    rows, kept = _groups(both.drop(columns=ends))
    return both.iloc[kept], rows[-len(first) :][group]


def _groups(table: pd.DataFrame) -> tuple[NDArray, NDArray]:
    """Each row's group by its keys, numbered as they first occur, and each group's first row."""
    group = np.zeros(len(table), np.int64)
    for key in table.columns:
        codes, values = pd.factorize(table[key])  # a missing key has the code -1
        group = pd.factorize(group * (len(values) + 1) + codes)[0]
    return group, np.flatnonzero(np.diff(np.maximum.accumulate(group), prepend=-1))


# What was read from files of any size, network by network.


def by_network(inputs: list[Input], options: Options) -> pd.DataFrame:
    """Each network's number of events, and their mean coordinates if they have any."""
    sums: list[pd.DataFrame] = []

    def add(row: Any, events: pd.DataFrame, counts: Any) -> None:
        table = events.filter(COORDINATES).assign(events=1)
        table = table if counts is None else table.mul(np.asarray(counts), axis=0)
        sums.append(table.groupby(np.asarray(row), sort=False).sum())

    if (scanned := scan(inputs, add, options)) is None:
        whole = reading.read(inputs, options)
        add(whole["network"], whole, whole.get("count"))
        table = sums[0]
    else:
        table = pd.concat(sums)
        networks = scanned.distinct["network"].to_numpy()[table.index]
        table = table.groupby(networks, sort=False).sum()
    means = table.filter(COORDINATES).div(table["events"], axis=0)
    return table[["events"]].join(means).reset_index(names="network")
