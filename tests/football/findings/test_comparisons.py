"""Findings are true of what was planted, and absent where nothing was."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_mrtensor as bm
from bayes_mrtensor.analysis import significance
from tests.support.looking import supported
from tests.support.settings import ALDER, BIRCH


@pytest.mark.slow
def test_a_planted_habit_is_told_with_its_size_and_its_player(long_ball):
    found = bm.analysis.findings(long_ball, ALDER).set_index("headline")
    row = found.loc[f"{ALDER} go long more often than the average team."]
    assert "Led by Keeper" in row["detail"]
    assert row["opening"]
    # Against an average that is a quarter their own, forty is an excess of about thirty.
    direct = bm.analysis.comparisons(long_ball, ALDER).query("kind == 'direct play' and supported")
    assert 15 < direct.query("aspect == 'style'")["difference"].item() < 40


def test_comparisons_agree_with_the_effects(with_effects):
    for aspect, effect in (("style", "team"), ("against", "opponent")):
        rows = bm.analysis.comparisons(with_effects, BIRCH)
        rows = rows.query(f"aspect == {aspect!r} and level == 'family'").set_index("kind")
        rows = rows[rows["so_far"].notna()]
        assert len(rows) > 6
        style = bm.analysis.style(with_effects, BIRCH, effect=effect, on="family").loc[rows.index]
        np.testing.assert_allclose(
            rows[["difference", "low", "high"]], style[["events", "events_low", "events_high"]]
        )


def test_without_effects_an_interval_is_about_the_habit(anchored):
    """It is as wide as the t interval from the matches, and no narrower than chance allows."""
    rows = bm.analysis.comparisons(anchored).query("aspect == 'style' and level == 'all'")
    table = anchored.tensor.table
    rates = anchored.tensor.totals * table["minutes"].median() / table["minutes"]
    by_team = rates.groupby(table["team"])
    np.testing.assert_allclose(rows["events"], by_team.mean(), rtol=1e-3)
    reach = stats.t.ppf(0.95, 20) * np.sqrt(by_team.var().mean() / 6 * (1 - 1 / 4))
    np.testing.assert_allclose((rows["high"] - rows["low"]) / 2, reach, rtol=0.2)


def test_a_trend_needs_dates_and_follows_them(anchored):
    """All the networks as one team's season, dated so that its passes grow or dwindle."""
    totals = anchored.tensor.totals

    def trend(**columns):
        table = pd.DataFrame(
            {"match_id": range(len(totals)), "team": ALDER, **columns}, totals.index
        )
        fit = replace(anchored, tensor=replace(anchored.tensor, table=table))
        return supported(fit, "aspect == 'trend' and level == 'all'")["difference"].tolist()

    days = pd.to_timedelta(totals.rank(method="first"), "D")
    halves = np.sort(totals).reshape(2, -1).mean(1)
    start = pd.Timestamp("2024-01-01")
    assert trend(date=start + days) == pytest.approx(np.diff(halves), rel=1e-3)
    assert trend(date=start - days) == pytest.approx(-np.diff(halves), rel=1e-3)
    assert trend() == trend(date=(start + days).dt.strftime("%d/%m/%Y")) == []


def test_methods_without_sure_intervals_find_only_what_the_tendencies_do(point, approximate):
    for fit in (point, approximate):
        assert bm.analysis.comparisons(fit)["difference"].abs().max() > 30
        assert set(bm.analysis.comparisons(fit).query("supported")["model"]) == {"tendencies"}


def test_a_point_estimate_under_the_atlas_has_the_posteriors_findings(with_effects):
    point = bm.fit_map(with_effects.tensor, prior="atlas", progress=False)
    ours, theirs = (
        bm.analysis.comparisons(fit).query("model == 'tendencies'") for fit in (point, with_effects)
    )
    both = ours.merge(theirs, on=["team", "aspect", "level", "kind", "player"])
    assert len(both) == len(theirs)
    assert {"family", "measure", "player"} <= set(both["level"])
    sure = both.query("probability_y > 0.999 and supported_y")
    assert len(sure) > 5
    assert (sure["confidence_x"] != "").all()
    np.testing.assert_allclose(sure["difference_x"], sure["difference_y"], rtol=0.2)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The chains agree:bayes_mrtensor.FitWarning")
@pytest.mark.long
def test_teams_that_do_not_differ_seldom_have_a_finding():
    """experiments/findings.py has a hundred reports."""
    reports = []
    for seed in range(10):
        league = bm.datasets.simulate(teams=4, rounds=6, motifs="atlas", seed=seed)
        places = league.matches.index.to_numpy().reshape(-1, 2)
        rng = np.random.default_rng(seed)
        dealt = league.matches.iloc[rng.permuted(rng.permutation(places), axis=1).ravel()]
        dealt = dealt[["match_id", "team"]].set_axis(league.usage["network"].values)
        events = league.events.assign(**{c: league.events["network"].map(dealt[c]) for c in dealt})
        events["network"] = events["match_id"].astype(str) + " " + events["team"]
        options = {"effects": ("team", "opponent"), "chains": 2, "progress": False}
        fit = bm.fit_mcmc(bm.tensorize(events), prior="atlas", **options)
        assert not significance.obstacle(fit)
        # Every team here has a No. 7 who creates, whoever the match is dealt to.
        reports.append(bm.analysis.findings(fit).query("level != 'player'")["team"].notna().any())
    assert sum(reports) <= 1
