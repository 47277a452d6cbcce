import numpy as np
import pandas as pd
import pytest

import bayes_mrtensor as bm
from tests.support.settings import ALDER, BIRCH, BOTH


def test_a_preview_is_the_forecast(with_effects):
    table = bm.analysis.preview(with_effects, ALDER, BIRCH.upper())
    fixtures = pd.DataFrame({"team": [ALDER, BIRCH], "opponent": [BIRCH, ALDER]})
    forecast = with_effects.forecast(pd.concat([fixtures] * 20, ignore_index=True))
    usage = forecast.draws("usage").groupby("family").sum()
    counts = usage.copy(data=np.random.default_rng(0).poisson(usage))
    for side, team in enumerate((ALDER, BIRCH)):
        own, networks = table.loc[team], slice(side, None, 2)
        assert own.loc["all passes", "events"] == pytest.approx(
            forecast.rates.values[side], rel=0.01
        )
        drawn = counts.isel(network=networks).quantile([0.05, 0.95], ("chain", "draw", "network"))
        wanted = drawn.to_pandas().T
        np.testing.assert_allclose(
            own.loc[wanted.index, ["low", "high"]], wanted, rtol=0.04, atol=1.5
        )


@pytest.mark.parametrize(
    ("teams", "message"), [((ALDER, "Atlantis"), "no team 'Atlantis'"), ((ALDER, ALDER), "twice")]
)
def test_a_fixture_needs_two_known_teams(with_effects, teams, message):
    with pytest.raises(bm.InputError, match=message):
        bm.analysis.preview(with_effects, *teams)


@pytest.mark.slow
@pytest.mark.long
def test_a_fixture_is_played_at_a_slopes_mean(with_effects, tmp_path):
    tensor = with_effects.tensor
    heat = tensor.totals.to_numpy() / 10  # so that any other value would show
    tensor = tensor.with_table(pd.DataFrame({"network": tensor.networks, "heat": heat}))
    fit = bm.fit_mcmc(tensor, slopes="heat", **BOTH)
    usual_day = pd.DataFrame({"team": [ALDER], "opponent": [BIRCH], "heat": [heat.mean()]})
    expected = bm.analysis.preview(fit, ALDER, BIRCH).loc[ALDER, "events"].iloc[0]
    assert expected == pytest.approx(fit.forecast(usual_day).rates.item(), rel=0.02)
    page = bm.write_report(fit, tmp_path, fixtures=[(ALDER, BIRCH)], evaluate=False)
    assert 'id="preview-alder-rovers-v-birch-rovers"' in page.read_text(encoding="utf-8")
