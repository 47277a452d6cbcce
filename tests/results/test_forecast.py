import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_mrtensor as bm
from bayes_mrtensor.results.fit import contents
from tests.support import SAVED
from tests.support.settings import FIXTURES


class TestForecast:
    def test_it_is_the_product_of_the_factors(self, with_effects):
        sites, forecast = contents(with_effects).effects.sites, with_effects.forecast(FIXTURES)
        shapes = sites["popularity"] * sites["effects"][:, :, 1] * sites["effects"][:, :, 4]
        np.testing.assert_allclose(
            forecast.shares[0], (shapes / shapes.sum(-1, keepdims=True)).mean((0, 1)), rtol=1e-4
        )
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
        assert forecast.draws("shares")[:, :, 0].var() > 0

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
