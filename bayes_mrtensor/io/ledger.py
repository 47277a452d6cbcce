"""The reader's account of what it recognised and dropped."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd


@dataclass
class Ledger:
    rows: int = 0
    dropped: Counter[str] = field(default_factory=Counter)
    clipped: int = 0
    notes: list[str] = field(default_factory=list)

    def drop(self, table: pd.DataFrame, unwanted: Any, reason: str) -> pd.DataFrame:
        """The table without some rows. The reason completes "Dropped 12 rows ..."."""
        unwanted = np.asarray(unwanted, bool)
        self.dropped[reason] += int(unwanted.sum())
        return table[~unwanted] if unwanted.any() else table

    def sentences(self) -> list[str]:
        drops = [
            f"Dropped {n:,} {'row' if n == 1 else 'rows'}: {why}."
            for why, n in self.dropped.items()
            if n
        ]
        clipped = f"Clipped {self.clipped:,} of the events to the edge, from a little outside."
        return [*dict.fromkeys(self.notes), *[clipped] * bool(self.clipped), *drops]
