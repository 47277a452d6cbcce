"""The kinds of event that groups are compared on, each a set of motifs: families, motifs, zones."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float
from numpy.typing import NDArray

from bayes_mrtensor.results.diagnostics.alignment import STABLE
from bayes_mrtensor.results.fit import Fit, contents
from bayes_mrtensor.space import tiles

_DRAWS, MOST_SHOWN = 100, 9


class MotifSets(NamedTuple):
    #: `level` ("family", "motif" or "zone"), `kind` (its name), and whether it is `readable`.
    table: pd.DataFrame
    #: The share of each motif's events that are of each kind.
    members: Float[NDArray, "motif kind"]

    @classmethod
    def of(cls, fit: Fit, *, zones: bool = False) -> "MotifSets":
        """Motifs that another run would not find again are not readable."""
        stable = bool(fit.prior.anchor) | (fit.stability.values >= STABLE)
        parts: dict[str, tuple] = {"motif": (contents(fit).names, stable, np.eye(len(stable)))}
        if fit.prior.anchor and fit.prior.anchor.families:
            parts = {"family": (contents(fit).families[0], True, contents(fit).families[1])} | parts
        if zones and (named := fit.tensor.source.nodes):
            scale, some = min(fit.tensor.scales, 2), contents(fit).draws.thinned(_DRAWS)
            ends = np.array([some.ends(h, scale) for h in range(len(stable))])
            starts = ends[:, 0] if named.directed else ends.mean(1)
            parts["zone"] = named.blocks(scale).called(named.names), True, starts
        elif zones:
            scale, some = min(fit.tensor.scales, 2), contents(fit).draws.thinned(_DRAWS)
            side = np.arange(2**scale)
            nodes = tiles.to_node(side[:, None], side, scale).ravel()
            starts = np.array([some.ends(h, scale)[0][nodes] for h in range(len(stable))])
            parts["zone"] = fit.tensor.source.frame.zones(2**scale), True, starts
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
    def names(self) -> pd.Index:
        return pd.Index(self.table["kind"], dtype=object, name=self.level)
