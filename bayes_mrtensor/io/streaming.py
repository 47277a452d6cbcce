"""Large files of trips, to events a chunk at a time.

Each chunk goes through the same reader as a whole table. That is sound only where rows do not
depend on each other, which rules out a pitch, teams, and filters on type or outcome.
"""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_mrtensor.io import columns, events, feeds, tabular, trips
from bayes_mrtensor.io.chunks import LargeFile
from bayes_mrtensor.io.ledger import Ledger
from bayes_mrtensor.io.pitches import System
from bayes_mrtensor.io.tabular import Options, Part
from bayes_mrtensor.source import COORDINATES

#: Sources that are smaller than this in all are read whole.
LARGE_BYTES = 2**24
_SAMPLE = 1_000_000
_FIRST_ROWS = 1000

Visit = Callable[[NDArray, NDArray], object]


class _Stream(NamedTuple):
    file: LargeFile
    name: str
    #: The columns that hold the coordinates, by role.
    position: dict[str, str]

    @property
    def on_map(self) -> bool:
        return tuple(self.position) == tabular.DEGREES

    def tables(self, notes: list[str]) -> Iterator[pd.DataFrame]:
        found = self.file.tables(notes, numeric=self.position.values())
        return (table for table in found if len(table))


def scan(sources: list[Any], visit: Visit, options: Options) -> pd.DataFrame | None:
    """Pass every event to `visit`, and return one event for each distinct set of keys.

    `visit` gets each event's row in that result, and its coordinates in the unit square. The result
    is None, and nothing is visited, if the sources are small or must be read whole.
    """
    ledger = Ledger()
    streams = _streams(sources, options, ledger)
    if streams is None:
        return None
    area = (options.bounds or _area(streams)) if streams[0].on_map else None
    parts: list[Part] = []
    kept = 0
    for stream in streams:
        first, distinct = sum(len(part.events) for part in parts), None
        time_formats: list[str] = []
        with events.blaming(stream.name if len(streams) > 1 else None):
            for table in stream.tables(ledger.notes):
                chunk, frame = tabular.read(table, options, ledger, time_formats)
                if area is not None:
                    chunk = trips.within(trips.possible(chunk, ledger), area, ledger)
                if len(chunk):
                    distinct, rows = _extended(distinct, chunk)
                    visit(first + rows, chunk[list(COORDINATES)].to_numpy(float))
                    kept += len(chunk)
        if distinct is not None:
            parts.append(Part(distinct.assign(file=distinct.get("file", stream.name)), frame))
    if area is not None:
        trips.confirm(area, kept, ledger)
    found, frame = events.joined(parts or [Part(pd.DataFrame(), "plane")], options, ledger)
    return events.finished(found, frame, area or options.bounds, sources, options, ledger, kept)


def _streams(sources: list[Any], options: Options, ledger: Ledger) -> list[_Stream] | None:
    if any(option is not None for option in (options.pitch, options.passes, options.completed)):
        return None
    if not all(isinstance(one, Path) for one in sources):
        return None
    if sum(path.stat().st_size for path in sources) < LARGE_BYTES:
        return None
    streams = []
    for path, name in zip(sources, events.distinct_names(sources), strict=True):
        if feeds.kind_of(path):
            return None
        with events.blaming(name if len(sources) > 1 else None):
            file = LargeFile.at(path, options.encoding, options.names, ledger.notes)
            head = next(file.tables([], rows=_FIRST_ROWS), None) if file else None
            if file is None or head is None or head.empty:
                return None
            roles = columns.find_roles(head, options.columns)
            position = tabular.position_roles(head, roles, options)
        football = {"team", "type", "completed"} & set(roles)
        if position != tabular.DEGREES and (position != COORDINATES or football):
            return None
        streams.append(_Stream(file, name, {role: roles[role] for role in position}))
    return streams if len({stream.on_map for stream in streams}) == 1 else None


def _area(streams: list[_Stream]) -> System:
    """The box that `trips.on_map` would take, with its fence placed by a sample of the trips."""

    def chunks() -> Iterator[NDArray]:
        for stream in streams:
            for table in stream.tables([]):
                chunk = tabular.coordinates(table, stream.position, tabular.DEGREES)
                chunk = trips.possible(tabular.with_both_ends(chunk, Ledger()), Ledger())
                yield trips.ends_of(chunk)

    rng, sample, share = np.random.default_rng(0), np.empty((0, 2, 2)), 1.0
    for ends in chunks():
        sample = np.r_[sample, ends[rng.random(len(ends)) < share]]
        while len(sample) > _SAMPLE:
            sample, share = sample[rng.random(len(sample)) < 0.5], share / 2
    fence = trips.fence(sample)
    return trips.box(np.concatenate([trips.corners(ends, fence) for ends in chunks()]))


def _extended(distinct: pd.DataFrame | None, chunk: pd.DataFrame) -> tuple[pd.DataFrame, NDArray]:
    """Add the chunk's first event of each new set of keys, and give each event's row."""
    own, first = _groups(chunk)
    both = chunk.iloc[first] if distinct is None else pd.concat([distinct, chunk.iloc[first]])
    rows, kept = _groups(both)
    return both.iloc[kept], rows[-len(first) :][own]


def _groups(table: pd.DataFrame) -> tuple[NDArray, NDArray]:
    """Each row's group by its keys, numbered as they first occur, and each group's first row."""
    group = np.zeros(len(table), np.int64)
    for key in table.columns.drop(list(COORDINATES)):
        codes, values = pd.factorize(table[key], use_na_sentinel=False)
        group = pd.factorize(group * len(values) + codes)[0]
    return group, np.flatnonzero(np.diff(np.maximum.accumulate(group), prepend=-1))
