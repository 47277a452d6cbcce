"""A tensor's marks: its cells' events, parted further by categorical properties of each event."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_mrtensor.io.marks import coded, unknown_mark
from bayes_mrtensor.space.tiles import Integers

#: Each mark's name, and its levels.
Levels = dict[str, tuple[Any, ...]]
# NumPy's hypergeometric takes fewer events than this.
_LARGEST_URN = 10**9


@dataclass(frozen=True, eq=False)
class Marks:
    """One row for each cell and each set of levels that occur together, sorted by cell."""

    levels: Levels
    #: The place among the tensor's non-zero cells.
    cell: Integers
    #: (mark, row): the level's number from 1, or 0 where it is missing.
    codes: Integers
    counts: Integers

    @classmethod
    def of(
        cls, events: pd.DataFrame, names: Sequence[str], cell: Integers, counts: NDArray | None
    ) -> "Marks":
        """The marks of events in these cells."""
        if unknown := [name for name in names if name not in events]:
            raise unknown_mark(unknown[0], events.columns)
        levels, codes = zip(*(coded(events[name]) for name in names), strict=True)
        counts = np.ones(len(cell), np.int64) if counts is None else counts.astype(np.int64)
        return cls(dict(zip(names, levels, strict=True)), cell, np.stack(codes), counts).tallied()

    def tallied(self) -> "Marks":
        """Each distinct row once, without those that have no events or a cell of −1."""
        kept = (self.cell >= 0) & (self.counts > 0)
        cell, codes = self.cell[kept], self.codes[:, kept]
        place, first = distinct(cell, codes)
        counts = np.bincount(place, self.counts[kept], len(first)).astype(np.int64)
        return Marks(self.levels, cell[first], codes[:, first], counts)

    def moved(self, places: Integers) -> "Marks":
        """The marks for each cell's new place, where −1 leaves one out."""
        return replace(self, cell=places[self.cell]).tallied()

    def by_level(self, mark: int, group: Integers | None = None, groups: int = 1) -> NDArray:
        """The events (group, level) of one mark, given each row's group."""
        size = len([*self.levels.values()][mark]) + 1
        flat = self.codes[mark] + (0 if group is None else group * size)
        return np.bincount(flat, self.counts, groups * size).reshape(groups, size)[:, 1:]

    def shared_out(self, rng: np.random.Generator, taken: Integers) -> Integers:
        """How many of each row's events are among those `taken` at random from each cell."""
        left, wanted = np.bincount(self.cell, self.counts).astype(np.int64), taken.copy()
        turn = np.arange(len(self.cell)) - np.searchsorted(self.cell, self.cell)
        result = np.zeros_like(self.counts)
        for rows in (np.flatnonzero(turn == number) for number in range(turn.max() + 1)):
            cell, own = self.cell[rows], self.counts[rows]
            rest, size = left[cell] - own, wanted[cell]
            small = left[cell] < _LARGEST_URN
            drawn = rng.binomial(size, own / left[cell]).clip(size - rest, own)
            drawn[small] = rng.hypergeometric(own[small], rest[small], size[small])
            result[rows], left[cell], wanted[cell] = drawn, rest, size - drawn
        return result

    def recoded(self, levels: Levels) -> tuple["Marks", dict[str, list[Any]]]:
        """The same events under other marks, and the levels that those lack, which go missing."""
        codes, unseen = np.zeros((len(levels), len(self.cell)), np.int64), {}
        for name, own in zip(self.levels, self.codes, strict=True):
            if name in levels:
                numbers = np.append([0], places_among(self.levels[name], levels[name]) + 1)
                codes[[*levels].index(name)] = numbers[own]
                if lost := [
                    self.levels[name][n - 1] for n in np.unique(own) if n and not numbers[n]
                ]:
                    unseen[name] = lost
        return Marks(levels, self.cell, codes, self.counts).tallied(), unseen

    def equals(self, other: "Marks") -> bool:
        arrays = ((getattr(m, name) for m in (self, other)) for name in ("cell", "codes", "counts"))
        same_levels = [*self.levels.items()] == [*other.levels.items()]
        return same_levels and all(np.array_equal(*both) for both in arrays)


def places_among(levels: Any, known: Sequence[Any]) -> Integers:
    """Each level's place among the known ones, or −1. 7 and "7" are one level."""
    return pd.Index([*map(str, known)], dtype=object).get_indexer(
        pd.Index(levels, dtype=object).astype(str)
    )


def distinct(key: Integers, codes: Integers) -> tuple[Integers, Integers]:
    """Each row's place among the distinct sets of a key and codes, and each set's first row."""
    _, first, key = np.unique(key, return_index=True, return_inverse=True)
    for own in codes:
        finer = key * (own.max(initial=0) + 1) + own
        _, first, key = np.unique(finer, return_index=True, return_inverse=True)
    return key, first
