"""The reader's account of what it recognised, dropped and doubts."""

import operator
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
import pandas as pd

Rows = TypeVar("Rows", pd.DataFrame, pd.Series, pd.Index)
WARNING = "Warning: "
#: How a warning begins that the report repeats beside its findings.
DIRECTION_IN_DOUBT = "The direction of attack is in doubt. "


@dataclass
class Account:
    rows: int = 0
    dropped: Counter[str] = field(default_factory=Counter)
    clipped: int = 0
    notes: list[str] = field(default_factory=list)
    #: What may have been misread, and how to settle it.
    doubts: list[str] = field(default_factory=list)
    #: The options and roles that had a part in the reading.
    used: set[str] = field(default_factory=set)
    #: How many trips leave the area for each longitude and latitude.
    outside: Counter[tuple[float, float]] = field(default_factory=Counter)
    gathered: dict[Callable[..., str], tuple] = field(default_factory=dict)
    #: What to add to an error about the source in hand.
    hint: str = ""

    def drop(self, table: Rows, unwanted: Any, reason: str) -> Rows:
        """The table without some rows. The reason completes "Dropped 12 rows ..."."""
        unwanted = np.asarray(unwanted, bool)
        self.dropped[reason] += int(unwanted.sum())
        return table[~unwanted] if unwanted.any() else table

    def doubt(self, sentence: str) -> None:
        if sentence not in self.doubts:
            self.doubts.append(sentence)

    def gather(self, words: Callable[..., str], *values: Any) -> None:
        """One note for all sources, in which each of these values is added to those before."""
        before = self.gathered.get(words)
        self.gathered[words] = tuple(map(operator.add, before, values)) if before else values
        place = self.notes.index(words(*before)) if before else len(self.notes)
        self.notes[place : place + 1] = [words(*self.gathered[words])]

    def sentences(self) -> list[str]:
        drops = [
            f"Dropped {n:,} {'row' if n == 1 else 'rows'}: {why}."
            for why, n in self.dropped.items()
            if n
        ]
        clipped = f"Clipped {self.clipped:,} of the events to the edge, from a little outside."
        return [*dict.fromkeys(self.notes), *[clipped] * bool(self.clipped), *drops]
