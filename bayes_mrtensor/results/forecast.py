"""The passing of matches that have not been played."""

import difflib
import warnings
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from scipy.special import softmax

from bayes_mrtensor.checks import InputError, InputWarning, listing, one_of, seed_number
from bayes_mrtensor.data.labels import plain_labels
from bayes_mrtensor.data.tensor import Tensor
from bayes_mrtensor.io.matches import completed
from bayes_mrtensor.io.values import text
from bayes_mrtensor.models.effects.design import Design, exposure_in
from bayes_mrtensor.models.parameters import LEAST_POPULARITY
from bayes_mrtensor.results.draws import Draws
from bayes_mrtensor.results.labelled import central_interval

if TYPE_CHECKING:
    from bayes_mrtensor.results.fit import Fit


class Expected(NamedTuple):
    """For each draw (chain, draw, network, ...), the prior of some new networks."""

    shapes: NDArray
    volume: NDArray
    remarks: tuple[str, ...]


def expected(
    draws: Draws, design: Design, table: pd.DataFrame, rng: np.random.Generator
) -> Expected:
    """A group that was not fitted is drawn from the prior. A blank is any of those that were."""
    sites, size, remarks = draws.sites, (*draws.shape, len(table)), []
    shapes = np.repeat(sites["popularity"][:, :, None].astype(float), len(table), 2)
    exposure = exposure_in(table, design.unit, design.usual_exposure) / design.usual_exposure
    volume = sites["base_volume"][..., None] * exposure
    chain, draw, _ = np.indices(size, sparse=True)
    for effect, name in enumerate(design.names):
        known = _as_text(design.labels(name).to_series())
        given = _as_text(table[name]) if name in table else [""] * len(table)
        unseen = [label for label in dict.fromkeys(given) if label and label not in known]
        place = pd.Index(known + unseen).get_indexer(given)
        place = np.where(place < 0, rng.integers(len(known), size=size), place)
        k, j = (sites[site][:, :, effect, None] for site in ("shrinkage", "volume_shrinkage"))
        new = rng.gamma(
            k[..., None], 1 / k[..., None], (*draws.shape, len(unseen), shapes.shape[-1])
        )
        factors = sites["effects"][:, :, design.rows(name)]
        shapes *= (np.concatenate([factors, new], 2) if unseen else factors)[chain, draw, place]
        new = j / rng.gamma(j, size=(*draws.shape, len(unseen)))
        factors = np.concatenate([sites["volume_effects"][:, :, design.rows(name)], new], 2)
        volume = volume * np.take_along_axis(factors, place, 2)
        remarks += [_never_seen(name, label, known) for label in unseen]
    return Expected(np.maximum(shapes, LEAST_POPULARITY), volume, tuple(remarks))


def _as_text(labels: pd.Series) -> list[str]:
    return [label.removesuffix(" 00:00:00") for label in text(labels)]


def _never_seen(name: str, label: str, known: list[str]) -> str:
    folded = {own.casefold(): own for own in known}
    close = difflib.get_close_matches(label.casefold(), folded, 1)
    guess = f" Did you mean {folded[close[0]]!r}?" if close else f" There are {listing(known)}."
    return f"The {name} {label!r} was not in the fit, so it is taken to be like any other.{guess}"


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """Networks that have not been observed, one for each fixture. Make one with `Fit.forecast`.

    Means are expectations. Draws and intervals are predictive: they hold what a single match may
    bring, and "rates" and "intensity" are then counts.
    """

    #: The fixtures, indexed by the networks' labels.
    table: pd.DataFrame
    #: What was not in the fit.
    remarks: tuple[str, ...]
    #: Fits whose usages are the expectations, and one draw each of what may happen.
    _mean: "Fit"
    _drawn: "Fit"
    _seed: int

    @property
    def usage(self) -> xr.DataArray:
        """The expected events of each motif (network, motif)."""
        return self._mean.usage

    @property
    def shares(self) -> xr.DataArray:
        """The expected shares of the motifs (network, motif)."""
        return self._mean.shares

    @property
    def rates(self) -> xr.DataArray:
        """The expected number of events (network)."""
        return self._mean.rates

    def intensity(self, *, scale: int | None = None, networks: Any = None) -> xr.DataArray:
        """The expected counts, as `Fit.intensity` gives them.

        Returns:
            A labelled array (network, origin_x, origin_y, destination_x, destination_y).

        Examples:
            >>> forecast = fit.forecast(tensor.table)
            >>> forecast.intensity(scale=1).shape
            (24, 2, 2, 2, 2)
        """
        return self._mean.intensity(scale=scale, networks=networks)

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
        one_of("name", name, ("usage", "shares", "rates", "intensity"))
        drawn = self._drawn.draws(name, scale=scale, networks=networks)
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
        return central_interval(self.draws(name, scale=scale, networks=networks), prob)

    def score(self, tensor: Tensor) -> float:
        """As `Fit.score`, for the networks once they are observed. Their labels must match.

        Returns:
            The mean log-probability of an event's cell, in nats.

        Examples:
            >>> forecast = fit.forecast(tensor.table)
            >>> forecast.score(tensor) < fit.score(tensor)  # the fit saw each match's own form
            True
        """
        return self._mean.score(tensor)

    def __repr__(self) -> str:
        low, high = self.interval("rates").values.round().astype(int)
        events = pd.DataFrame(
            {"events": self.rates.values.round(), "low": low, "high": high}, self.table.index
        )
        shown = self.table.filter(self._mean.settings.get("effects", ())).join(events)
        return "\n".join(["Forecast, with 90% intervals", repr(shown), *self.remarks])


def of(fit: "Fit", fixtures: Any, seed: int) -> Forecast:
    if fit.method not in ("gibbs", "nuts") or fit.prior.hierarchy is None:
        raise InputError(
            "A forecast needs fit_mcmc under the atlas, an anchored or the hierarchical prior, "
            "best with effects=('team', 'opponent')."
        )
    table, seed = _fixtures_in(fixtures, fit._design), seed_number(seed)
    *usages, remarks = _usages(fit._draws, fit._design, table, seed)
    for remark in remarks:
        warnings.warn(remark, InputWarning, stacklevel=3)
    table = table.set_axis(plain_labels(table.index).rename("network"))
    nothing = replace(
        fit.tensor, indices=np.empty((3, 0), int), counts=np.empty(0, int), table=table
    )
    mean, drawn = (
        replace(
            fit,
            tensor=nothing,
            _draws=replace(fit._draws, sites=fit._draws.sites | {"usage": usage}),
        )
        for usage in usages
    )
    return Forecast(table, remarks, mean, drawn, seed)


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


def _usages(
    fit: Draws, design: Design | None, table: pd.DataFrame, seed: int
) -> tuple[NDArray, NDArray, tuple[str, ...]]:
    """For each draw, the new networks' expected usages and one draw of them; and any remarks."""
    rng = np.random.default_rng(seed)
    if design is None:  # any of the fitted networks' volumes
        totals = fit.sites["usage"].sum(-1)
        shapes = np.repeat(fit.sites["popularity"][:, :, None].astype(float), len(table), 2)
        volume, remarks = totals.mean(-1, keepdims=True), tuple[str, ...]()
        drawn = np.take_along_axis(totals, rng.integers(totals.shape[-1], size=shapes.shape[:3]), 2)
    else:
        shapes, volume, remarks = expected(fit, design, table, rng)
        steadiness = fit.sites["steadiness"][..., None]
        drawn = rng.gamma(steadiness, volume / steadiness)
    logs = np.log(rng.gamma(shapes + 1)) - rng.exponential(size=shapes.shape) / shapes
    mean = volume[..., None] * shapes / shapes.sum(-1, keepdims=True)
    return (
        mean.astype(np.float32),
        (drawn[..., None] * softmax(logs, -1)).astype(np.float32),
        remarks,
    )
