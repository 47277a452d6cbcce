"""The kinds of pass that teams are compared on: families, motifs and zones."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float
from numpy.typing import NDArray

from bayes_mrtensor.results.diagnostics.alignment import STABLE
from bayes_mrtensor.results.draws import Draws
from bayes_mrtensor.results.fit import Fit
from bayes_mrtensor.space import tiles

_DRAWS, MOST_SHOWN = 100, 9
_DEPTHS = ("own quarter", "rest of own half", "just over halfway", "final quarter")
_LANES = ("right wing", "right of centre", "left of centre", "left wing")
ZONES = tuple(f"{depth}, {lane}" for depth in _DEPTHS for lane in _LANES)

#: Some rows of `analysis.comparisons`, one for each kind, as columns or single values.
Rows = dict[str, Any]


class MotifSets(NamedTuple):
    #: `level` ("family", "motif" or "zone"), `kind` (its name), and whether it is `readable`.
    table: pd.DataFrame
    #: The share of each motif's events that are of each kind.
    members: Float[NDArray, "motif kind"]

    @classmethod
    def of(cls, fit: Fit, *, zones: bool = False) -> "MotifSets":
        """Motifs that another run would not find again are not readable."""
        stable = bool(fit.prior.anchor) | (fit.stability.values >= STABLE)
        parts: dict[str, tuple] = {"motif": (fit._names, stable, np.eye(len(stable)))}
        if fit.prior.anchor and fit.prior.anchor.families:
            parts = {"family": (fit._families[0], True, fit._families[1])} | parts
        if zones and fit.tensor.source.frame == "pitch" and fit.tensor.scales > 1:
            parts["zone"] = ZONES, True, origins(fit._draws, 2).reshape(len(stable), -1)
        tables = [
            pd.DataFrame({"level": level, "kind": list(names), "readable": readable})
            for level, (names, readable, _) in parts.items()
        ]
        members = np.hstack([part[2] for part in parts.values()])
        return cls(pd.concat(tables, ignore_index=True), members)

    @property
    def level(self) -> str:
        """The coarsest: families if there are any."""
        return self.table["level"].iloc[0]

    @property
    def main(self) -> "MotifSets":
        """Those of the coarsest level, which add up to all events."""
        own = (self.table["level"] == self.level).to_numpy()
        return MotifSets(self.table[own], self.members[:, own])

    def shown(self, fit: Fit) -> "MotifSets":
        """The main ones, or if they are many the most used, in their own order."""
        main = self.main
        used = fit.usage.sum("network").values @ main.members
        chosen = np.sort(np.argsort(-used, kind="stable")[:MOST_SHOWN])
        return MotifSets(main.table.iloc[chosen], main.members[:, chosen])

    @property
    def columns(self) -> Rows:
        return {name: column.to_numpy() for name, column in self.table.items()}

    @property
    def names(self) -> pd.Index:
        return pd.Index(self.table["kind"], dtype=object, name=self.level)


def origins(draws: Draws, scale: int) -> Float[NDArray, "motif x y"]:
    """Where each listed motif's events start."""
    side, some = np.arange(2**scale), draws.thinned(_DRAWS)
    nodes = tiles.to_node(side[:, None], side, scale)
    return np.array([some.ends(h, scale)[0][nodes] for h in range(draws.in_use)])
