import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayes_mrtensor as bm
from bayes_mrtensor.football.measures.catalogue import MEASURES, Passes
from bayes_mrtensor.football.tendencies import posterior
from bayes_mrtensor.football.tendencies.observations import Observations
from bayes_mrtensor.football.tendencies.posterior import TendencyRun
from bayes_mrtensor.results.fit import contents
from tests.support import SAVED, moves
from tests.support.fits import as_saved
from tests.support.planted import covered
from tests.support.settings import ALDER, BIRCH

KINDS = [kind for kind in MEASURES if re.fullmatch("completion.*|threat( for each pass)?", kind)]


def evidence_of(events):
    tensor = bm.tensorize(events)
    return Observations(tensor, Passes.of(tensor))


def coverage(seed, teams=10, rounds=6):
    """Teams and players are judged against the average, since the risk adapts to each sample."""
    league = moves.League(seed, teams)
    ours, long_run = (
        TendencyRun.finished(evidence_of(league.events(rounds)), (1, 1), 0),
        evidence_of(league.events(150)),
    )
    table, found = long_run.passes.played.table, {}
    design = np.hstack([pd.get_dummies(table[half]).to_numpy(float) for half in posterior.HALVES])
    for kind in KINDS:
        effects = np.linalg.lstsq(design, long_run.measures[kind], rcond=None)[0].reshape(2, -1)
        for half, truth in zip(posterior.HALVES, effects, strict=True):
            draws = ours.measure(half, kind).values
            found[f"{half}s' {kind}"] = covered(
                draws - draws.mean(2, keepdims=True), truth - truth.mean()
            )
    sums = long_run.players
    for kind, amount in {
        "completion": sums["completed"] - sums["expected"],
        "threat": sums["threat"],
    }.items():
        found[f"players' {kind}"] = covered(
            ours.players[kind], (amount / sums["attempts"]).to_numpy()
        )
    return {name: np.mean(own) for name, own in found.items()}


@pytest.mark.slow
@pytest.mark.long
def test_intervals_cover_although_passes_come_in_moves_and_matches():
    found = pd.DataFrame(map(coverage, range(6))).mean()
    print(found)
    groups = found.groupby(lambda name: name if name.startswith("players") else "teams").mean()
    assert groups.between(0.85, 0.95).all(), found


def test_they_are_saved_and_reach_arviz(with_effects, tmp_path, monkeypatch):
    with_effects.save(tmp_path / "fit.nc")
    monkeypatch.setattr(TendencyRun, "__init__", None)
    again = bm.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(
        bm.analysis.players(again), bm.analysis.players(as_saved(with_effects))
    )
    pd.testing.assert_frame_equal(*(contents(fit).details.actions for fit in (again, with_effects)))
    draws = again.to_arviz()["posterior"]
    assert draws["opponent_completion_in_own_third"].dims == ("chain", "draw", "opponent")
    player = bm.analysis.players(again, BIRCH).iloc[0]
    own = draws["player_threat"].sel(player=f"{player['player']} ({BIRCH})")
    assert float(own.mean()) == pytest.approx(player["threat"], rel=0.02)
    thinned = again.to_arviz(draws=40)["posterior"]["team_threat"]
    xr.testing.assert_equal(thinned.isel(draw=0), draws["team_threat"].isel(draw=0))
    assert contents(again).tendencies.converged


def test_a_later_table_of_matches_is_heeded(with_effects, tmp_path, monkeypatch):
    with_effects.save(tmp_path / "fit.nc")
    again = bm.load(tmp_path / "fit.nc")
    sides = again.tensor.table[["match_id", "team"]].assign(side=["home", "away"] * 12)
    monkeypatch.setattr(TendencyRun, "__init__", lambda *_: 1 / 0)
    assert again.tendencies.converged
    with pytest.raises(ZeroDivisionError):
        _ = replace(again, tensor=again.tensor.with_matches(sides)).tendencies


def test_chains_that_have_not_converged_say_so(with_effects, monkeypatch):
    for name, value in {"_WARMUP": 1, "_LEAST_DRAWS": 10, "_MOST_DOUBLINGS": 0}.items():
        monkeypatch.setattr(posterior, name, value)
    with pytest.warns(bm.FitWarning, match="tendencies of teams or players have not converged"):
        TendencyRun.finished(contents(with_effects).observations, (1, 1), 0)


def test_each_answer_names_its_model(with_effects, anchored, point):
    trips = bm.load(SAVED / "format-4-trips.nc")
    for fit, name, model, words in (
        (with_effects, "team", "tendencies", "the model of the tendencies"),
        (trips, "weekday", "motifs", "the motif model"),
    ):
        forecast = fit.forecast(fit.tensor.table[:2])
        arrays = [fit.effects(name), fit.draws(name), fit.interval(name), forecast.shares]
        arrays += [forecast.intensity(scale=1), forecast.draws("rates"), forecast.interval()]
        arrays += [fit.to_arviz()["posterior"][f"{name}_effect"]]
        assert {array.attrs["model"] for array in arrays} == {model}
        assert all(f"from {words}" in repr(own) for own in (fit, forecast))
    assert trips.tendencies is None
    for fit, model in ((with_effects, "tendencies"), (anchored, "matches")):
        rows = bm.analysis.comparisons(fit).query("aspect == 'style' and level == 'family'")
        assert set(rows["model"]) == {model}


def test_the_two_models_are_exported_apart(with_effects):
    both, alone = (with_effects.to_arviz(tendencies=own)["posterior"] for own in (None, False))
    second, sites = (
        with_effects.tendencies.to_arviz()["posterior"],
        contents(with_effects).draws.sites,
    )
    assert set(alone.data_vars) == {
        k for k, v in both.data_vars.items() if v.attrs["model"] == "motifs"
    }
    assert {"team_threat", "player_completion"} <= set(second.data_vars) - set(alone.data_vars)
    np.testing.assert_array_equal(second["team_threat"][:, :100], both["team_threat"][:, :100])
    for name in ("popularity", "steadiness"):
        np.testing.assert_array_equal(both[name], sites[name])
    assert repr(with_effects.tendencies).startswith("Tendencies of 4 teams and 44 players")


def test_the_effects_are_the_tendencies(with_effects):
    """So tables, the map and forecasts agree with the findings."""
    own = contents(with_effects)
    shares = own.tendencies.on_scale("team", own.names).mean((0, 1)) @ own.families[1]
    style = bm.analysis.style(with_effects, ALDER, on="family").loc[own.families[0]]
    np.testing.assert_allclose(
        (style["factor"] - 1) * style["typical"], (shares - shares.mean(0))[0], atol=0.004
    )
    row = bm.analysis.comparisons(with_effects, ALDER).query("aspect == 'style' and level == 'all'")
    usual = bm.analysis.preview(with_effects, ALDER, BIRCH).loc[(ALDER, "all passes"), "usual"]
    assert row["events"].item() == pytest.approx(usual)
    logs = own.tendencies.on_scale("team", ["all passes"])[..., 0]
    factors = np.log(with_effects.effects("team", on="volume", draws=True))
    np.testing.assert_allclose(np.diff(factors), np.diff(logs[:, : factors.shape[1]]), atol=1e-5)
    fitted = with_effects.forecast(with_effects.tensor.table).rates.sum()
    assert float(fitted) == pytest.approx(with_effects.tensor.total, rel=1e-4)


@pytest.mark.slow
def test_a_lone_habit_keeps_its_size():
    """Thirty more crosses a match, where teams differ in nothing else."""
    league = moves.League(0, 12)
    league.skill, league.press, league.reach = (
        0 * league.skill,
        0 * league.press,
        0 * league.reach + 0.06,
    )
    events = league.events(4)
    more = events[events["team"] == 0].groupby("network").head(30)
    more = more.assign(
        x=0.9, y=0.05, end_x=0.93, end_y=0.5, completed=np.arange(len(more)) % 3 == 0
    )
    evidence = evidence_of(pd.concat([events, more]))
    plain = evidence.measures["crosses"].groupby(evidence.passes.played.table["team"]).mean()
    ours = (
        TendencyRun.finished(evidence, (1, 1), 0).measure("team", "crosses").mean(("chain", "draw"))
    )
    assert ours[0] - ours[1:].mean() == pytest.approx(plain[0] - plain[1:].mean(), rel=0.15)
