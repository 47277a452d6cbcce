import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_mrtensor as bm
from tests.support import SAVED
from tests.support.settings import FIXTURES


class TestForecast:
    def test_it_expects_what_such_days_brought(self):
        """Against plain means of the fitted days, and of their trips to the lake."""
        fit = bm.load(SAVED / "format-4-trips.nc")
        table, counts = fit.tensor.table, fit.tensor.adjacency(1)
        forecast, weekend = fit.forecast(table), table["weekday"].str[0].isin(["6", "7"])
        expected = forecast.intensity(scale=1).sum(("destination_x", "destination_y"))
        for days in (weekend, ~weekend, table["rain"] > 4, table["rain"] < 1):
            assert float(forecast.rates[days.values].sum()) == pytest.approx(
                fit.tensor.totals[days].sum(), rel=0.15
            )
        from_the_lake = (
            expected.sel(origin_x=0, origin_y=0),
            counts.sum("destination").sel(origin=0),
        )
        for days in (weekend.values, ~weekend.values):
            assert float(from_the_lake[0][days].sum()) == pytest.approx(
                float(from_the_lake[1][days].sum()), rel=0.2
            )
        low, high = forecast.interval("rates").values
        assert 0.8 <= fit.tensor.totals.between(low, high).mean() < 1

    def test_its_parts_agree(self, with_effects):
        forecast = with_effects.forecast(FIXTURES)
        np.testing.assert_allclose(
            forecast.intensity(scale=1).sum(axis=(1, 2, 3, 4)), forecast.rates, rtol=1e-4
        )
        np.testing.assert_allclose(
            forecast.draws("rates").mean(("chain", "draw")), forecast.rates, rtol=0.05
        )
        usual = with_effects.tensor.table["minutes"].median()
        np.testing.assert_allclose(
            with_effects.forecast(FIXTURES.assign(minutes=usual / 2)).rates,
            forecast.rates / 2,
            rtol=1e-5,
        )
        assert list(with_effects.forecast(FIXTURES[::-1]).rates) == list(
            forecast.rates[::-1].values
        )

    def test_an_unseen_team_is_named(self, with_effects):
        with pytest.warns(bm.InputWarning, match="team 'Birch Rover' was not.*mean 'Birch Rovers'"):
            forecast = with_effects.forecast(
                FIXTURES.replace({"team": {"Birch Rovers": "Birch Rover"}})
            )
        assert "Birch Rover" in repr(forecast)
        # An unseen team is like any other, and less is known of it than of a seen one.
        each = with_effects.forecast(
            pd.DataFrame({"team": with_effects.effects("team")["team"], "opponent": "Alder Rovers"})
        )
        assert each.rates.min() < forecast.rates[0] < each.rates.max()
        unseen, seen = (
            np.log(own.draws("rates")).std(("chain", "draw")) for own in (forecast, each)
        )
        assert unseen[0] > seen.mean()

    def test_what_it_lacks_is_named(self, with_effects, anchored, point):
        with pytest.raises(bm.InputError, match="lack 'opponent'"):
            with_effects.forecast(FIXTURES[["team"]])
        with pytest.raises(bm.InputError, match="needs fit_mcmc"):
            point.forecast(FIXTURES)
        with pytest.warns(bm.InputWarning, match="no effects, so 'team', 'opponent' make no"):
            alike = anchored.forecast(FIXTURES)
        np.testing.assert_allclose(alike.rates, anchored.tensor.totals.mean(), rtol=0.02)

    def test_minutes_are_used_or_refused(self, anchored):
        table = anchored.tensor.table
        a_minute = (anchored.tensor.totals / table["minutes"]).mean()
        forecast = anchored.forecast(pd.DataFrame({"minutes": [45, 120]}))
        np.testing.assert_allclose(forecast.rates, [45 * a_minute, 120 * a_minute], rtol=0.01)
        drawn = forecast.draws("rates").values.reshape(-1, 2)
        assert (np.abs(drawn.mean(0) - forecast.rates) < 4 * stats.sem(drawn)).all()
        untimed = bm.load(SAVED / "format-4-trips.nc")
        for unit in ("minutes", "matches"):
            with pytest.raises(bm.InputError, match=f"did not measure its networks in {unit}"):
                untimed.forecast(untimed.tensor.table.assign(**{unit: 45}))
