"""The usages given the motifs' point estimate, as a user meets them."""

import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
import xarray as xr

import bayes_mrtensor as bm
from tests.support import marked
from tests.support.settings import BOTH, FIXTURES

HELD = {"sampler": "conditional", "progress": False}
SHORT = HELD | {"chains": 2, "warmup": 10, "draws": 10}


def even(table, motifs):
    return numpyro.sample("level", dist.LogNormal()) * np.ones((len(table), motifs))


@pytest.fixture(scope="module")
def fit(anchored):
    return bm.fit_mcmc(anchored.tensor, **BOTH | HELD)


def test_what_it_cannot_take_is_refused_before_any_fitting(small, tensor):
    for options, words in (
        ({"prior": "flat"}, "built-in usages"),
        ({"prior": "pinned"}, "Only fit_mcmc's Gibbs"),
        ({"usage": even}, "built-in usages"),
        ({"devices": []}, "conditional sampler runs on one device"),
    ):
        with pytest.raises(bm.InputError, match=words):
            bm.fit_mcmc(small, **HELD | options)
    with pytest.raises(bm.InputError, match="no effects or slopes of its own"):
        bm.fit_mcmc(tensor, effects="team", **HELD)


@pytest.mark.slow
def test_the_motifs_are_the_point_estimates_and_the_shares_are_near_those_of_gibbs(fit, anchored):
    assert fit.converged
    assert "conditional on the motifs' point estimate" in fit.stop_reason
    point = bm.fit_map(fit.tensor, prior="atlas", progress=False)
    np.testing.assert_allclose(fit.motif(3, draws=True)[1, -1], point.motif(3), 1e-4, 1e-12)
    assert fit.stability.isnull().all()
    ours, theirs = (each.draws("shares").std(("chain", "draw")) for each in (fit, anchored))
    assert (abs(fit.shares - anchored.shares) / theirs).median() < 0.15
    assert 0.9 < (ours / theirs).median() < 1.1


@pytest.mark.slow
@pytest.mark.long
def test_effects_and_forecasts_are_near_those_of_gibbs_with_effects(fit, with_effects):
    assert fit.effects("team").attrs["model"] == "tendencies"
    np.testing.assert_allclose(fit.effects("team"), with_effects.effects("team"), atol=0.15)
    ours, theirs = (each.forecast(FIXTURES) for each in (fit, with_effects))
    np.testing.assert_allclose(ours.rates, theirs.rates, 0.02)
    spreads = [each.draws("shares").std(("chain", "draw")) for each in (ours, theirs)]
    assert 0.85 < (spreads[0] / spreads[1]).median() < 1.15
    with pytest.warns(bm.InputWarning, match="Yew Town"):
        unseen = fit.forecast(FIXTURES.assign(team="Yew Town")).draws("shares")
    assert unseen.std(("chain", "draw")).mean() > spreads[0].mean()


@pytest.mark.slow
def test_a_saved_fit_offers_all_that_one_by_gibbs_does(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = bm.load(tmp_path / "fit.nc")
    xr.testing.assert_allclose(loaded.motif(0), fit.motif(0))
    xr.testing.assert_allclose(loaded.effects("opponent"), fit.effects("opponent"), atol=0.01)
    with pytest.warns(bm.FitWarning, match="point estimate was fitted to these very events"):
        data = loaded.to_arviz(log_likelihood=True, log_prior=True, draws=40)
    assert {"popularity", "team_effect", "team_completion"} <= set(data["posterior"].data_vars)
    assert "team_shrinkage" not in data["posterior"]
    longer = bm.run_on(loaded, draws=5, progress=False)
    assert (longer.method, longer.settings["draws"]) == ("conditional", fit.settings["draws"] + 5)
    np.testing.assert_allclose(longer.shares, fit.shares, atol=0.003)
    again = bm.update(loaded, fit.tensor, progress=False)
    assert again.method == "conditional"
    assert again.converged
    np.testing.assert_allclose(loaded.transform(fit.tensor).sum("motif"), fit.rates, 0.02)
    assert bm.evaluate(loaded, progress=False).loc["pooled histogram", "gain"] > 0
    assert bm.Anchored(loaded).reference.names == fit.prior.anchor.names
    bm.write_report(loaded, tmp_path / "out")
    assert "conditional on the motifs" in (tmp_path / "out" / "report.html").read_text(
        encoding="utf-8"
    )


@pytest.mark.slow
@pytest.mark.long
@pytest.mark.filterwarnings("ignore::bayes_mrtensor.FitWarning")
def test_own_motifs_keep_their_baseline_and_marks(tmp_path):
    tensor = bm.tensorize(marked.passes()[0], scales=2, marks="kind")
    options = {"baseline": "learned", "motifs": 6}
    point = bm.fit_map(tensor, progress=False, **options)
    fit = bm.fit_mcmc(tensor, checkpoint=tmp_path, **options, **SHORT)
    np.testing.assert_allclose(fit.baseline, point.baseline, 1e-4)
    np.testing.assert_allclose(fit.marks("kind"), point.marks("kind"), atol=1e-4)
    np.testing.assert_allclose(fit.shares, point.shares, atol=0.05)
    resumed = bm.fit_mcmc(tensor, checkpoint=tmp_path, **options, **SHORT)
    xr.testing.assert_identical(resumed.draws(), fit.draws())
    assert bm.run_on(fit, draws=2, progress=False).shares.shape == fit.shares.shape
    assert "usage" in fit.to_arviz(prior=True, log_prior=True)["prior"]


@pytest.mark.slow
@pytest.mark.long
def test_intervals_cover_shares_drawn_from_the_atlass_prior():
    """The true motifs are a draw too, which the sampler does not allow for."""
    rng, prior, networks = np.random.default_rng(0), bm.Anchored("atlas", strength=40_000), 64
    shapes = prior.loading_prior(prior.anchor.concentration), prior.weight_prior
    loadings, weights = (rng.gamma(np.asarray(shape, float)) + 1e-30 for shape in shapes)
    loadings, weights = (each / each.sum(-1, keepdims=True) for each in (loadings, weights))
    shares = rng.dirichlet(rng.gamma(20, prior.anchor.popularity / 20), networks)
    rates = np.asarray(bm.intensity(loadings, weights, 400 * shares), float)
    fit = bm.fit_mcmc(bm.Tensor.from_adjacency(rng.poisson(rates)), prior=prior, **HELD)
    low, high = fit.interval("shares").values
    assert 0.85 < ((low < shares) & (shares < high)).mean() < 0.95
