import warnings

import numpy as np
import pandas as pd
import pytest

import bayes_mrtensor as bm
from tests.support.settings import COLUMNS, QUIET


def remarks(events):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = bm.fit_map(bm.tensorize(events), prior="atlas", max_iter=40, **QUIET)
    return fit, " ".join(str(warning.message) for warning in caught)


class TestMisfit:
    def test_football_gets_no_remark(self, league):
        fit, said = remarks(league.events)
        assert said == ""
        assert bm.analysis.unexplained(fit)["unexplained"].max() < 0.01

    @pytest.mark.parametrize("teams", [["Elm Rovers"], None])
    def test_passes_that_attack_left(self, league, teams):
        events = league.events.replace({"team": {"Alder Rovers": "Elm Rovers"}})
        turned = events["team"].isin(teams or events["team"])
        events.loc[turned, COLUMNS] = 1 - events.loc[turned, COLUMNS]
        said = remarks(events)[1]
        assert (
            f"Many passes{' of ' + repr(teams[0]) if teams else ''} seem to attack to the left"
            in said
        )
        assert "--direction infer" in said

    def test_a_team_unlike_any_other(self, league):
        events = league.events.copy()
        odd = events.index[events["team"] == "Birch Rovers"][::6]
        events.loc[odd, COLUMNS] = 0.05, 0.05, 0.95, 0.95
        fit, said = remarks(events)
        assert "of 'Birch Rovers' unexplained" in said
        assert "--prior hierarchical" in said
        table = bm.analysis.unexplained(fit)
        assert table.loc["Birch Rovers", "unexplained"] == pytest.approx(1 / 6, abs=0.01)
        assert f"{len(odd):,} of" in bm.plot.unexplained(fit).get_title()

    def test_another_sport(self, league):
        anywhere = np.random.default_rng(0).random((len(league.events), 4))
        events = league.events.assign(**pd.DataFrame(anywhere, columns=COLUMNS))
        assert "of the passes unexplained" in remarks(events)[1]
