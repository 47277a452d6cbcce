import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpyro.infer import MCMC, Predictive

import bayes_mrtensor as bm
from bayes_mrtensor.inference.gibbs.effects import draw_slopes
from bayes_mrtensor.models.effects import Design
from bayes_mrtensor.models.terms import Slopes
from tests.support import planted


@pytest.mark.parametrize("volume", [0.3, 300.0])
def test_the_step_against_quadrature_even_from_far_away(volume):
    rng = np.random.default_rng(0)
    slopes = Slopes.of(pd.DataFrame({"rain": rng.exponential(size=30)}), ["rain"])
    x, exposure = slopes.standardised()[:, 0], np.full((30, 2), volume)
    counts = rng.poisson(exposure * np.exp(np.outer(x, [0.7, -0.5])))

    def step(sites, key):
        drawn, _ = draw_slopes(key, slopes, sites, jnp.float32(counts), jnp.float32(exposure), None)
        return drawn, jnp.array([drawn["slopes"][0, 0], -drawn["volume_slopes"][0]])

    start = {"slopes": jnp.full((1, 1), -2.0), "volume_slopes": jnp.full(1, -2.0)}
    draws = np.asarray(jax.lax.scan(step, start, jax.random.split(jax.random.key(0), 6000))[1][5:])
    grid = np.linspace(-4, 4, 40_001)
    for own, count, spread in zip(draws.T, counts.T, Slopes.spreads, strict=True):
        logs = (
            count @ x * grid - volume * np.exp(np.outer(grid, x)).sum(1) - (grid / spread) ** 2 / 2
        )
        weights = np.exp(logs - logs.max())
        mean = np.average(grid, weights=weights)
        deviation = np.average((grid - mean) ** 2, weights=weights) ** 0.5
        assert abs(own.mean() - mean) < 0.06 * deviation
        assert own.std() == pytest.approx(deviation, rel=0.05)


@pytest.fixture(scope="module")
def sloped():
    days = planted.days(0)
    return days, bm.fit_mcmc(days.tensor, **days.options)


@pytest.mark.slow
def test_they_reach_effects_forecasts_arviz_and_the_file(sloped, tmp_path):
    days, fit = sloped
    assert fit.converged
    for name in days.volume:
        draws = np.log(fit.effects(name, on="volume", draws=True))
        assert abs(draws.mean() - days.volume[name]) < 4 * draws.std()
    assert np.corrcoef(np.log(fit.effects("warmth")), days.shares["warmth"])[0, 1] > 0.9
    assert {"warmth_slope", "rain_volume"} <= set(fit.to_arviz(prior=True)["posterior"])
    later = pd.DataFrame({"warmth": [15, 16], "rain": 0.1})
    rates = fit.forecast(later).rates.values
    assert rates[1] / rates[0] == pytest.approx(float(fit.effects("warmth", on="volume")), rel=1e-3)
    fit.save(tmp_path / "fit.nc")
    loaded = bm.load(tmp_path / "fit.nc")
    assert loaded.interval("rain").equals(fit.interval("rain"))
    np.testing.assert_array_equal(loaded.forecast(later).rates, rates)
    assert bm.run_on(loaded, draws=2, progress=False).settings["slopes"] == ["warmth", "rain"]
    with pytest.warns(bm.InputWarning, match="warmth is far outside"):
        fit.forecast(later.assign(warmth=288))
    for table, message in (
        (later.assign(rain=None), "rain is missing"),
        (later[["rain"]], "no 'warmth'"),
    ):
        with pytest.raises(bm.InputError, match=message):
            fit.forecast(table)


@pytest.mark.slow
@pytest.mark.long
def test_intervals_cover_planted_slopes():
    """Every fit must converge too, which now and then takes more sweeps than the default's most."""
    assert 0.85 <= planted.slope_coverage(range(30), thin=6).mean(axis=None) <= 0.95


@pytest.mark.slow
def test_numpyro_samples_and_predicts_with_them(grouped):
    options = {"motifs": 3, "rank": 2, "slopes": ("minutes",)}
    mcmc = MCMC(bm.Gibbs(), num_warmup=50, num_samples=50, jit_model_args=True, progress_bar=False)
    mcmc.run(jax.random.key(0), grouped, **options)
    predictive = Predictive(bm.model, mcmc.get_samples())
    counts = predictive(jax.random.key(1), networks=grouped.table, scales=2, **options)["counts"]
    assert mcmc.get_samples()["slopes"].shape == (50, 1, 3)
    np.testing.assert_allclose(counts.sum((2, 3)).mean(0), grouped.totals, rtol=0.15)


@pytest.mark.parametrize(
    ("age", "message"),
    [
        ([1, 2, 3, 4, None], "age is missing or infinite for 4"),
        ([1, 2, 3, "old", "older"], "needs numbers.*'old'.*for 3"),
        ([4] * 5, "the same in every network"),
    ],
)
def test_refusals(small, age, message):
    tensor = small.with_table(pd.DataFrame({"network": range(5), "age": age}))
    with pytest.raises(bm.InputError, match=message):
        bm.fit_mcmc(tensor, slopes="age")


def test_a_code_for_a_missing_value_is_doubted_as_a_slope():
    with pytest.warns(bm.InputWarning, match="age is -9999 for 2"):
        Design.of(pd.DataFrame({"age": [31, 44, -9999, 27, 50]}), (), ("age",))


def test_many_whole_numbers_as_groups_get_a_warning():
    table = pd.DataFrame({"age": range(20, 40), "team": range(20)})
    with pytest.warns(bm.InputWarning, match=r"age has 20.*slopes=\('age',\)"):
        Design.of(table, "age")
    with warnings.catch_warnings(action="error"):
        assert len(Design.of(table.astype({"age": str}), ["age", "team"]).terms) == 2
