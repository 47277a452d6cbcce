import numpy as np
import pytest
import xarray as xr

import bayes_mrtensor as bm
from tests.support import fits, oracles
from tests.support.settings import SHORT, SMALL

pytestmark = pytest.mark.filterwarnings("ignore::bayes_mrtensor.FitWarning")


def assert_finite(fit, tensor):
    values = [*fit._draws.sites.values(), *fit._draws.statistics.values(), fit.trace, fit.shares]
    values += [fit.intensity(), fit.motif(0), fit.score(tensor), fit.interval("shares")]
    assert all(np.isfinite(value).all() for value in values)
    assert fit._draws.sites["usage"].dtype == np.float32


@pytest.mark.slow
def test_a_given_warm_up_is_kept_and_a_fit_records_the_one_that_it_took(tensor):
    options = {"motifs": 24, "rank": 5, "chains": 1, "draws": 2, "thin": 3, "progress": False}
    assert 16 * 32 <= bm.fit_mcmc(tensor, **options).settings["warmup"] < 1000
    assert bm.fit_mcmc(tensor, warmup=1010, **options).settings["warmup"] == 1010


@pytest.mark.parametrize(
    "name", ["posterior", pytest.param("with_effects", marks=pytest.mark.slow)]
)
def test_a_saved_fit_can_be_run_on(request, name, tmp_path):
    fit = request.getfixturevalue(name)
    fit.save(tmp_path / "fit.nc")
    longer = bm.run_on(bm.load(tmp_path / "fit.nc"), draws=40, progress=False)
    before, after = fits.as_saved(fit).draws("rates").values, longer.draws("rates").values
    assert longer.settings == fit.settings | {"draws": before.shape[1] + 40}
    np.testing.assert_allclose(after[:, :-40], before, rtol=1e-3)
    assert (
        np.abs(after[:, -40:].mean((0, 1)) - before.mean((0, 1))).max() < before.std((0, 1)).max()
    )
    assert len(np.unique(after[..., 0])) > 0.99 * after[..., 0].size
    assert float(longer.stability.median()) > 0.9


def test_only_gibbs_runs_on(point):
    with pytest.raises(bm.InputError, match="init="):
        bm.run_on(point)


def test_the_posterior_finds_the_planted_motifs_in_every_chain(tournament, posterior):
    assert oracles.matched_cosines(tournament.motifs, posterior).min() >= 0.95
    assert len(posterior.ranks) <= 11
    assert (posterior.stability[:7] > 0.9).all()


def test_intervals_cover_the_planted_intensities(tournament, posterior):
    truth = xr.dot(tournament.usage, tournament.motifs).sel(network=posterior.tensor.networks)
    truth = truth.coarsen(dict.fromkeys(truth.dims[1:], 4)).sum().values
    low, high = posterior.interval("intensity", scale=1).values
    assert 0.8 < ((low <= truth) & (truth <= high))[truth > 5].mean() < 0.97


def test_a_short_run_warns(small):
    with pytest.warns(bm.FitWarning, match="have not converged"):
        assert bm.fit_mcmc(small, **SHORT).status is bm.Status.NOT_MIXED


def test_chains_that_share_a_start_claim_no_stability(small):
    two = bm.fit_mcmc(small, **SHORT)
    assert bm.fit_mcmc(small, init=two, **SHORT).stability.notnull().all()
    shared = bm.fit_mcmc(small, init=two, **SHORT | {"chains": 3})
    assert shared.stability.isnull().all()
    assert bm.fit_mcmc(small, init=shared, **SHORT).stability.isnull().all()


@pytest.mark.parametrize(
    "fit",
    [
        lambda t, **o: bm.fit_mcmc(t, **SHORT | o),
        lambda t, **o: bm.fit_svi(t, max_iter=100, draws=20, **SMALL | o),
    ],
    ids=["gibbs", "svi"],
)
@pytest.mark.parametrize("totals", [[1], [300, 1, 0]], ids=["one event", "unequal networks"])
@pytest.mark.slow
def test_extremes_stay_finite_in_float32(fit, totals):
    rng = np.random.default_rng(0)
    counts = [rng.multinomial(total, rng.dirichlet(np.full(256, 0.05))) for total in totals]
    tensor = bm.Tensor.from_adjacency(np.reshape(counts, (-1, 16, 16)))
    tiny = bm.Hierarchical(concentration=(1e-4, 1e-4), weight_concentration=1e-3, mass=1e-3)
    assert_finite(fit(tensor, prior=tiny, motifs=16), tensor)


@pytest.mark.parametrize(
    "fit",
    [
        lambda t, **o: bm.fit_mcmc(t, **SHORT | o),
        lambda t, **o: bm.fit_svi(t, max_iter=100, draws=20, **SMALL | o),
    ],
    ids=["gibbs", "svi"],
)
@pytest.mark.slow
def test_the_papers_prior_has_a_posterior_too(small, fit):
    warm = bm.fit_map(small, prior="flat", max_iter=20, **SMALL)
    result = fit(small, prior=bm.LogSum(beta_usage=2, beta_weights=8.7), init=warm)
    assert_finite(result, small)
    np.testing.assert_allclose(result.rates, small.totals, rtol=0.15)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sampler": "hmc"}, "'gibbs', 'conditional', 'nuts'"),
        ({"chains": 0}, "chains must be"),
        ({"warmup": -1}, "warmup must be"),
        ({"draws": 10**9}, "Keep fewer draws"),
    ],
)
def test_bad_settings(small, options, message):
    with pytest.raises(bm.InputError, match=message):
        bm.fit_mcmc(small, **options)
