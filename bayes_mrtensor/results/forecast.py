"""The passing of matches that have not been played."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from scipy.special import softmax

from bayes_mrtensor.checks import InputError, InputWarning, listing, one_of, seed_number
from bayes_mrtensor.io.joins import completed
from bayes_mrtensor.models.effects import USUAL, Design, exposure_in, unit_in
from bayes_mrtensor.models.priors import Conjugate
from bayes_mrtensor.results import labelled
from bayes_mrtensor.results.contents import Contents
from bayes_mrtensor.results.effects import MODEL_NAMES
from bayes_mrtensor.results.scoring import score
from bayes_mrtensor.tensor.labels import plain_labels
from bayes_mrtensor.tensor.tensor import Tensor, with_marks


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """Networks that have not been observed, one for each fixture. Make one with `Fit.forecast`.

    Means are expectations. Draws and intervals are predictive: they hold what a single match may
    bring, and "rates" and "intensity" are then counts. Each array's attribute `model` is as in
    `Fit.effects`.
    """

    #: The fixtures, indexed by the networks' labels.
    table: pd.DataFrame
    #: What was not in the fit.
    remarks: tuple[str, ...]
    #: With the expected usages, and with one draw each of what may happen.
    _mean: Contents
    _drawn: Contents
    _seed: int
    _model: str

    @property
    def usage(self) -> xr.DataArray:
        """The expected events of each motif (network, motif)."""
        return labelled.mean(self._mean, "usage").assign_attrs(model=self._model)

    @property
    def shares(self) -> xr.DataArray:
        """The expected shares of the motifs (network, motif)."""
        return labelled.mean(self._mean, "shares").assign_attrs(model=self._model)

    @property
    def rates(self) -> xr.DataArray:
        """The expected number of events (network)."""
        return labelled.mean(self._mean, "rates").assign_attrs(model=self._model)

    def intensity(self, *, scale: int | None = None, networks: Any = None) -> xr.DataArray:
        """The expected counts, as `Fit.intensity` gives them.

        Returns:
            A labelled array (network, origin_x, origin_y, destination_x, destination_y).

        Examples:
            >>> forecast = fit.forecast(tensor.table)
            >>> forecast.intensity(scale=1).shape
            (24, 2, 2, 2, 2)
        """
        return labelled.intensity(self._mean, scale, networks).assign_attrs(model=self._model)

    def draws(
        self, name: str = "usage", *, scale: int | None = None, networks: Any = None
    ) -> xr.DataArray:
        """Predictive draws of "usage" or "shares", or of the counts: "rates" or "intensity".

        Returns:
            A labelled array (chain, draw, network, ...).

        Examples:
            >>> forecast = fit.forecast(tensor.table)
            >>> forecast.draws("rates").dims
            ('chain', 'draw', 'network')
        """
        name = one_of("name", name, labelled.QUANTITIES)
        drawn = labelled.draws(self._drawn, name, scale, networks)
        drawn.attrs["model"] = self._model
        if name in ("usage", "shares"):
            return drawn
        return drawn.copy(data=np.random.default_rng([self._seed, 1]).poisson(drawn.values))

    def interval(
        self,
        name: str = "usage",
        *,
        prob: float = 0.9,
        scale: int | None = None,
        networks: Any = None,
    ) -> xr.DataArray:
        """The central interval of what `draws` gives, along a dim `bound`: low, high.

        Returns:
            A labelled array (bound, ...), between whose bounds `prob` of such matches should fall.

        Examples:
            >>> forecast = fit.forecast(tensor.table)
            >>> forecast.interval("rates").shape
            (2, 24)
        """
        return labelled.central_interval(self.draws(name, scale=scale, networks=networks), prob)

    def score(self, tensor: Tensor) -> float:
        """As `Fit.score`, for the networks once they are observed. Their labels must match.

        Returns:
            The mean log-probability of an event's cell, in nats.

        Examples:
            >>> forecast = fit.forecast(tensor.table)
            >>> forecast.score(tensor) < fit.score(tensor)  # the fit saw each match's own form
            True
        """
        return score(self._mean.draws, self._mean.tensor, tensor)

    def __repr__(self) -> str:
        low, high = self.interval("rates").values.round().astype(int)
        settings = self._mean.run.settings
        events = pd.DataFrame(
            {"events": self.rates.values.round(), "low": low, "high": high}, self.table.index
        )
        shown = self.table.filter([*settings.get("effects", ()), *settings.get("slopes", ())]).join(
            events
        )
        return "\n".join(
            [
                f"Forecast from {MODEL_NAMES[self._model]}, with 90% intervals",
                repr(shown),
                *self.remarks,
            ]
        )


def of(fit: Contents, fixtures: Any, seed: int) -> Forecast:
    if not fit.run.has_chains or not isinstance(fit.prior, Conjugate):
        raise InputError(
            "A forecast needs fit_mcmc under the atlas, an anchored or the hierarchical prior, "
            "best with effects=('team', 'opponent')."
        )
    table, seed = _fixtures_in(fixtures, fit.design), seed_number(seed)
    *usages, remarks = _usages(fit, table, seed)
    for remark in remarks:
        warnings.warn(remark, InputWarning, stacklevel=3)
    table = table.set_axis(plain_labels(table.index).rename("network"))
    nothing = replace(
        with_marks(fit.tensor, None),
        indices=np.empty((3, 0), int),
        counts=np.empty(0, int),
        table=table,
    )
    each = (replace(fit.draws, sites=fit.draws.sites | {"usage": usage}) for usage in usages)
    mean, drawn = (replace(fit, tensor=nothing, draws=draws) for draws in each)
    return Forecast(table, remarks, mean, drawn, seed, fit.effects_model)


def _fixtures_in(fixtures: Any, design: Design | None) -> pd.DataFrame:
    """The fixtures, with the labels of their networks."""
    if not isinstance(fixtures, pd.DataFrame) or fixtures.empty:
        raise InputError(
            "fixtures must be a pandas DataFrame with a row for each network, such as "
            "pd.DataFrame({'team': ['Spain'], 'opponent': ['Iran']})."
        )
    table = completed(fixtures)
    if design and (missing := [name for name in design.names if name not in table]):
        raise InputError(
            f"The fixtures lack {listing(missing)}, which the fit has as effects. Add those "
            "columns. Where one is None, the forecast allows for any of its groups."
        )
    plain = table.index.is_unique and table.index.nlevels == 1
    return table.set_axis((table.index if plain else pd.RangeIndex(len(table))).rename("network"))


def _unit_of_exposure(fit: Contents, fixtures: pd.DataFrame) -> str:
    """The column that says how long each fixture is, if there is one."""
    known = fit.design.unit if fit.design else unit_in(fit.tensor.table)
    given = set(fixtures.dropna(axis=1, how="all").columns)
    several = "matches" in given and (fixtures["matches"] != 1).any()
    unit = "minutes" if "minutes" in given else "matches" if several else known
    if unit != known:
        raise InputError(
            f"The fit did not measure its networks in {unit}, so it cannot use a fixture's. Drop "
            f"that column to forecast a usual network, or fit again with {unit} in the table."
        )
    return known if known in fixtures else ""


def _usages(
    contents: Contents, table: pd.DataFrame, seed: int
) -> tuple[NDArray, NDArray, tuple[str, ...]]:
    """For each draw, the new networks' expected usages and one draw of them; and any remarks."""
    fit, effects, rng = contents.draws, contents.effects, np.random.default_rng(seed)
    unit = _unit_of_exposure(contents, table)
    if effects is None:  # any of the fitted networks' volumes, for the fixture's length
        fitted = exposure_in(contents.tensor.table, unit, 1.0)
        totals = fit.sites["usage"].sum(-1) / fitted
        exposure = exposure_in(table, unit, float(np.median(fitted)))
        shapes = np.repeat(fit.sites["popularity"][:, :, None].astype(float), len(table), 2)
        volume, remarks = exposure * totals.mean(-1, keepdims=True), tuple[str, ...]()
        drawn = np.take_along_axis(totals, rng.integers(totals.shape[-1], size=shapes.shape[:3]), 2)
        drawn *= exposure
        if named := list(table.columns.intersection(USUAL)):
            remarks = (
                f"This fit has no effects, so {listing(named)} make no difference to the forecast. "
                f"Give fit_mcmc effects={tuple(named)}.",
            )
    else:
        (shapes, volume), remarks = effects.design.of_new_networks(effects.values, table, rng)
        kappa = effects.values["steadiness"][..., None]
        drawn = rng.gamma(kappa, volume / kappa)
    logs = np.log(rng.gamma(shapes + 1)) - rng.exponential(size=shapes.shape) / shapes
    mean = volume[..., None] * shapes / shapes.sum(-1, keepdims=True)
    return (
        mean.astype(np.float32),
        (drawn[..., None] * softmax(logs, -1)).astype(np.float32),
        remarks,
    )
