import numpy as np
import pytest
import xarray as xr

import bayes_mrtensor as bm


def test_the_seed_decides_the_tournament():
    first, again, other = (bm.datasets.simulate(teams=4, rounds=3, seed=s) for s in (1, 1, 2))
    assert first.events.equals(again.events)
    assert first.matches.equals(again.matches)
    assert not first.events.equals(other.events)


def test_every_team_meets_every_other_and_the_scores_mirror(tournament):
    matches = tournament.matches
    assert (matches.groupby("team")["opponent"].nunique() == 7).all()
    both = matches.merge(matches, left_on=["match_id", "team"], right_on=["match_id", "opponent"])
    assert len(both) == len(matches)
    assert (both["goals_for_x"] == both["goals_against_y"]).all()


def test_the_passes_follow_the_planted_motifs(tournament):
    rates = xr.dot(tournament.usage.sum("network"), tournament.motifs).values
    points = tournament.events[["x", "y", "end_x", "end_y"]].to_numpy()
    counts, _ = np.histogramdd(points, 8, [(0, 1)] * 4)
    busy = rates > 5
    assert np.mean((counts - rates)[busy] ** 2 / rates[busy]) == pytest.approx(1, abs=0.3)


def test_the_default_tournament_is_the_released_one():
    data = bm.datasets.simulate()
    assert (len(data.events), data.motifs.sizes["motif"]) == (50_424, 8)
    assert float(data.usage.sum()) == pytest.approx(50150.5167907854, rel=1e-12)


def test_all_actions_hold_the_same_completed_passes(league, actions):
    assert bm.tensorize(actions).equals(bm.tensorize(league.events))
    assert 0.75 < actions.query("action == 'pass'")["completed"].mean() < 0.9
    assert 3 < (actions["action"] == "shot").sum() / len(league.matches) < 25
    assert actions["period"].isin([1, 2]).all()
    assert actions["second"].between(0, 3000).all()
