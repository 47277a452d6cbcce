"""What differs with each effect and slope of a fit, whatever the events are.

The sizes for the volume and the motifs are the model's effects, and those for plain kinds of pair
are from plain counts. A difference is as sure as the less sure of two things: that size's own
interval, and `between_networks`.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_mrtensor.analysis import jackknife
from bayes_mrtensor.analysis.groups import styles_of
from bayes_mrtensor.analysis.jackknife import MOST_GROUPS, Regression, days_of
from bayes_mrtensor.analysis.motifs import ACROSS, MotifSets, events_of, shares_by_course
from bayes_mrtensor.analysis.significance import GRADES, Pool, obstacle, p_value
from bayes_mrtensor.checks import InputError, listing
from bayes_mrtensor.io.values import isolated, spaced
from bayes_mrtensor.models.effects import Design
from bayes_mrtensor.models.terms import Term
from bayes_mrtensor.results.effects import Effects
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
        design = contents(fit).own_design
        compared = design and (design.slopes or any(map(is_compared, design.terms)))
        return cls(fit, design) if design and compared else None

    @cached_property
    def courses(self) -> pd.DataFrame:
        return shares_by_course(self.fit.tensor)

    @cached_property
    def units(self) -> tuple[NDArray, str]:
        return jackknife.units_of(self.fit.tensor.table, self.design)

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
        p_values, is_motif = (
            table["chance"].mask(slight & table["chance"].notna(), 1),
            table["level"] == "motif",
        )
        table["confidence"] = pd.Series("", table.index, object)
        for grade in reversed(GRADES):
            for pool, in_pool in ((Pool.COARSE, ~is_motif), (Pool.FINE, is_motif)):
                table.loc[pool.choose(p_values.where(in_pool), grade), "confidence"] = grade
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
        motifs = np.sqrt(jackknife.motif_shares(self.fit))  # which evens out the variance
        months = jackknife.months_of(self.fit.tensor.table, self.design)
        each = volume[:, None], self.courses.to_numpy(float), motifs
        return [Regression.of(observed, self.design, self.units[0], months) for observed in each]

    def _of_groups(self) -> Iterator[pd.DataFrame]:
        for term in filter(is_compared, self.design.terms):
            styles = styles_of(self.fit, term.name)
            values = np.concatenate([styles.volume[..., None], styles.shares], -1)
            for group, inside in _sides(term):
                sides = inside / inside.sum(), ~inside / (~inside).sum()
                rows = self._rows(term.name, sides, [side @ values for side in sides])
                yield rows.assign(group=group, step=np.nan)

    def _of_slopes(self) -> Iterator[pd.DataFrame]:
        usual = self.fit.usage.mean("network").values
        effects = Effects.of(contents(self.fit).draws, self.design)
        units = self.design.slopes.units if self.design.slopes else ()
        for name, unit in zip(self.design.slope_names, units, strict=True):
            power = 10.0 ** np.floor(np.log10(unit))
            step = power * min((1, 2, 5, 10), key=lambda k: abs(np.log(k * power / unit)))
            shares, volume = effects.for_one_unit_more(name, standardised=True)
            factors = np.c_[volume.ravel(), shares.reshape(volume.size, -1)] ** (step / unit)
            others = np.broadcast_to(np.r_[usual.sum(), usual / usual.sum()], factors.shape)
            rows = self._rows(name, np.array([[step / unit], [0]]), [factors * others, others])
            yield rows.assign(group=None, step=step)

    def _rows(self, name: str, sides: Any, modelled: list[NDArray]) -> pd.DataFrame:
        """The table's rows, from two sides' weights on a term's columns and their draws."""
        counted = [self._regressions[1].draws(name, side).clip(0) for side in sides]
        of_model, of_counts = (_summary(*both) for both in (modelled, counted))
        table = pd.concat([of_model[:1], of_counts, of_model[1:]], ignore_index=True)
        estimate, chance = np.hstack(
            [one.test(name, sides[0] - sides[1]) for one in self._regressions]
        )
        agree = estimate * np.log(table["factor"]) > 0
        table["chance"] = np.maximum(chance, table["chance"].where(agree, 1))
        return self._kinds.join(table).assign(aspect=name)


def _summary(of_group: NDArray, others: NDArray) -> pd.DataFrame:
    logs = np.log((of_group + 1e-12) / (others + 1e-12))
    low, high = np.exp(np.quantile(logs, [0.05, 0.95], 0))
    table = pd.DataFrame({"share": of_group.mean(0), "expected": others.mean(0)}, dtype=float)
    factor = (table["share"] + 1e-12) / (table["expected"] + 1e-12)
    return table.assign(
        factor=factor, low=low, high=high, chance=p_value(logs.mean(0), logs.std(0))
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


# The graded contrasts between groups, in words.


#: What more of a column is called, by its name.
MORE_OF = {r"\btemp": "Warmer", r"\b(precip|prcp|rain)": "Wetter", r"^age\b": "Older"}
_LEVELS = {"all": 0, "measure": 1, "motif": 2}


def findings_of(contrasts: Contrasts, group: Any = None) -> pd.DataFrame:
    """The most notable first. Of several groups, only the one that differs most is told."""
    table = contrasts.table
    if group is not None:
        if not (in_group := table["group"] == group).any():
            known = listing(table["group"].dropna().unique(), most=30)
            raise InputError(
                f"There is no group {group!r} to tell of. There are {known or 'none'}."
            )
        table = table[in_group]
    gap = (table["share"] - table["expected"]).abs()
    table = table.assign(gap=gap / np.sqrt(table["share"] + table["expected"] + 1e-12))
    # One odd group makes the others differ from the rest too.
    table = table.sort_values("gap", ascending=False).drop_duplicates(["aspect", "level", "kind"])
    table = table[table["confidence"] != ""]
    order = np.lexsort((table["level"].map(_LEVELS), table["confidence"].map(GRADES)))
    table = table.iloc[order].drop(columns=["gap", "chance"]).reset_index(drop=True)
    told = [_in_words(row, contrasts) for row in table.itertuples()]
    return pd.DataFrame(told, columns=["headline", "detail"]).join(table)


def networks_called(contrasts: Contrasts) -> str:
    tensor = contrasts.fit.tensor
    days = days_of(tensor.table)
    return "days" if days is not None and days.is_unique else f"{tensor.source.frame.network}s"


def _in_words(row: Any, contrasts: Contrasts) -> tuple[str, str]:
    frame, networks = contrasts.fit.tensor.source.frame, networks_called(contrasts)
    subject, others, verb = _side_names(row, contrasts, networks)
    more, change = row.factor > 1, _change(row)
    if row.level == "all":
        headline = f"{subject} {verb} {'more' if more else 'fewer'} {frame.noun}"
        figures = f"{row.share:,.0f} {frame.noun} each, against {row.expected:,.0f}"
    else:
        what = f"{'a larger' if more else 'a smaller'} share of {row.kind}"
        if row.level == "motif" and frame.is_geographic:
            what = what.replace(row.kind, events_of(contrasts.fit, int(row.motif)))
        elif row.level == "motif" or row.kind == ACROSS:
            kind = row.kind if row.level == "measure" else f"{frame.motif} {row.motif} ({row.kind})"
            what = f"{'more' if more else 'less'} in {kind}"
        headline = f"{subject} {verb} {what}"
        spec = ".0%" if min(row.share, row.expected) >= 0.1 else ".1%"
        figures = f"{row.share:{spec}} of the {frame.noun}, against {row.expected:{spec}}"
    if not np.isnan(row.step):
        whose = "" if row.level == "all" else "Their share is "
        more_of = f"for each {row.step:g} more in {isolated(row.aspect)}"
        return f"{headline}.", f"{whose}{change} {more_of}."
    return f"{headline} than {others}.", f"{figures}: {change}."


def _side_names(row: Any, contrasts: Contrasts, networks: str) -> tuple[str, str, str]:
    """The subject of the sentence, whom it is set against, and its verb."""
    name = isolated(row.aspect)
    if not np.isnan(row.step):
        known = (word for words, word in MORE_OF.items() if re.search(words, spaced(row.aspect)))
        word = next(known, None)
        return (
            f"{word} {networks}" if word else f"{networks.capitalize()} of higher {name}",
            "",
            "have",
        )
    groups = contrasts.design.term(row.aspect).groups
    if row.group == WEEKEND and WEEKEND not in groups:
        return "Weekends", "working days", "have"
    if groups == (False, True) and isinstance(groups[0], bool):
        return f"{networks.capitalize()} with {name}", "those without", "have"

    def called(group: Any) -> str:
        label = isolated(str(group))
        return label if re.search(r"[A-Z]\w", str(group)) else f"{name} {label}"

    subject = called(row.group)
    others = called(groups[0]) if len(groups) == 2 else f"the other {name} groups"
    return subject[0].upper() + subject[1:], others, "has"


def _change(row: Any) -> str:
    if row.factor >= 2:
        return f"{row.factor:.1f} times as much ({row.low:.1f} to {row.high:.1f})"
    way = 1 if row.factor > 1 else -1
    size, *ends = (100 * way * (value - 1) for value in (row.factor, row.low, row.high))
    word = "more" if way > 0 else "fewer" if row.level == "all" else "less"
    return f"{size:.0f}% {word} ({min(ends):z.0f} to {max(ends):z.0f}%)"
