from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import bayes_mrtensor as bm
from tests.support import SAVED, city
from tests.support.fits import as_saved
from tests.support.settings import BOTH, FIXTURES


class TestReading:
    def test_factors_are_labelled_and_average_to_1(self, with_effects):
        teams = sorted(with_effects.tensor.table["team"].unique())
        for on, dims in {"motif": ("motif",), "family": ("family",), "volume": ()}.items():
            factors = with_effects.effects("opponent", on=on)
            assert factors.dims == ("opponent", *dims)
            assert list(factors["opponent"].values) == teams
            np.testing.assert_allclose(factors.mean("opponent"), 1, rtol=1e-6)
        table = with_effects.tensor.table
        a_minute = with_effects.tensor.totals / table["minutes"]
        plain = a_minute.groupby(table["team"]).mean() / a_minute.mean()
        # The plain ratio also holds the opponents' part, and is not shrunk.
        volume = with_effects.effects("team", on="volume").to_series()
        assert volume.rank().equals(plain.rank())
        assert 0.5 < np.log(volume).std() / np.log(plain).std() < 1
        low, high = with_effects.interval("team")
        assert ((low < with_effects.effects("team")) & (with_effects.effects("team") < high)).all()

    def test_factors_are_those_planted(self):
        """Trips to the lake are 110 against 20 at weekends, and those to work 10 against 90."""
        fit = bm.load(SAVED / "format-4-trips.nc")
        # Each flow has a form on the day, so its expected share is not that of the usual numbers.
        usual = np.array([flow[3:] for flow in city.FLOWS], float).T
        days = usual * np.random.default_rng(0).gamma(4, 1 / 4, (100_000, 2, 3))
        working, weekend = (days / days.sum(-1, keepdims=True)).mean(0)
        # The fit numbers the flows to work, to the lake and home.
        factors = np.concatenate(fit.draws("weekday").values)[..., [0, 2, 1]]
        low, high = np.quantile(factors[:, 5:].mean(1) / factors[:, :5].mean(1), [0.005, 0.995], 0)
        assert ((low < weekend / working) & (weekend / working < high)).all()
        assert high[0] < 0.4
        assert high[1] < 1
        assert low[2] > 3
        low, high = np.quantile(fit.effects("rain", on="volume", draws=True), [0.01, 0.99])
        assert low < np.exp(-0.12) < high < 1

    def test_a_style_is_its_effect_in_events(self, with_effects):
        table = bm.analysis.style(with_effects, "Birch Rovers").sort_index()
        np.testing.assert_allclose(
            table["factor"], with_effects.effects("team").sel(team="Birch Rovers"), rtol=1e-5
        )
        assert table["events"].sum() == pytest.approx(0, abs=1e-6)
        families = bm.analysis.style(with_effects, "Birch Rovers", on="family")
        by_family = table["events"].groupby(bm.analysis.describe(with_effects)["family"]).sum()
        np.testing.assert_allclose(families["events"], by_family[families.index], atol=1e-6)
        axes = bm.plot.group_style(with_effects, "Birch Rovers", effect="opponent")
        assert axes[0].get_title("left") == "How teams pass against Birch Rovers"

    def test_similar_styles_ignore_volume(self, anchored):
        usage = anchored._draws.sites["usage"].copy()
        first, second = (
            np.flatnonzero(anchored.tensor.table["team"] == t) for t in FIXTURES["team"]
        )
        usage[:, :, second] = 3 * usage[:, :, first]
        fit = replace(
            anchored,
            _draws=replace(anchored._draws, sites=anchored._draws.sites | {"usage": usage}),
        )
        nearest = bm.analysis.similar_styles(fit, "Birch Rovers")
        assert (nearest.index[0], nearest["mean"].iloc[0]) == (
            "Alder Rovers",
            pytest.approx(0, abs=1e-6),
        )
        assert bm.analysis.similar_teams(fit, "Birch Rovers").index[-1] == "Alder Rovers"

    def test_they_are_saved_and_given_to_arviz(self, with_effects, tmp_path):
        with_effects.save(tmp_path / "fit.nc")
        again, with_effects = bm.load(tmp_path / "fit.nc"), as_saved(with_effects)
        xr.testing.assert_identical(again.draws("opponent"), with_effects.draws("opponent"))
        xr.testing.assert_identical(
            *(fit.forecast(FIXTURES).draws() for fit in (again, with_effects))
        )
        posterior = again.to_arviz()["posterior"]
        np.testing.assert_array_equal(posterior["team_effect"], with_effects.draws("team"))
        assert posterior["opponent_shrinkage"].dims == ("chain", "draw")

    def test_transform_uses_each_networks_groups(self, with_effects):
        again, own = with_effects.transform(with_effects.tensor), with_effects.draws()
        assert np.abs((again - with_effects.usage) / own.std(("chain", "draw"))).mean() < 0.2

    def test_an_empty_network_gets_its_own_groups_shares(self):
        """With one event, the usages are nearly the prior's, so a wrong group would show."""
        fit = bm.load(SAVED / "format-4-trips.nc")
        two = fit.tensor.select(fit.tensor.networks[[0, 6]])  # a Monday and a Sunday
        cell = two.indices[:, :1]
        one_each = replace(
            two, indices=np.c_[cell, cell + np.c_[[1, 0, 0]]], counts=np.ones(2, int)
        )
        usage = fit.transform(one_each, draws=True)
        shares = (usage / usage.sum("motif")).mean(("chain", "draw"))
        expected = fit.forecast(two.table).shares
        assert float(abs(expected[0] - expected[1]).max()) > 0.4
        np.testing.assert_allclose(shares, expected, atol=0.1)

    @pytest.mark.slow
    def test_a_checkpoint_holds_them(self, anchored, tmp_path):
        options = BOTH | {"chains": 1, "warmup": 2, "draws": 4, "checkpoint": tmp_path}
        with pytest.warns(bm.FitWarning):
            first, second = (bm.fit_mcmc(anchored.tensor, **options) for _ in range(2))
        xr.testing.assert_identical(first.draws("team"), second.draws("team"))
        with pytest.raises(bm.InputError, match="other data or settings"):
            bm.fit_mcmc(anchored.tensor, **options | {"effects": "team"})
