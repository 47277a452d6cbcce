import subprocess
import sys
import time
import warnings

import numpy as np
import oracles
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import bayes_mrtensor as bm
from bayes_mrtensor.results import alignment

pytestmark = pytest.mark.filterwarnings("ignore::bayes_mrtensor.FitWarning")
QUIET = {"motifs": 6, "rank": 3, "progress": False}
SHORT = QUIET | {"chains": 2, "warmup": 20, "draws": 10, "thin": 2}


def test_the_posterior_finds_the_planted_motifs_in_every_chain(tournament, posterior):
    assert oracles.matched_cosines(tournament.motifs, posterior).min() >= 0.95
    assert len(posterior.ranks) <= 11
    assert (posterior.stability[:7] > 0.9).all()


def test_intervals_cover_the_planted_intensities(tournament, posterior):
    truth = xr.dot(tournament.usage, tournament.motifs).sel(network=posterior.tensor.networks)
    truth = truth.coarsen(dict.fromkeys(truth.dims[1:], 4)).sum().values
    low, high = posterior.interval("intensity", scale=1).values
    assert 0.8 < ((low <= truth) & (truth <= high))[truth > 5].mean() < 0.97


def test_means_are_means_over_draws(posterior, tensor):
    for name, mean in {
        "usage": posterior.usage,
        "shares": posterior.shares,
        "rates": posterior.rates,
    }.items():
        xr.testing.assert_allclose(posterior.draws(name).mean(("chain", "draw")), mean, rtol=1e-4)
    label = tensor.networks[0]
    draws = posterior.draws("intensity", networks=label)
    xr.testing.assert_allclose(
        draws.mean(("chain", "draw")), posterior.intensity(networks=label), rtol=1e-4
    )
    probability = (draws / draws.sum(draws.dims[3:])).mean(("chain", "draw")).values[0]
    counts = tensor.select(label).adjacency()[0]
    cells = [
        counts[f"{end}_{axis}"].broadcast_like(counts).values
        for end in ("origin", "destination")
        for axis in "xy"
    ]
    wanted = (counts.values * np.log(probability[tuple(cells)] + 1e-300)).sum() / counts.sum()
    assert posterior.score(tensor.select(label)) == pytest.approx(float(wanted), abs=1e-3)


def test_transform_carries_uncertainty(posterior, tensor):
    some = tensor.networks[:4]
    draws, own = (
        posterior.transform(tensor.select(some), draws=True),
        posterior.draws(networks=some),
    )
    large = own.mean(("chain", "draw")).values > 20
    (mean, sd), (own_mean, own_sd) = (
        (d.mean(("chain", "draw")).values[large], d.std(("chain", "draw")).values[large])
        for d in (draws, own)
    )
    assert np.abs((mean - own_mean) / own_sd).max() < 1
    assert np.median(sd / own_sd) == pytest.approx(1, abs=0.15)


def test_a_point_estimate_has_no_intervals(point, tensor):
    for ask in (point.interval, lambda: point.transform(tensor, draws=True)):
        with pytest.raises(bm.InputError, match="fit_mcmc"):
            ask()
    assert point.stability.isnull().all()


def test_a_posterior_survives_its_file(posterior, tmp_path):
    posterior.save(tmp_path / "fit.nc")
    loaded = bm.load(tmp_path / "fit.nc")
    assert loaded.draws().equals(posterior.draws())
    assert loaded.stability.equals(posterior.stability)
    assert repr(loaded) == repr(posterior)
    pd.testing.assert_frame_equal(loaded.diagnostics, posterior.diagnostics)
    for name, values in posterior.to_arviz()["sample_stats"].data_vars.items():
        np.testing.assert_array_equal(loaded.to_arviz()["sample_stats"][name], values)


def test_alignment_undoes_switching_and_flags_a_motif_that_chains_disagree_on():
    rng = np.random.default_rng(0)
    loadings, weights, usage = oracles.random_factors(rng, 4, 1, 2, 6)
    usage = usage / usage.sum(0) * [400, 300, 200, 100]
    sites = {
        "loadings": np.tile(loadings, (2, 9, 1, 1, 1, 1)),
        "weights": np.tile(weights, (2, 9, 1, 1)),
        "usage": np.tile(usage, (2, 9, 1, 1)),
    }
    sites["loadings"][:, :, 3] = np.eye(4)[:2, None, None, None]
    for position in np.ndindex(2, 9):
        order = rng.permutation(4)
        sites["loadings"][position] = sites["loadings"][position][order]
        sites["usage"][position] = sites["usage"][position][:, order]
    draws = alignment.aligned(sites, {})
    np.testing.assert_allclose(draws.sites["usage"], np.tile(usage, (2, 9, 1, 1)))
    np.testing.assert_allclose(
        draws.sites["loadings"][:, :, :3], np.tile(loadings[:3], (2, 9, 1, 1, 1, 1))
    )
    np.testing.assert_allclose(draws.stability, [1, 1, 1, 0], atol=1e-6)


@pytest.mark.parametrize("shift", [1.0, 1.5])
def test_convergence_is_judged_in_plain_words(small, shift):
    rng = np.random.default_rng(0)
    loadings, weights, usage = oracles.random_factors(rng, 2, 1, 2, 5)
    usage = usage * rng.gamma(50, 1 / 50, (2, 300, 5, 2))
    usage[1] *= shift
    samples = {
        "loadings": np.tile(loadings, (2, 300, 1, 1, 1, 1)),
        "weights": np.tile(weights, (2, 300, 1, 1)),
        "usage": usage,
    }
    fit = bm.from_samples(samples, small)
    assert fit.converged == (shift == 1)
    assert ("Do not rely on this fit" in fit.stop_reason) == (shift != 1)


def test_chains_that_agree_still_need_enough_draws(small):
    rng = np.random.default_rng(0)
    loadings, weights, usage = oracles.random_factors(rng, 2, 1, 2, 5)
    samples = {
        "loadings": np.tile(loadings, (2, 16, 1, 1, 1, 1)),
        "weights": np.tile(weights, (2, 16, 1, 1)),
        "usage": np.tile(usage * rng.gamma(50, 1 / 50, (8, 5, 2)), (2, 2, 1, 1)),
    }
    fit = bm.from_samples(samples, small)
    assert fit.diagnostics["worst_rhat"].max() < 1.05
    assert not fit.converged


def test_a_short_run_warns(small):
    with pytest.warns(bm.FitWarning, match="have not converged"):
        assert bm.fit_mcmc(small, **SHORT).status is bm.Status.NOT_MIXED


def test_chains_that_share_a_start_claim_no_stability(small):
    two = bm.fit_mcmc(small, **SHORT)
    assert bm.fit_mcmc(small, init=two, **SHORT).stability.notnull().all()
    shared = bm.fit_mcmc(small, init=two, **SHORT | {"chains": 3})
    assert shared.stability.isnull().all()
    assert bm.fit_mcmc(small, init=shared, **SHORT).stability.isnull().all()


def test_stability_sees_the_finest_scale():
    loadings, weights, usage = oracles.random_factors(np.random.default_rng(0), 1, 2, 4, 3)
    other = loadings.copy()
    other[:, :, 6:] = other[:, :, 6:, ::-1]
    samples = {"loadings": np.stack([[loadings] * 8, [other] * 8])}
    samples |= {
        k: np.tile(v, (2, 8, 1, 1)) for k, v in {"weights": weights, "usage": usage}.items()
    }
    fit = bm.from_samples(
        samples, bm.Tensor.from_adjacency(np.tile(np.eye(256, dtype=int), (3, 1, 1)))
    )
    a, b = (oracles.rates(own, weights, usage).ravel() for own in (loadings, other))
    wanted = a @ b / np.linalg.norm(a) / np.linalg.norm(b)
    assert wanted < 0.9
    assert fit.stability.item() == pytest.approx(wanted, abs=1e-5)


def test_a_small_networks_own_motif_is_listed_and_every_event_counts():
    counts = np.zeros((3, 4, 4), int)
    counts[:, 0, 0], counts[2, 3, 3], counts[0, 1, 1] = (90_000, 90_000, 10), 140, 50
    samples = {
        "loadings": np.tile(np.eye(4)[[0, 3, 1], None, None], (1, 8, 1, 1, 2, 1)),
        "weights": np.ones((1, 8, 3, 1)),
        "usage": np.tile(counts[:, [0, 3, 1], [0, 3, 1]], (1, 8, 1, 1)),
    }
    fit = bm.from_samples(samples, bm.Tensor.from_adjacency(counts))
    np.testing.assert_allclose(fit.rates, [90_050, 90_000, 150])
    np.testing.assert_allclose(fit.shares[2], [10 / 150, 140 / 150], rtol=1e-5)


def test_a_killed_run_resumes_with_the_same_draws(small, tmp_path):
    options = SHORT | {"draws": 400, "seed": 3}
    np.save(tmp_path / "counts.npy", small.adjacency())
    script = f"""
import numpy as np, bayes_mrtensor as bm
from bayes_mrtensor.inference import chains
chains._SECONDS_BETWEEN_CHECKPOINTS = 0
bm.fit_mcmc(bm.Tensor.from_adjacency(np.load("counts.npy")), checkpoint="run", **{options})
"""

    def sweeps():
        if not (tmp_path / "run" / "chain-0.npz").exists():
            return 0
        with np.load(tmp_path / "run" / "chain-0.npz") as file:
            return file["sweeps"]

    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path) as process:
        while process.poll() is None and sweeps() < 40:
            time.sleep(0.005)
        process.kill()
    assert 40 <= sweeps() < 820
    resumed = bm.fit_mcmc(small, checkpoint=tmp_path / "run", **options)
    assert resumed.draws().equals(bm.fit_mcmc(small, **options).draws())
    assert not resumed.draws().equals(bm.fit_mcmc(small, **(options | {"seed": 4})).draws())

    with pytest.raises(bm.InputError, match="other data or settings"):
        bm.fit_mcmc(small, checkpoint=tmp_path / "run", **SHORT)
    (tmp_path / "run" / "chain-1.npz").write_bytes(b"PK\x03\x04 and no more")
    with pytest.raises(bm.InputError, match=r"chain-1\.npz is damaged"):
        bm.fit_mcmc(small, checkpoint=tmp_path / "run", **options)


def assert_finite(fit, tensor):
    values = [*fit._draws.sites.values(), *fit._draws.statistics.values(), fit.trace, fit.shares]
    values += [fit.intensity(), fit.motif(0), fit.score(tensor), fit.interval("shares")]
    assert all(np.isfinite(value).all() for value in values)
    assert fit._draws.sites["usage"].dtype == np.float32


@pytest.mark.parametrize(
    "fit",
    [
        lambda t, **o: bm.fit_mcmc(t, **SHORT | o),
        lambda t, **o: bm.fit_svi(t, max_iter=100, draws=20, **QUIET | o),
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
        lambda t, **o: bm.fit_svi(t, max_iter=100, draws=20, **QUIET | o),
    ],
    ids=["gibbs", "svi"],
)
def test_the_papers_prior_has_a_posterior_too(small, fit):
    warm = bm.fit_map(small, prior="flat", max_iter=20, **QUIET)
    result = fit(small, prior=bm.LogSum(beta_usage=2, beta_weights=8.7), init=warm)
    assert_finite(result, small)
    np.testing.assert_allclose(result.rates, small.totals, rtol=0.15)


def test_svi_finds_an_exact_posterior():
    # With one component and a flat prior, the posterior is Dirichlets and a Gamma.
    counts = np.random.default_rng(0).poisson(np.outer([1, 2, 4, 8], [3, 1, 1, 0.2]), (2, 4, 4))
    fit = bm.fit_svi(
        bm.Tensor.from_adjacency(counts),
        motifs=1,
        rank=1,
        prior="flat",
        tol=0,
        max_iter=2000,
        draws=4000,
        progress=False,
    )
    origins = counts.sum((0, 2)) + 1
    exact = stats.beta(origins[0], origins[1:].sum()), stats.gamma(counts.sum() + 1)
    found = fit._draws.sites["loadings"][0, :, 0, 0, 0, 0], fit.draws("rates").sum("network").values
    for truth, draws in zip(exact, found, strict=True):
        assert draws.mean() == pytest.approx(truth.mean(), abs=0.25 * truth.std())
        assert draws.std() == pytest.approx(truth.std(), rel=0.15)
    # At the exact posterior the ELBO is the evidence, so the loss has nothing left to gain.
    early, late = fit.trace[:10].mean(), fit.trace[-100:].mean()
    assert late == pytest.approx(early, abs=1.5)
    assert fit.status is not bm.Status.WORSENING


def test_svi_improves_on_its_start_and_stops(tournament, approximate):
    assert approximate.converged
    assert approximate.trace[-100:].mean() < approximate.trace[:10].mean()
    assert oracles.matched_cosines(tournament.motifs, approximate).min() >= 0.95


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sampler": "hmc"}, "'gibbs', 'nuts'"),
        ({"chains": 0}, "chains must be"),
        ({"warmup": -1}, "warmup must be"),
        ({"draws": 10**9}, "Keep fewer draws"),
    ],
)
def test_bad_settings(small, options, message):
    with pytest.raises(bm.InputError, match=message):
        bm.fit_mcmc(small, **options)


class TestArviz:
    @pytest.fixture(autouse=True)
    def az(self):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # ArviZ's notices, and its remarks on short chains
            import arviz

            yield arviz

    def test_groups_dims_and_diagnostics(self, az, posterior, tensor):
        data = posterior.to_arviz(posterior_predictive=True, prior=True, factors=True)
        assert type(data).__name__ == ("InferenceData" if az.__version__[0] == "0" else "DataTree")
        assert data["posterior"]["usage"].dims == ("chain", "draw", "network", "motif")
        assert data["posterior"]["loadings"].dims[2:] == ("motif", "component", "mode", "level")
        assert list(data["posterior"]["network"].values) == list(tensor.networks)
        observed = data["observed_data"]["counts"]
        assert observed.sum() == tensor.total
        assert data["prior_predictive"]["counts"].shape[2:] == observed.shape
        predicted = data["posterior_predictive"]["counts"].mean(("chain", "draw"))
        np.testing.assert_allclose(
            predicted.sum("network"), observed.sum("network"), rtol=0.03, atol=5
        )

        names = ["pooled_intensity"]
        assert len(az.summary(data, var_names=names)) == 16
        row = posterior.diagnostics.iloc[0]
        assert az.rhat(data, var_names=names)[names[0]].max() == pytest.approx(
            row["worst_rhat"], rel=0.01
        )
        assert az.ess(data, var_names=names)[names[0]].min() == pytest.approx(
            row["least_ess"], rel=0.01
        )
        az.plot_trace(data, var_names=["concentration"])
        (az.plot_ppc if az.__version__[0] == "0" else az.plot_ppc_dist)(data)

    def test_loo_estimates_the_held_out_score(self, az):
        rng = np.random.default_rng(0)
        rates = oracles.rates(*oracles.random_factors(rng, 2, 1, 2, 5))
        rates = rates.transpose(4, 0, 2, 1, 3).reshape(5, 16, 16)
        tensor = bm.Tensor.from_adjacency(rng.poisson(rates / 4))
        options = SHORT | {"draws": 400}
        fit = bm.fit_mcmc(tensor, **options)
        data = fit.to_arviz(log_likelihood=True)
        loo = az.loo(data, pointwise=True)
        pointwise = np.asarray(loo.loo_i if az.__version__[0] == "0" else loo.elpd_i)
        assert len(pointwise) == tensor.total

        # Refit without the event that LOO corrects most, in a cell of its own.
        within = np.log(np.exp(data["log_likelihood"]["event"]).mean(("chain", "draw"))).values
        cell = np.repeat(np.arange(tensor.nnz), tensor.counts)
        event = np.argsort(within - pointwise)[int(0.9 * tensor.total)]
        one = np.zeros((5, 16, 16), int)
        one[tuple(tensor.indices[:, cell[event]])] = 1
        refit = bm.fit_mcmc(bm.Tensor.from_adjacency(tensor.adjacency().values - one), **options)
        exact = refit.score(bm.Tensor.from_adjacency(one))
        assert abs(pointwise[event] - exact) < 0.5 * abs(within[event] - exact)

        shuffled = {
            k: v[:, :, ..., ::-1] if k == "loadings" else v for k, v in fit._draws.sites.items()
        }
        wrong = bm.from_samples(shuffled, tensor).to_arviz(log_likelihood=True)
        assert az.compare({"wrong": wrong, "right": data}).index[0] == "right"

    def test_loo_pit_and_the_rootogram(self, az, small):
        fit = bm.fit_mcmc(small, **SHORT | {"draws": 100})
        data = fit.to_arviz(scale=2, log_likelihood=True, posterior_predictive=True)
        old = az.__version__[0] == "0"
        pit = az.loo_pit(data, y="event") if old else az.loo_pit(data, var_names="event")["event"]
        assert np.shape(pit) == (small.total,)
        assert stats.kstest(np.asarray(pit), "uniform").statistic < 0.1
        drawn = (
            np.bincount(data["posterior_predictive"]["event"].values.ravel(), minlength=256) / 200
        )
        expected = data["posterior"]["pooled_intensity"].mean(("chain", "draw")).values.ravel()
        np.testing.assert_allclose(drawn, expected, atol=0.8, rtol=0.05)
        if not old:
            az.plot_ppc_rootogram(data, var_names="cell_counts")
        np.testing.assert_array_equal(
            data["observed_data"]["cell_counts"], small.adjacency().values.ravel()
        )

    def test_the_advice_on_too_many_terms_works(self, posterior, tensor, monkeypatch):
        monkeypatch.setattr("bayes_mrtensor.results.groups.MAX_DENSE_ENTRIES", 45 * tensor.total)
        with pytest.raises(bm.InputError, match=r"to_arviz\(draws=45\)"):
            posterior.to_arviz(log_likelihood=True)
        data = posterior.to_arviz(log_likelihood=True, draws=45)
        assert data["log_likelihood"]["event"].shape == (2, 20, tensor.total)
        assert data["sample_stats"].sizes["draw"] == 20

    def test_a_point_estimate_is_one_draw(self, point):
        with pytest.raises(bm.InputError, match="need posterior draws"):
            point.to_arviz(log_likelihood=True)
        np.testing.assert_allclose(point.to_arviz()["posterior"]["usage"][0, 0], point.usage)
