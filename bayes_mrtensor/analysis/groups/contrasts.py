"""What differs with each effect and slope of a fit, whatever the events are.

The sizes for the volume and the motifs are the model's effects, and those for plain kinds of pair
are from plain counts. A difference is as sure as the less sure of two things: that size's own
interval, and `between_networks`.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_mrtensor.analysis.groups import between_networks
from bayes_mrtensor.analysis.groups.between_networks import MOST_GROUPS, Regression
from bayes_mrtensor.analysis.groups.styles import styles_of
from bayes_mrtensor.analysis.motifs.courses import shares_by_course
from bayes_mrtensor.analysis.motifs.motif_sets import MotifSets
from bayes_mrtensor.analysis.significance import GRADES, Pool, chance_of, obstacle
from bayes_mrtensor.models.effects.design import Design
from bayes_mrtensor.models.effects.terms import Term
from bayes_mrtensor.results import effects
from bayes_mrtensor.results.fit import Fit, contents

WEEKEND = "weekends"
#: A smaller difference is not worth a reader's time, however sure.
_LEAST_FACTOR = 1.05


@dataclass(frozen=True, eq=False)
class Contrasts:
    fit: Fit
    design: Design

    @classmethod
    def of(cls, fit: Fit) -> "Contrasts | None":
        design = contents(fit).design
        compared = design and (design.slopes or any(map(is_compared, design.terms)))
        return cls(fit, design) if design and compared else None

    @cached_property
    def courses(self) -> pd.DataFrame:
        return shares_by_course(self.fit.tensor)

    @cached_property
    def units(self) -> tuple[NDArray, str]:
        return between_networks.units_of(self.fit.tensor.table, self.design)

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each `aspect`, which is a column of the networks; its `group`; and `kind`.

        `share` is the group's and `expected` the other groups' average, or for the volume their
        events. `factor` is their ratio, from `low` to `high`. For a slope it is for a `step` more.
        """
        table = pd.concat([*self._of_groups(), *self._of_slopes()], ignore_index=True)
        nodes = self.fit.tensor.source.nodes
        if nodes and nodes.thinned:  # then the volume was set by the reader
            table = table[table["level"] != "all"].reset_index(drop=True)
        table["chance"] = table["chance"].where(table.pop("readable") & (not obstacle(self.fit)))
        slight = np.abs(np.log(table["factor"])) < np.log(_LEAST_FACTOR)
        chances, is_motif = (
            table["chance"].mask(slight & table["chance"].notna(), 1),
            table["level"] == "motif",
        )
        table["confidence"] = pd.Series("", table.index, object)
        for grade in reversed(GRADES):
            for pool, own in ((Pool.COARSE, ~is_motif), (Pool.FINE, is_motif)):
                table.loc[pool.choose(chances.where(own), grade), "confidence"] = grade
        return table.assign(probability=1 - table["chance"] / 2)

    @cached_property
    def _kinds(self) -> pd.DataFrame:
        """The volume, the plain kinds of pair, and the motifs."""
        motifs, plain = MotifSets.of(self.fit).table.query("level == 'motif'"), list(self.courses)
        first = {"level": ["all", *["measure"] * len(plain)], "kind": ["all", *plain]}
        parts = pd.DataFrame(first).assign(readable=True), motifs.assign(motif=range(len(motifs)))
        return pd.concat(parts, ignore_index=True).astype({"motif": "Int64"})

    @cached_property
    def _regressions(self) -> list[Regression]:
        """One for each level of `_kinds`. An empty network has a volume, but no shares."""
        volume = np.log((self.fit.tensor.totals.to_numpy() + 0.5) / self.design.exposure)
        motifs = np.sqrt(between_networks.motif_shares(self.fit))  # which evens out the variance
        months = between_networks.months_of(self.fit.tensor.table, self.design)
        each = volume[:, None], self.courses.to_numpy(float), motifs
        return [Regression.of(own, self.design, self.units[0], months) for own in each]

    def _of_groups(self) -> Iterator[pd.DataFrame]:
        for term in filter(is_compared, self.design.terms):
            styles = styles_of(self.fit, term.name)
            values = np.concatenate([styles.volume[..., None], styles.shares], -1)
            for group, own in _sides(term):
                sides = own / own.sum(), ~own / (~own).sum()
                rows = self._rows(term.name, sides, [side @ values for side in sides])
                yield rows.assign(group=group, step=np.nan)

    def _of_slopes(self) -> Iterator[pd.DataFrame]:
        usual, draws = self.fit.usage.mean("network").values, contents(self.fit).draws
        units = self.design.slopes.units if self.design.slopes else ()
        for name, unit in zip(self.design.slope_names, units, strict=True):
            power = 10.0 ** np.floor(np.log10(unit))
            step = power * min((1, 2, 5, 10), key=lambda k: abs(np.log(k * power / unit)))
            shares, volume = effects.for_one_unit_more(draws, self.design, name, standardised=True)
            factors = np.c_[volume.ravel(), shares.reshape(volume.size, -1)] ** (step / unit)
            others = np.broadcast_to(np.r_[usual.sum(), usual / usual.sum()], factors.shape)
            rows = self._rows(name, np.array([[step / unit], [0]]), [factors * others, others])
            yield rows.assign(group=None, step=step)

    def _rows(self, name: str, sides: Any, modelled: list[NDArray]) -> pd.DataFrame:
        """From two sides' weights on a term's columns, and their draws of the volume and shares."""
        counted = [self._regressions[1].draws(name, side).clip(0) for side in sides]
        of_model, of_counts = (_summary(*both) for both in (modelled, counted))
        table = pd.concat([of_model[:1], of_counts, of_model[1:]], ignore_index=True)
        estimate, chance = np.hstack(
            [one.test(name, sides[0] - sides[1]) for one in self._regressions]
        )
        agree = estimate * np.log(table["factor"]) > 0
        table["chance"] = np.maximum(chance, table["chance"].where(agree, 1))
        return self._kinds.join(table).assign(aspect=name)


def _summary(own: NDArray, others: NDArray) -> pd.DataFrame:
    logs = np.log((own + 1e-12) / (others + 1e-12))
    low, high = np.exp(np.quantile(logs, [0.05, 0.95], 0))
    table = pd.DataFrame({"share": own.mean(0), "expected": others.mean(0)}, dtype=float)
    factor = (table["share"] + 1e-12) / (table["expected"] + 1e-12)
    return table.assign(
        factor=factor, low=low, high=high, chance=chance_of(logs.mean(0), logs.std(0))
    )


def is_compared(term: Term) -> bool:
    return 2 <= len(term.groups) <= MOST_GROUPS


def _sides(term: Term) -> Iterator[tuple[Any, NDArray]]:
    """Each group, and which of them it is. Of two, one says it all."""
    weekend = term.labels.astype(str).str.contains(r"(?i)saturday|sunday|^sat$|^sun$")
    if term.name == "weekday" and 0 < weekend.sum() < len(weekend):
        yield WEEKEND, np.asarray(weekend)
        return
    each = list(zip(term.groups, np.eye(len(term.groups), dtype=bool), strict=True))
    yield from each[1:] if len(each) == 2 else each
