"""Findings are true of what was planted, and absent where nothing was."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_mrtensor as bm
from bayes_mrtensor.analysis import evidence
from bayes_mrtensor.results.effects import shares_by_group
from bayes_mrtensor.source import Source

ALDER, BIRCH = "Alder Rovers", "Birch Rovers"


def relabelled(fit, events):
    """The fit with other details of the same events, of which the model knows nothing."""
    return replace(fit, tensor=replace(fit.tensor, _details=bm.tensorize(events)._details))


def supported(fit, query):
    return bm.analysis.comparisons(fit).query(f"supported and {query}")


@pytest.fixture(scope="module")
def long_ball():
    """Alder hit forty more long balls a match, all from the keeper."""
    league, rng = bm.datasets.simulate(teams=4, rounds=6, motifs="atlas"), np.random.default_rng(0)
    events = league.events
    more = events[events["team"] == ALDER].groupby("network").head(40).assign(player="Keeper")
    long = league.motifs.sel(motif="long balls from the back").values.astype(float)
    cells = rng.choice(long.size, len(more), p=long.ravel() / long.sum())
    more[["x", "y", "end_x", "end_y"]] = (
        np.transpose(np.unravel_index(cells, long.shape)) + 0.5
    ) / 8
    tensor = bm.tensorize(pd.concat([events, more]).pipe(Source.of(events).attach))
    tensor = tensor.with_matches(league.matches)
    return bm.fit_mcmc(tensor, prior="atlas", effects=("team", "opponent"), progress=False)


def test_the_choice_is_benjamini_and_hochbergs():
    chances = pd.Series(np.random.default_rng(0).beta(0.2, 1, 300))
    wanted = stats.false_discovery_control(chances) <= 0.05
    assert 0 < wanted.sum() < (chances < 0.05).sum()
    assert evidence.supported(pd.concat([chances, chances * np.nan])).tolist() == [
        *wanted,
        *[False] * 300,
    ]


def test_shrunk_effects_are_chosen_by_their_mean_doubt():
    chances = pd.Series([0.04, 0.0, 0.048, 0.01, 0.06])
    assert evidence.supported_after_shrinkage(chances).tolist() == [True, True, False, True, False]
    assert not evidence.supported_after_shrinkage(pd.Series([0.03, 0.5])).any()


@pytest.mark.slow
def test_a_planted_habit_is_told_with_its_size_and_its_player(long_ball):
    found = bm.analysis.findings(long_ball, ALDER).set_index("headline")
    row = found.loc[f"{ALDER} make more use of long, direct passes than the average team."]
    assert "Above all: “long balls from the back”. Led by Keeper," in row["detail"]
    assert row["opening"]
    # Against an average that is a quarter their own, forty is an excess of about thirty.
    assert 15 < row["difference"] < 40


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


def test_a_change_when_ahead_is_found_for_that_team_alone(league, with_effects):
    events, rng = league.events, np.random.default_rng(0)
    deep = (events["team"] == ALDER) & (events["x"] < 0.25)
    state = np.where(rng.random(len(events)) < np.where(deep, 0.85, 0.4), "ahead", "level")
    rows = supported(relabelled(with_effects, events.assign(state=state)), "aspect == 'ahead'")
    rows = rows[rows["team"].notna()]
    assert set(rows["team"]) == {ALDER}
    assert rows.set_index("kind").loc["playing out from the back", "difference"] > 10


def test_matches_that_differ_are_no_change_of_state(league, with_effects):
    """Teams lead in the matches in which they play most on the left, at random times."""
    events, rng = league.events, np.random.default_rng(0)
    left = events.groupby("network")["y"].transform("mean")
    often = left > left.groupby(events["team"]).transform("median")
    state = np.where(rng.random(len(events)) < np.where(often, 0.85, 0.15), "ahead", "level")
    fit = relabelled(with_effects, events.assign(state=state))
    rows = bm.analysis.comparisons(fit).query("aspect == 'ahead'")
    assert len(rows) == 5 * 9
    assert (rows["chance"] > 0.05).all()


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


def test_methods_without_sure_intervals_find_nothing(point, approximate):
    for fit in (point, approximate):
        assert bm.analysis.comparisons(fit)["difference"].abs().max() > 30
        assert bm.analysis.findings(fit).empty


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


def test_the_map_keeps_the_distances_between_four_teams(with_effects):
    table = bm.analysis.style_map(with_effects)
    effects = shares_by_group(with_effects._draws, with_effects._design, "team")
    roots = np.sqrt(effects @ with_effects._families[1]).mean((0, 1))
    spread = ((roots - roots.mean(0)) ** 2).sum()
    assert (table[["x", "y"]] ** 2).sum(axis=None) / spread == pytest.approx(table.attrs["shown"])
    assert table.attrs["shown"] >= 2 / 3


def test_networks_split_by_state_are_joined_into_matches(league):
    events = league.events.assign(network=lambda t: t["network"] + t["state"])
    fit = bm.fit_map(bm.tensorize(events), prior="atlas", max_iter=5, progress=False)
    rows = bm.analysis.timeline(fit, ALDER)["events"].groupby("match_id").first()
    assert rows.to_dict() == events[events["team"] == ALDER].groupby("match_id").size().to_dict()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The chains agree:bayes_mrtensor.FitWarning")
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
        options = {"effects": ("team", "opponent"), "chains": 2, "draws": 125, "progress": False}
        fit = bm.fit_mcmc(bm.tensorize(events), prior="atlas", **options)
        assert not evidence.obstacle(fit)
        reports.append(bm.analysis.findings(fit)["team"].notna().any())
    assert sum(reports) <= 1
