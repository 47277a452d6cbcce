"""How surely groups differ, by the variation between subjects or days alone.

Streamlines are not independent events, and neither are one week's days. So each network gives one
number of each kind, from its plain counts and without regard to its groups. Those are regressed on
the fit's terms, and the error is the jackknife's over independent units.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from jaxtyping import Float
from numpy.typing import NDArray
from scipy import sparse

from bayes_mrtensor.analysis.attribution import Attribution
from bayes_mrtensor.analysis.significance import p_value
from bayes_mrtensor.models.cells import pairs_of
from bayes_mrtensor.models.effects import Design
from bayes_mrtensor.results.fit import Fit, contents, fit_of

#: A term with more groups than this names the units, and is not compared.
MOST_GROUPS = 24
_LEAST_UNITS, _LEAST_WEEKS, _DRAWS = 3, 8, 1000


def motif_shares(fit: Fit) -> Float[NDArray, "network motif"]:
    """Each network's shares, with a pair's events split alike in all. An empty one has NaN."""
    tensor, parts = fit.tensor, contents(fit)
    pair, *ends = pairs_of(tensor)
    pooled = fit_of(replace(parts, draws=parts.draws.pooled()))
    cells = np.stack([0 * ends[0], *ends])
    probabilities = Attribution.of(pooled, pd.DataFrame(), cells, np.ones(0)).probabilities
    shape = len(tensor.networks), len(probabilities)
    counts = sparse.csr_array((tensor.counts, (tensor.indices[0], pair)), shape)
    return counts @ probabilities / tensor.totals.replace(0, np.nan).to_numpy()[:, None]


def days_of(table: pd.DataFrame) -> pd.Series | None:
    """Each network's date, if it is a day or a part of one."""
    for name in table.columns.intersection(["day", "date"]):
        days = pd.to_datetime(table[name].astype(str).str[:10], format="%Y-%m-%d", errors="coerce")
        if days.notna().all():
            return days
    return None


def units_of(table: pd.DataFrame, design: Design) -> tuple[NDArray, str]:
    """Each network's independent unit, and what those are called if they are not the networks."""
    if "subject" in table and table["subject"].notna().all():
        return pd.factorize(table["subject"])[0], "subjects"
    if many := [term for term in design.terms if len(term.groups) > MOST_GROUPS]:
        return np.array(many[0].members), f"values of {many[0].name}"
    if (days := days_of(table)) is None:
        return np.arange(len(table)), ""
    weeks = pd.factorize(days.dt.to_period("W"))[0]
    return (weeks, "weeks") if weeks.max() + 1 >= _LEAST_WEEKS else (pd.factorize(days)[0], "days")


def months_of(table: pd.DataFrame, design: Design) -> NDArray | None:
    """Each day's month, unless a term is a matter of months, as a season is.

    Daylight, terms and new stations come with the seasons, and would pass for the weather's doing.
    """
    if (days := days_of(table)) is None:
        return None
    months = pd.factorize(days.dt.to_period("M"))[0]
    slopes = np.transpose(design.slopes.values if design.slopes else ())
    columns = pd.DataFrame([*(term.members for term in design.terms), *slopes]).T
    varies = columns.groupby(months).nunique().gt(1).mean() > 0.5
    return months if varies.all() else None


@dataclass(frozen=True, eq=False)
class Regression:
    """Least squares of values (network, kind) on the terms, and again without each unit."""

    #: Each term's columns.
    places: dict[str, slice]
    columns: Float[NDArray, "network column"]
    units: NDArray
    whole: Float[NDArray, "column kind"]
    without: Float[NDArray, "unit column kind"]

    @classmethod
    def of(
        cls, values: NDArray, design: Design, units: NDArray, strata: NDArray | None = None
    ) -> "Regression":
        """Fit the regression. Networks are compared only within their `strata`."""
        parts = {
            term.name: np.eye(len(term.groups))[list(term.members)]
            for term in design.terms
            if len(term.groups) <= MOST_GROUPS
        }
        if design.slopes:
            parts |= dict(
                zip(design.slope_names, design.slopes.standardised().T[..., None], strict=True)
            )
        ends = np.cumsum([0, *(part.shape[1] for part in parts.values())])
        places = {name: slice(*ends[i : i + 2]) for i, name in enumerate(parts)}
        known, strata = ~np.isnan(values).any(1), 0 * units if strata is None else strata
        x = np.hstack([*parts.values(), np.eye(len(set(strata)))[strata]])[known]
        units, both = pd.factorize(units[known])[0], np.c_[x, values[known]]
        sums = np.array([x[units == u].T @ both[units == u] for u in range(units.max() + 1)])

        def solved(sums: NDArray) -> NDArray:
            squares, products = np.split(sums, [x.shape[1]], -1)
            return np.linalg.pinv(squares, 1e-10, hermitian=True) @ products

        return cls(places, x, units, solved(sums.sum(0)), solved(sums.sum(0) - sums))

    def draws(self, name: str, weights: NDArray) -> Float[NDArray, "draw kind"]:
        """Values with one term's columns set, and the others at their means, give or take."""
        point = self.columns.mean(0)
        point[self.places[name]] = weights
        each = point @ self.without
        noise = np.random.default_rng(0).standard_normal((_DRAWS, len(each)))
        return point @ self.whole + (noise - noise.mean(0)) @ (each - each.mean(0))

    def test(self, name: str, weights: NDArray) -> tuple[NDArray, NDArray]:
        """A contrast of one term's columns, and its two-sided p-value.

        That is NaN if a side has too few units, or another term cannot be told from this one.
        """
        contrast = np.zeros(self.columns.shape[1])
        contrast[self.places[name]] = weights
        estimate, each = contrast @ self.whole, contrast @ self.without
        side = self.columns @ contrast
        units = min(len(set(self.units[on_side])) for on_side in (side > 0, side < 0))
        seen = np.linalg.pinv(self.columns) @ side
        spare = len(each) - np.linalg.matrix_rank(self.columns) * (len(each) == len(self.units))
        if units < _LEAST_UNITS or spare < 2 or not np.allclose(seen, contrast, atol=1e-6):
            return estimate, np.full(len(estimate), np.nan)
        error = np.sqrt((len(each) - 1) * each.var(0))
        return estimate, p_value(estimate, error, min(units - 1, spare))
