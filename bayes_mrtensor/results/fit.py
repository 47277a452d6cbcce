"""A fit, which reads the same way whichever method made it."""

import os
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from bayes_mrtensor.checks import InputError, one_of, seed_number, unused, whole_number
from bayes_mrtensor.models.effects import Design
from bayes_mrtensor.models.priors import Flat, Prior, Sizes
from bayes_mrtensor.models.reference import as_reference
from bayes_mrtensor.results import arviz, fit_file, forecast, labelled, marks, summary
from bayes_mrtensor.results.contents import Contents, SavedTendencies
from bayes_mrtensor.results.draws import Draws
from bayes_mrtensor.results.forecast import Forecast
from bayes_mrtensor.results.labelled import new_usage_draws, new_usage_mode
from bayes_mrtensor.results.run import Run, Status
from bayes_mrtensor.results.scoring import check_events, check_scales, score
from bayes_mrtensor.results.user_sites import warn_if_unaligned
from bayes_mrtensor.tensor.tensor import Tensor, check_scale


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """Motifs and their usages. Make one with a fitting function or `load`.

    Motifs are numbered from 0, most used first, and only those in use are listed. Anchored motifs
    are all listed, with their reference's numbers, and arrays carry their `motif_name` and any
    `family`. A posterior gives means, and `interval` and `draws` give the rest.
    """

    #: The counts that were fitted.
    tensor: Tensor
    #: The prior, with any defaults that depend on the data filled in.
    prior: Prior
    _draws: Draws
    _run: Run
    #: What was minimised, by iteration: the MAP objective, or SVI's −ELBO. Empty for MCMC.
    trace: NDArray = field(default_factory=lambda: np.empty(0))
    _design: Design | None = None
    _saved: SavedTendencies | None = None
    _usage: Callable | None = None

    def __post_init__(self) -> None:
        self.trace.setflags(write=False)

    @property
    def method(self) -> str:
        """The method: "map", "svi", "gibbs", "conditional", "nuts" or "samples"."""
        return self._run.method

    @property
    def settings(self) -> dict[str, Any]:
        """A copy of the settings that it ran with."""
        return deepcopy(self._run.settings)

    @property
    def converged(self) -> bool:
        """Whether the method met its own test of convergence.

        For MCMC that takes two chains or more, and is about the rows of `diagnostics`.
        `stop_reason` names what else of `to_arviz` has not converged, or was not checked.
        """
        return self.status is Status.CONVERGED

    @property
    def status(self) -> Status:
        """How it ended, with a `remedy`."""
        return self._run.status

    @property
    def stop_reason(self) -> str:
        """Why it stopped, in words, and what that verdict leaves out."""
        return self._verdict

    @property
    def seconds(self) -> float:
        """How long it took, compilation included."""
        return self._run.seconds

    @property
    def usage(self) -> xr.DataArray:
        """Υ (network, motif): how many events each network is expected to draw from each motif."""
        fit = self._contents
        return labelled.by_network(fit, "usage", fit.mean_usage.copy(), self.tensor.networks)

    @property
    def shares(self) -> xr.DataArray:
        """Θ (network, motif): each network's usages as shares that sum to 1."""
        return labelled.mean(self._contents, "shares")

    @property
    def weights(self) -> xr.DataArray:
        """ω (motif, component): the weights of each motif's components, heaviest first.

        A posterior shares a motif among alike components, as its prior does. `ranks` says how many
        the data tell apart.
        """
        ordered = -np.sort(-self._draws.flat("weights")[:, : self._draws.in_use])
        mean = ordered.mean(0, dtype=float)
        coords = self._contents.motif_coords | {"component": np.arange(mean.shape[1])}
        return xr.DataArray(mean, coords, ("motif", "component"), name="weights")

    @property
    def ranks(self) -> xr.DataArray:
        """Each motif's effective rank.

        For a point estimate of own motifs, as in the paper, it counts the weights above 1e-10.
        Otherwise no weight is ever 0, and it is the number of components at which the marginal
        likelihood of the motif's events stops rising, at up to three scales. A reference's events
        count too.
        """
        ranks = np.count_nonzero(self._contents.supported_weights, axis=1)
        return xr.DataArray(ranks, self._contents.motif_coords, "motif", name="ranks")

    @property
    def stability(self) -> xr.DataArray:
        """Whether independent chains found each motif, from 0 to 1.

        It is the mean cosine between two chains' versions of the motif at the finest scale, with 0
        where a chain lacks it. From 0.8 up, a motif can be read on its own. It is NaN unless there
        are several chains, each from a start of its own. Anchored motifs are held together by their
        prior, so there a high value is no evidence that the data would give them.
        """
        values = self._draws.stability
        values = np.full(self._draws.in_use, np.nan) if values is None else values.copy()
        return xr.DataArray(values, self._contents.motif_coords, "motif", name="stability")

    @property
    def diagnostics(self) -> pd.DataFrame:
        """For MCMC: R-hat and bulk ESS of identified quantities, and the share that fail."""
        return pd.DataFrame.from_dict(self._run.diagnostics, orient="index")

    @property
    def tendencies(self) -> Any:
        """The second model's posterior, for teams' passes on a pitch; or else None.

        It is fitted to whole team-matches, and gives the findings about teams and players. It has
        `converged`, `diagnostics` and `to_arviz()` of its own.
        """
        return self._contents.tendencies

    @property
    def baseline(self) -> xr.DataArray | None:
        """The baseline b that the motifs tilt, with the dims of a motif; or None.

        A learned one is its posterior mean, in which only ratios matter. An impossible pair has 0.
        On a grid it has up to 16 × 16 tiles, and a finer cell has its tiles' value.
        """
        return labelled.baseline(self._contents)

    @property
    def rates(self) -> xr.DataArray:
        """η (network): how many events each network is expected to have, in any motif."""
        return labelled.mean(self._contents, "rates")

    def draws(
        self, name: str = "usage", *, scale: int | None = None, networks: Any = None
    ) -> xr.DataArray:
        """Aligned draws of "usage", "shares", "rates" or "intensity", with dims (chain, draw, ...).

        A point estimate is one draw. `scale` applies to the intensity, and `networks` to all four.
        The name of an effect, such as "team", gives the draws of `effects`, and that of a site of
        your own gives its draws.

        Returns:
            A labelled array (chain, draw, network, ...), with the dims of that quantity last.

        Examples:
            >>> fit.draws("shares").dims
            ('chain', 'draw', 'network', 'motif')
        """
        effects = (*self.settings.get("effects", ()), *self.settings.get("slopes", ()))
        sites = [*map(str, self._draws.user.posterior)] if self._draws.user else ()
        if one_of("name", name, (*labelled.QUANTITIES, *effects, *sites)) in sites:
            unused(f"the site {name!r}", scale=scale is not None)
            return warn_if_unaligned(labelled.user_site(self._contents, name, networks))
        if name in effects:
            unused(f"the effect {name!r}", scale=scale is not None, networks=networks is not None)
            return self.effects(name, draws=True)
        return labelled.draws(self._contents, name, scale, networks)

    def interval(
        self,
        name: str = "usage",
        *,
        prob: float = 0.9,
        scale: int | None = None,
        networks: Any = None,
    ) -> xr.DataArray:
        """The central posterior interval of what `draws` gives, along a dim `bound`: low, high.

        Returns:
            A labelled array (bound, ...), whose two bounds hold `prob` of the draws.

        Examples:
            >>> low, high = fit.interval("rates")
            >>> bool(((low < fit.rates) & (fit.rates < high)).all())
            True
        """
        self._need_posterior()
        return labelled.central_interval(self.draws(name, scale=scale, networks=networks), prob)

    def effects(self, name: str, *, on: str = "motif", draws: bool = False) -> xr.DataArray:
        """Each group's factors (name, motif), adjusted for the other effects. 1 is average.

        For a slope they are the factors (motif) for one unit more of its column. The attribute
        `model` says where they come from: "tendencies" for the teams, opponents and sides of whole
        matches under the atlas, and "motifs" otherwise.

        Args:
            name: One of the fit's effects, such as "team" or "opponent", or of its slopes.
            on: "motif" or "family", for factors on their shares; or "volume", for those on the
                number of events.
            draws: Whether to give the draws (chain, draw, ...) in place of their mean.

        Returns:
            A labelled array of factors. 1.2 means a fifth more than the average group.

        Examples:
            >>> fit.effects("opponent", on="family").sizes
            Frozen({'opponent': 4, 'family': 9})
        """
        array = labelled.effect_draws(self._contents, name, on)
        return array if draws else array.mean(("chain", "draw"), keep_attrs=True)

    def forecast(self, fixtures: pd.DataFrame, *, seed: int = 0) -> Forecast:
        """The networks of matches not yet played, one for each row, in the rows' order.

        `fixtures` has the effects' and slopes' columns, and `minutes` for an unusual length, if the
        fitted networks had minutes too. A group that the fit has not seen gets the prior, and an
        `InputWarning` that names it.

        Returns:
            A `Forecast`, which reads like a fit.

        Examples:
            >>> fixtures = pd.DataFrame({"team": ["Alder Rovers"], "opponent": ["Birch Rovers"]})
            >>> fit.forecast(fixtures).shares.shape
            (1, 44)
        """
        return forecast.of(self._contents, fixtures, seed)

    def motif(self, h: int | str, *, scale: int | None = None, draws: bool = False) -> xr.DataArray:
        """D_h at a scale, by default the finest: where the motif's events go from and to.

        `h` is its number, or an anchored motif's name. The mean weights each draw by its usage of
        the motif. With `draws`, the aligned draws come in its place, with the leading dims
        (chain, draw).

        Returns:
            Probabilities that sum to 1, with dims (origin_x, origin_y, destination_x,
            destination_y). Between nodes the dims are (origin, destination), as in `adjacency`.

        Examples:
            >>> fit.motif("long balls from the back", scale=2).shape
            (4, 4, 4, 4)
        """
        h, scale = self._contents.number(h), check_scale(scale, self.tensor.scales)
        return labelled.motif(self._contents, h, scale, draws=bool(draws))

    def marks(self, name: str, *, draws: bool = False) -> xr.DataArray:
        """Each motif's shares of a mark's levels.

        The mean weights each draw by its usage of the motif. With `draws`, the aligned draws come
        in its place, with the leading dims (chain, draw).

        Returns:
            A labelled array (motif, name), whose rows sum to 1.

        Examples:
            >>> passes = events.assign(long=events["end_x"] - events["x"] > 0.3)
            >>> marked = bm.fit_map(bm.tensorize(passes, marks="long"), motifs=4, progress=False)
            >>> marked.marks("long").dims
            ('motif', 'long')
        """
        return labelled.mark(self._contents, name, draws=bool(draws))

    def intensity(self, *, scale: int | None = None, networks: Any = None) -> xr.DataArray:
        """Expected counts (network, origin_x, origin_y, destination_x, destination_y).

        For a posterior this is the mean over draws of the intensity. Between nodes the dims are
        (network, origin, destination), and pairs that cannot occur have 0.

        Args:
            scale: By default the finest.
            networks: A label or several; by default all.

        Returns:
            A labelled array, with 2^scale tiles along each of the last four dims.

        Examples:
            >>> fit.intensity(scale=1).shape
            (24, 2, 2, 2, 2)
        """
        return labelled.intensity(self._contents, scale, networks)

    def score(self, tensor: Tensor, *, of: str | None = None) -> float:
        """The mean log-probability of an event's cell, given its network. Higher is better.

        The tensor's networks must be among those fitted, as after `Tensor.split`. A probability
        counts as at least 1e-12 at three scales, and 16 times less with each further scale.

        With `of`, it is the score of that mark, given the network and the pair, over the events
        that have it. Other marks are summed out, as all are without `of`.

        Returns:
            The score, in nats an event. A uniform guess at three scales has −8.32.

        Examples:
            >>> fit.score(tensor) > -8.32
            True
        """
        return score(self._contents.draws, self.tensor, tensor, of)

    def transform(self, tensor: Tensor, *, draws: bool = False, seed: int = 0) -> xr.DataArray:
        """Usages (network, motif) of new networks, with the motifs held fixed.

        With `draws`, a posterior gives about 200 draws (chain, draw, network, motif) in place of
        their mean. They carry the uncertainty of both the motifs and the new usages. A usage
        program says nothing of new networks, so there, as after `from_samples`, each usage has a
        vague prior. The fit's marks inform the usages too, where the tensor has them.

        Returns:
            A labelled array of expected events.

        Examples:
            >>> later = bm.datasets.simulate(teams=4, rounds=6, motifs="atlas", seed=1)
            >>> fit.transform(bm.tensorize(later.events).with_matches(later.matches)).shape
            (24, 44)
        """
        check_events(self._draws, tensor := check_scales(self.tensor, tensor))
        tensor = marks.as_fitted(tensor, self.tensor)
        if draws:
            self._need_posterior()
        prior = Flat().completed(Sizes.of(tensor)) if "usage" in self.settings else self.prior
        if self.method == "map":
            usage = new_usage_mode(self._draws, prior, tensor)
        else:
            usage = new_usage_draws(self._draws, prior, self._contents.own_design, tensor, seed)
        listed = usage[..., : self._draws.in_use]
        array = labelled.by_network(self._contents, "usage", listed, tensor.networks)
        return array if draws or self.method == "map" else array.mean(("chain", "draw"))

    def to_arviz(
        self,
        *,
        scale: int = 1,
        factors: bool = False,
        log_likelihood: bool = False,
        posterior_predictive: bool = False,
        prior: bool = False,
        draws: int | None = None,
        seed: int = 0,
        tendencies: bool | None = None,
        log_prior: bool = False,
    ) -> Any:
        """The installed ArviZ's own container: `InferenceData` for 0.x, `DataTree` for 1.x.

        Args:
            scale: The scale of the intensities, and of the observed and predicted counts.
            factors: Add the loadings, the weights and a learned baseline's pairs, which are many
                and not identified.
            log_likelihood: Add one term for each event, as `loo` and `compare` need. With
                `posterior_predictive`, `loo_pit` works on the variable `event`. The terms have one
                unit whatever the tensor's scales. A `FitWarning` says if they flatter the fit.
            posterior_predictive: Add one draw of the counts for each posterior draw.
            prior: Add draws from the prior, and counts drawn from those.
            draws: Keep at most so many evenly spaced draws, to save memory. By default all.
            seed: For the draws that are added.
            tendencies: With False, leave out all that comes from `tendencies`, which may be the
                effects too. That is the default under a baseline or a usage program. Each
                variable's attribute `model` says which model gave it.
            log_prior: Add the log prior density of each of your own latent sites, and of the
                built-in prior's top level, for ArviZ 1's `psense`.

        Returns:
            The container, with a `posterior` and `observed_data`, and the groups asked for.

        Examples:
            >>> "team_effect" in fit.to_arviz()["posterior"]
            True
        """
        most = None if draws is None else whole_number("draws", draws)
        plain = self._draws.baseline is None and "usage" not in self.settings
        plain &= "marks" not in self._draws.sites
        wanted = arviz.Wanted(
            factors,
            log_likelihood,
            posterior_predictive,
            prior,
            most,
            plain if tendencies is None else bool(tendencies),
            log_prior,
        )
        scale, seed = check_scale(scale, self.tensor.scales), seed_number(seed)
        return arviz.container(arviz.of(self._contents, wanted, scale, seed))

    def save(self, path: str | os.PathLike) -> None:
        """Write the fit and its data to one netCDF file.

        An earlier fit file is replaced whole, and any other file is refused. Anchored chains' draws
        are rounded, to steps that are small beside their standard deviation.

        Returns:
            Nothing. `load` reads the file.

        Examples:
            >>> fit.save("fit.nc")
            >>> float(abs(bm.load("fit.nc").shares - fit.shares).max()) < 1e-4
            True
        """
        fit_file.write(self._contents, path)

    @cached_property
    def _contents(self) -> Contents:
        return Contents(*(getattr(self, part.name) for part in fields(self)))

    @cached_property
    def _verdict(self) -> str:
        return summary.verdict(self._contents)

    def _need_posterior(self) -> None:
        if self.method == "map":
            raise InputError("A point estimate has no uncertainty. Use fit_mcmc or fit_svi.")

    def __repr__(self) -> str:
        return summary.of(self._contents, self.stop_reason).text()

    def _repr_html_(self) -> str:
        return summary.of(self._contents, self.stop_reason).html()


def contents(fit: Fit) -> Contents:
    """The one way for the rest of the package to reach a fit's draws, run and details."""
    return fit._contents  # noqa: SLF001


def fit_of(parts: Contents) -> Fit:
    """The inverse of `contents`."""
    return Fit(*(getattr(parts, part.name) for part in fields(parts)))


as_reference.register(Fit, lambda fit: contents(fit).reference)


def load(path: str | os.PathLike) -> Fit:
    """Read what `Fit.save` wrote, in this release or an earlier one.

    Returns:
        The `Fit`, with its data. A damaged file raises an `InputError`.

    Examples:
        >>> fit.save("fit.nc")
        >>> bm.load("fit.nc").tensor.equals(tensor)
        True
    """
    return fit_of(fit_file.read(path))
