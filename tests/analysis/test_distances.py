import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayes_mrtensor as bm


def test_bray_curtis_by_hand(tournament, tensor):
    minutes = tournament.matches.groupby("team")["minutes"].sum()
    counts = tensor.adjacency(2).groupby(xr.DataArray(tensor.table["team"])).sum()
    a, b = (counts.sel(team=team).values / minutes[team] for team in minutes.index[:2])
    table = bm.analysis.bray_curtis(tensor, tournament.matches, scale=2)
    assert table.iloc[0, 1] == pytest.approx(np.abs(a - b).sum() / (a + b).sum())
    assert table.iloc[0, 1] != bm.analysis.bray_curtis(tensor, scale=2).iloc[0, 1]


@pytest.mark.parametrize("minutes", [{}, {"minutes": 90.0}])
def test_bray_curtis_knows_how_many_matches_a_network_holds(tournament, minutes):
    passes = tournament.events[["x", "y", "end_x", "end_y"]][:200]
    played = [("Elm", match) for match in range(6)] + [("Fir", 6), ("Fir", 7)]
    events = pd.concat([passes.assign(team=team, match_id=match) for team, match in played])
    events = events.assign(**minutes, goals_for=1) if minutes else events
    tensor = bm.tensorize(bm.read_events(events, network="team", quiet=True))
    assert bm.analysis.bray_curtis(tensor).loc["Elm", "Fir"] == pytest.approx(0, abs=1e-12)
    assert list(tensor.table["goals_for" if minutes else "matches"]) == [6, 2]


def test_fitted_dissimilarities(tournament, posterior):
    teams = xr.DataArray(posterior.tensor.table["team"])
    rates = xr.dot(
        tournament.usage.sel(network=teams.network).groupby(teams).sum(), tournament.motifs
    )
    rates = rates.values.reshape(8, -1)
    planted = np.abs(rates[:, None] - rates).sum(-1) / (rates[:, None] + rates).sum(-1)
    fitted = bm.analysis.dissimilarity(posterior)
    draws = posterior.draws("intensity", scale=1).groupby(teams).sum()
    a, b = (draws.isel(team=i).values[:, ::2].reshape(100, -1) for i in (0, 1))
    by_hand = np.abs(a - b).sum(1) / (a + b).sum(1)
    pair = bm.analysis.dissimilarity(posterior, scale=1).isel(team=0, other=1)
    wanted = by_hand.mean(), *np.quantile(by_hand, [0.05, 0.95])
    np.testing.assert_allclose([pair[name] for name in ("mean", "low", "high")], wanted, rtol=1e-4)
    counted = bm.analysis.bray_curtis(posterior.tensor).to_numpy()
    assert np.abs(fitted["mean"] - planted).mean() < 0.5 * np.abs(counted - planted).mean()
    nearest = bm.analysis.similar_teams(posterior, "Alder Rovers")
    assert len(nearest) == 7
    assert nearest["mean"].is_monotonic_increasing


def test_profiles_and_contrasts(posterior, point):
    usage, own = posterior.usage.to_pandas(), posterior.tensor.table["team"] == "Elm Rovers"
    profile = bm.analysis.team_profile(posterior, "Elm Rovers")
    team, field = (part.sum() / part.sum().sum() for part in (usage[own], usage[~own]))
    np.testing.assert_allclose(profile["difference"], (team - field)[profile.index], atol=1e-3)
    assert (
        (profile["low"] < profile["difference"]) & (profile["difference"] < profile["high"])
    ).all()
    assert profile["p_more"].iloc[0] > 0.95 > 0.05 > profile["p_more"].iloc[-1]

    a, b = posterior.tensor.networks[:2]
    pair = bm.analysis.contrast(posterior, a, b).sort_index()
    np.testing.assert_allclose(pair["first"], posterior.shares.sel(network=a), rtol=1e-4)
    assert bm.analysis.contrast(point, a, b)["low"].isna().all()
    with pytest.raises(bm.InputError, match="'Elm Rovers'"):
        bm.analysis.team_profile(posterior, "Elm")
