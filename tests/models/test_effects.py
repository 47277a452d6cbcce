"""Teams and opponents in the model, and the forecasts that follow."""

import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpyro.infer import MCMC, Predictive
from scipy import special, stats

import bayes_mrtensor as bm
from bayes_mrtensor.inference.marginals import gamma_evidence
from tests.support import joint, planted
from tests.support.settings import BOTH


@pytest.mark.slow
@pytest.mark.long
class TestPlanted:
    def test_intervals_cover_the_effects_and_the_next_matches(self):
        # A smaller league says little of the shrinkage, on which all its intervals depend at once.
        league = planted.league(0, teams=20, rounds=24)
        fit = bm.fit_mcmc(league.tensor.select(range(400)), **BOTH)
        assert fit.converged
        assert "effects" in fit.diagnostics.index
        found = planted.coverage(fit, league)
        for name in ("team effects", "opponent effects", "differences between teams"):
            assert 0.85 <= found[name] <= 0.95, name
        assert np.corrcoef(fit.effects("team", on="volume"), league.volume["team"])[0, 1] > 0.85

        truth = np.abs(league.shares["team"][:, None] - league.shares["team"]).sum(-1) / 2
        assert bm.analysis.style_distances(fit)["mean"].sum() / truth.sum() == pytest.approx(
            1, abs=0.15
        )

        later = league.tensor.select(range(400, 480))
        forecast = fit.forecast(later.table)
        low, high = forecast.interval("rates").values
        assert 0.8 <= np.mean((low <= later.totals) & (later.totals <= high)) <= 0.98
        blind = fit.forecast(later.table.assign(team=None, opponent=None))
        assert forecast.score(later) > blind.score(later) + 0.005

    def test_with_none_planted_no_more_exclude_1_than_they_should(self):
        league = planted.league(1, shapes=(None, None))
        found = planted.coverage(bm.fit_mcmc(league.tensor, **BOTH), league)
        assert min(found.values()) >= 0.9


@pytest.mark.slow
@pytest.mark.long
def test_gibbs_agrees_with_nuts(grouped):
    options = {
        "prior": bm.Anchored(joint.small_reference(motifs=2), strength=300),
        "effects": "team",
    }
    # NUTS has one effective draw in forty here.
    options |= {"chains": 2, "draws": 5000, "progress": False}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bm.FitWarning)  # the bounds below are the test
        fits = [bm.fit_mcmc(grouped.coarsen(1), sampler=s, **options) for s in ("gibbs", "nuts")]
    for quantity in (
        bm.Fit.draws,
        lambda f: f.draws("team"),
        lambda f: f.effects("team", on="volume", draws=True),
    ):
        ours, theirs = (quantity(fit).values.reshape(10_000, -1) for fit in fits)
        assert np.abs((ours.mean(0) - theirs.mean(0)) / theirs.std(0)).max() < 0.2
        np.testing.assert_allclose(ours.std(0), theirs.std(0), rtol=0.2)


@pytest.mark.slow
def test_numpyro_samples_and_predicts_with_them(grouped):
    options = {"motifs": 3, "rank": 2, "effects": ("team",)}
    mcmc = MCMC(bm.Gibbs(), num_warmup=50, num_samples=50, jit_model_args=True, progress_bar=False)
    mcmc.run(jax.random.key(0), grouped, **options)
    predictive = Predictive(bm.model, mcmc.get_samples())
    counts = predictive(jax.random.key(1), networks=grouped.table, scales=2, **options)["counts"]
    volume = mcmc.get_samples()["volume"].mean(0)
    np.testing.assert_allclose(counts.sum((2, 3)).mean(0), volume, rtol=0.05)
    assert volume.sum() == pytest.approx(grouped.total, rel=0.05)


@pytest.mark.parametrize("shape", [0.3, 19.0, 21.0, 1e6])
def test_the_evidence_of_a_factor_in_float32(shape):
    counts, exposure = np.array([0, 3, 400]), np.array([0.5, 4.0, 380.0])
    wanted = stats.nbinom.logpmf(counts, shape, shape / (shape + exposure))
    wanted += special.gammaln(counts + 1) - counts * np.log(exposure)
    np.testing.assert_allclose(
        gamma_evidence(*map(jnp.float32, (counts, exposure, shape))), wanted, atol=1e-3
    )
