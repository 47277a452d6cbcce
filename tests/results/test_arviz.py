import warnings

import numpy as np
import pytest
from scipy import stats

import bayes_mrtensor as bm
from tests.support import SAVED, oracles
from tests.support.settings import SHORT

pytestmark = pytest.mark.filterwarnings("ignore::bayes_mrtensor.FitWarning")


class TestArviz:
    @pytest.fixture(autouse=True)
    def az(self):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # ArviZ's notices, and its remarks on short chains
            import arviz

            yield arviz

    def test_the_log_prior_is_of_the_top_level_and_serves_prior_sensitivity(self, az, posterior):
        data = posterior.to_arviz(log_prior=True, log_likelihood=True)
        drawn, logs = data["posterior"], data["log_prior"]
        assert set(logs.data_vars) == {"popularity", "volume", "concentration"}
        np.testing.assert_allclose(
            logs["volume"], stats.invgamma.logpdf(drawn["volume"], 1).sum(-1), 1e-4
        )
        alpha = stats.gamma.logpdf(drawn["concentration"], 2, scale=np.array([0.05, 0.2, 1]) / 2)
        np.testing.assert_allclose(logs["concentration"], alpha.sum(-1), atol=1e-3)
        assert np.isfinite(logs["popularity"]).all()
        if hasattr(az, "psense"):  # ArviZ 1
            assert np.isfinite(
                az.psense(data, var_names=["pooled_intensity"])["pooled_intensity"]
            ).all()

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

    @pytest.mark.slow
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
        exact = refit.score(bm.Tensor.from_adjacency(one)) - np.log(16)  # for three scales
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
        monkeypatch.setattr("bayes_mrtensor.results.arviz.MAX_DENSE_ENTRIES", 45 * tensor.total)
        with pytest.raises(bm.InputError, match=r"to_arviz\(draws=45\)"):
            posterior.to_arviz(log_likelihood=True)
        data = posterior.to_arviz(log_likelihood=True, draws=45)
        assert data["log_likelihood"]["event"].shape == (2, 20, tensor.total)
        assert data["sample_stats"].sizes["draw"] == 20

    def test_a_point_estimate_is_one_draw(self, point):
        with pytest.raises(bm.InputError, match="need posterior draws"):
            point.to_arviz(log_likelihood=True)
        np.testing.assert_allclose(point.to_arviz()["posterior"]["usage"][0, 0], point.usage)

    def test_the_prior_has_the_effects_and_plots(self, az):
        fit = bm.load(SAVED / "format-4-trips.nc")
        data = fit.to_arviz(prior=True, posterior_predictive=True, log_likelihood=True, draws=20)
        assert set(data["prior_predictive"].data_vars) == set(data["observed_data"].data_vars)
        for name in ("weekday_effect", "weekday_volume", "weekday_shrinkage", "rain_slope"):
            assert data["prior"][name].dims == data["posterior"][name].dims
        # γ ~ Normal(0, 1), for one standard deviation of the column.
        slopes = np.log(data["prior"]["rain_volume"]) * fit.tensor.table["rain"].std(ddof=0)
        assert stats.kstest(slopes.values.ravel(), "norm").pvalue > 0.01
        if az.__version__[0] == "0":
            az.plot_ppc(data, group="prior", num_pp_samples=5)
        else:
            az.plot_ppc_dist(data, group="prior_predictive", num_samples=5)

    def test_each_volume_says_which_it_is(self, posterior):
        with_effects = bm.load(SAVED / "format-4-trips.nc")
        events, scale = (fit.to_arviz()["posterior"]["volume"] for fit in (with_effects, posterior))
        np.testing.assert_allclose(events, with_effects.draws("rates"), rtol=1e-4)
        assert events.attrs["long_name"] == "a network's expected number of events"
        assert "Gamma scale" in scale.attrs["long_name"]
