"""A fit claims no more than was checked, and no figure of it only repeats the prior."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from scipy.spatial.distance import cdist

import bayes_mrtensor as bm
from bayes_mrtensor.results import convergence
from bayes_mrtensor.results.fit import contents
from tests.support import SAVED, oracles
from tests.support.settings import SHORT

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning:arviz")
RNG = np.random.default_rng(0)


def saved(name):
    return bm.load(SAVED / f"format-4-{name}.nc")


def exact_draws(tensor, chains, draws=1000):
    """Independent draws from the posterior of one motif of rank 1, under flat priors."""
    rng, counts = np.random.default_rng(0), oracles.paper_tensor(tensor.adjacency())
    modes = [np.moveaxis(counts, p, 0).reshape(4, -1).sum(1) for p in range(counts.ndim - 1)]
    return {
        "loadings": np.stack([rng.dirichlet(1 + z, (chains, draws, 1, 1)) for z in modes], -2),
        "weights": np.ones((chains, draws, 1, 1)),
        "usage": rng.gamma(1 + tensor.totals.to_numpy()[:, None], size=(chains, draws, 5, 1)),
    }


class TestConverged:
    def test_it_takes_two_chains(self, small, tmp_path):
        assert bm.from_samples(exact_draws(small, 2), small).converged
        one = exact_draws(small, 1)
        for samples in (one, {name: np.r_[own, own] for name, own in one.items()}):
            fit = bm.from_samples(samples, small)
            assert not fit.diagnostics["failing"].any()
            assert (fit.converged, fit.status) == (False, bm.Status.ONE_CHAIN)
            assert "two chains" in fit.stop_reason

    def test_an_earlier_files_one_chain_is_not_converged(self, small, tmp_path, monkeypatch):
        with monkeypatch.context() as as_released:
            as_released.setattr(convergence, "_is_one_chain", lambda _: False)
            bm.from_samples(exact_draws(small, 1), small).save(tmp_path / "fit.nc")
        assert bm.load(tmp_path / "fit.nc").status is bm.Status.ONE_CHAIN

    def test_draws_that_miss_the_totals_are_named(self, small):
        samples = exact_draws(small, 2)
        with pytest.warns(bm.FitWarning, match=f"expect 3\\d events where there are {small.total}"):
            fit = bm.from_samples(samples | {"usage": samples["usage"] / 22}, small)
        assert not fit.converged
        assert "Do not rely" in repr(fit)

    @pytest.mark.parametrize("name", ["trips", "connectome", "with_effects"])
    def test_whatever_is_exported_has_converged_or_is_named(self, name, request):
        import arviz as az

        fit = request.getfixturevalue(name) if name == "with_effects" else saved(name)
        data = fit.to_arviz()
        with np.errstate(invalid="ignore"):  # a pair that cannot occur is constant
            rhat, ess = az.rhat(data), az.ess(data)
        failing = [k for k in rhat.data_vars if rhat[k].max() > 1.051 or ess[k].min() < 99]
        assert fit.converged
        assert [k for k in failing if f" {k} (R-hat" not in fit.stop_reason] == []
        passing = [k for k in rhat.data_vars if rhat[k].max() < 1.049 and ess[k].min() > 101]
        assert [k for k in passing if f" {k} (R-hat" in fit.stop_reason] == []

    def test_a_shrinkage_that_has_not_converged_is_named(self):
        fit = saved("trips")
        assert "weekday_shrinkage" not in fit.stop_reason
        contents(fit := saved("trips")).draws.sites["shrinkage"][0] *= 5
        assert fit.converged
        assert re.search(r"not converged: .*weekday_shrinkage \(R-hat up to 1\.", fit.stop_reason)

    def test_networks_that_were_not_checked_are_counted(self, small, monkeypatch):
        monkeypatch.setattr(convergence, "MOST_NETWORKS", 3)
        reason = bm.from_samples(exact_draws(small, 2), small).stop_reason
        assert "Of the 5 networks, 3 were checked singly" in reason

    def test_a_run_grows_by_its_shortfall(self):
        def growth(ess):
            row = {"failing": [ess < 100], "least_ess": [ess], "worst_rhat": [1.0]}
            return convergence.growth(pd.DataFrame(row))

        assert [growth(ess) for ess in (120, 99, 80, 5)] == [1, 1.2, 1.25, 1.6]


def test_a_reached_bound_is_named(posterior, tensor):
    options = {"motifs": 3, "rank": 2, "progress": False}
    with pytest.warns(bm.FitWarning, match="^The bound of 3 on the number of motifs was reached"):
        sampled = bm.fit_mcmc(tensor, **SHORT | options)
    for fit in (sampled, bm.fit_map(tensor, **options), saved("trips"), saved("connectome")):
        assert "Raise motifs" in fit.stop_reason
    for fit in (posterior, saved("football")):
        assert "bound" not in fit.stop_reason


def test_ranks_are_the_planted_ones_and_not_the_priors(posterior, tournament):
    fit, planted = posterior, tournament.motifs.values.reshape(8, -1)
    found = np.stack([fit.motif(h).values.ravel() for h in range(len(fit.ranks))])
    nearest = cdist(planted, found, "cosine").argmin(1)
    # Each planted motif is a mean of so many lanes of rank 1.
    assert fit.ranks.values[nearest].tolist() == [2, 2, 2, 2, 3, 1, 2, 1]


def test_an_anchored_fit_does_not_count_its_prior_as_agreement():
    assert "alike" not in repr(saved("football"))


class TestLogLikelihood:
    def test_motifs_that_saw_the_events_say_so(self, small, tensor, point, tmp_path):
        with pytest.warns(bm.FitWarning, match="pinned motifs were fitted.*analysis.compare"):
            data = saved("connectome").to_arviz(log_likelihood=True, draws=10)
        assert "analysis.compare" in data["log_likelihood"].attrs["warning"]
        options = {
            "prior": bm.Anchored(point),
            "chains": 2,
            "warmup": 2,
            "draws": 2,
            "progress": False,
        }
        other = bm.tensorize(bm.datasets.simulate(teams=8, rounds=7, passes=300, seed=1).events)
        with warnings.catch_warnings(action="ignore"):
            twice, once = (bm.fit_mcmc(own, **options) for own in (tensor, other))
        twice.save(tmp_path / "fit.nc")
        with pytest.warns(bm.FitWarning, match="reference was fitted to these very events"):
            bm.load(tmp_path / "fit.nc").to_arviz(log_likelihood=True)
        with pytest.warns(bm.FitWarning, match="has seen the events that are held out"):
            bm.evaluate(twice, progress=False)
        assert "warning" not in once.to_arviz(log_likelihood=True)["log_likelihood"].attrs

    def test_variational_draws_say_so(self, approximate):
        with pytest.warns(bm.FitWarning, match="SVI's draws are narrower"):
            approximate.to_arviz(log_likelihood=True, draws=4)

    def test_scales_share_one_unit(self, small):
        """A coarse model is the fine one whose finer loadings are even."""
        fine = exact_draws(small, 2, 10)
        fine["loadings"][..., 2:, :] = 0.25
        coarse = fine | {"loadings": fine["loadings"][..., :2, :]}
        terms = [
            bm.from_samples(own, data).to_arviz(log_likelihood=True)["log_likelihood"]["event"]
            for own, data in ((fine, small), (coarse, small.coarsen(1)))
        ]
        np.testing.assert_allclose(*(np.sort(own.values) for own in terms), rtol=1e-5)

    @pytest.mark.parametrize("scales", [1, 2, 3])
    def test_between_nodes_the_unit_is_a_pair(self, scales):
        from tests.support import brains

        counts = np.triu(np.ones((1, 22, 22), int), 1)
        tensor = bm.Tensor.from_adjacency(
            counts, nodes=brains.regions(), directed=False, scales=scales
        )
        samples = {
            "loadings": RNG.dirichlet(np.full(4, 5), (1, 2, 1, 1, 2 * scales)),
            "weights": np.ones((1, 2, 1, 1)),
            "usage": np.full((1, 2, 1, 1), 231.0),
        }
        data = bm.from_samples(samples, tensor).to_arviz(log_likelihood=True)
        # Every pair has one event, so their probabilities sum to 1.
        np.testing.assert_allclose(
            np.exp(data["log_likelihood"]["event"]).sum("event_index"), 1, rtol=1e-4
        )


class TestFactorsOfAnyScale:
    def test_observe(self, small, exact):
        from numpyro.infer.util import log_density

        factors = RNG.gamma(2, size=(3, 2, 4, 4)), RNG.gamma(9, size=(3, 2)), RNG.random((5, 3))
        x = oracles.paper_tensor(small.adjacency())
        expected = stats.poisson.logpmf(x, oracles.rates(*factors)).sum()
        assert log_density(bm.observe, (*factors, small), {}, {})[0] == pytest.approx(expected)

    def test_from_samples(self, small):
        plain = exact_draws(small, 2, 10)
        scaled = {"loadings": 2, "weights": 3, "usage": 1 / 48}
        first, second = (
            bm.from_samples(own, small)
            for own in (plain, {k: v * scaled[k] for k, v in plain.items()})
        )
        assert second.score(small) == pytest.approx(first.score(small))
        xr.testing.assert_allclose(second.usage, first.usage)


def test_labelled_samples_go_by_their_names(small):
    samples, order = exact_draws(small, 2, 10), [3, 1, 4, 0, 2]
    usage = xr.DataArray(
        samples["usage"], {"network": range(5)}, ("chain", "draw", "network", "motif")
    )
    fit = bm.from_samples(samples | {"usage": usage.isel(network=order).T}, small)
    np.testing.assert_allclose(fit.usage, samples["usage"].mean((0, 1)), rtol=1e-5)


def test_nothing_that_a_fit_hands_out_changes_it():
    fit = saved("trips")
    before = repr(fit.settings), {k: v.copy() for k, v in contents(fit).draws.sites.items()}
    fit.settings["seed"] = 1
    fit.settings["effects"].append("side")
    data = fit.to_arviz(factors=True)
    for array in (*data["posterior"].data_vars.values(), fit.draws(), fit.draws("rain")):
        array.values[...] = 0
    data["sample_stats"]["total_log_likelihood"].values[...] = 0
    assert repr(fit.settings) == before[0]
    np.testing.assert_equal(contents(fit).draws.sites, before[1])
    assert contents(fit).draws.statistics["total_log_likelihood"].all()


def test_an_argument_that_does_not_apply_is_named(small):
    fit = saved("trips")
    for name, given in (("usage", {"scale": 1}), ("weekday", {"networks": "2024-05-06"})):
        with pytest.warns(bm.InputWarning, match=f"{next(iter(given))} does not apply"):
            fit.draws(name, **given)
    with pytest.warns(bm.InputWarning, match="inner_iter does not apply to EM"):
        bm.fit_map(small, motifs=6, rank=3, prior="flat", max_iter=2, inner_iter=5, progress=False)
