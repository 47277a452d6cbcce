"""The page's parts on groups that are not teams: subjects by group, and days by their weather."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_mrtensor.analysis import trips
from bayes_mrtensor.analysis.contrasts import Contrasts, is_compared, networks_called
from bayes_mrtensor.models.terms import Term
from bayes_mrtensor.report import svg
from bayes_mrtensor.report.svg import Chart
from bayes_mrtensor.results.fit import contents

_MOTIFS_OF_A_PANEL, _UNUSUAL_DAYS, _COLOURS = 3, 12, 8


class Panel(NamedTuple):
    """One effect or slope."""

    name: str
    charts: list[Chart]
    #: The networks by their shares, and the groups' names in the order of their colours.
    map: Chart | None
    groups: list[str]
    findings: pd.DataFrame


class Groups:
    def __init__(self, contrasts: Contrasts, findings: pd.DataFrame) -> None:
        self.contrasts, self.fit, self.findings = contrasts, contrasts.fit, findings
        self.networks = networks_called(contrasts)
        self.units = contrasts.units[1] or self.networks
        self.days = trips.against_expectation(contents(self.fit))

    def panels(self) -> Iterator[Panel]:
        design = self.contrasts.design
        for term in filter(is_compared, design.terms):
            members, names = np.array(term.members), _names(term)
            each = [
                svg.by_group(title, values, members, names, words)
                for title, values, words in self._series(term.name)
            ]
            drawn = self._map(members) if self.days is None and len(names) <= _COLOURS else None
            yield Panel(term.name, each, drawn, names, self._about(term.name))
        for place, name in enumerate(design.slope_names):
            assert design.slopes is not None
            x, each = np.array(design.slopes.values)[:, place], []
            for title, values, words in self._series(name):
                points = np.c_[x, values][~np.isnan(values)]
                along, up = svg.ticks(x), svg.ticks(points[:, 1], words)
                each.append(svg.scatter(title, points, along, up))
            yield Panel(name, each, None, [], self._about(name))

    @property
    def unusual(self) -> pd.DataFrame:
        assert self.days is not None
        odd = self.days[self.days["chance"] < trips.UNUSUAL]
        return odd.nsmallest(_UNUSUAL_DAYS, "chance").sort_values("day")

    @property
    def timeline(self) -> Chart:
        assert self.days is not None
        sums = self.days.groupby("day")[["events", "expected"]].sum()
        x = (sums.index - sums.index[0]).days.to_numpy()
        marked = np.unique(np.linspace(0, len(x) - 1, 4).round().astype(int))
        dates = [(float(x[i]), f"{sums.index[i].day} {sums.index[i]:%b}") for i in marked]
        title = f"Each day's {self.fit.tensor.source.noun}. The line is what was expected."
        up = svg.ticks(np.r_[0, sums.to_numpy().ravel()])
        odd = sums.index.isin(self.unusual["day"]).astype(int)
        return svg.scatter(
            title, np.c_[x, sums["events"]], dates, up, odd, np.c_[x, sums["expected"]]
        )

    def _about(self, name: str) -> pd.DataFrame:
        return self.findings[self.findings["aspect"] == name]

    def _series(self, name: str) -> Iterator[tuple[str, np.ndarray, Any]]:
        """Each network's volume and plain kinds, and its shares of the motifs that differ most."""
        tensor, frame = self.fit.tensor, self.fit.tensor.source.frame

        def percent(share: float) -> str:
            return f"{100 * share:g}%"

        if (self.contrasts.table["level"] == "all").any():
            yield (
                f"{frame.noun.capitalize()}, as counted",
                tensor.totals.to_numpy(float),
                "{:,g}".format,
            )
        for kind, shares in self.contrasts.courses.items():
            yield f"The share in {kind}, as counted", shares.to_numpy(float), percent
        shares = self.fit.shares.values
        for row in self._about(name).dropna(subset="motif")[:_MOTIFS_OF_A_PANEL].itertuples():
            yield (
                f"{frame.motif.capitalize()} {row.motif}: {row.kind}",
                shares[:, row.motif],
                percent,
            )

    def _map(self, members: np.ndarray) -> Chart:
        """The first two principal components of the roots of the shares."""
        roots = np.sqrt(self.fit.shares.values)
        left, sizes, _ = np.linalg.svd(roots - roots.mean(0), full_matrices=False)
        points = np.c_[left * sizes, np.zeros(len(left))][:, :2]
        title = f"{self.networks.capitalize()} that are close have a like mix."
        return svg.scatter(title, points, [], [], members)


def _names(term: Term) -> list[str]:
    names = term.labels.astype(str)
    return list(names.str.replace(r"^[1-7] ", "", regex=True) if term.name == "weekday" else names)
