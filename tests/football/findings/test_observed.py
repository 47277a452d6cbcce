"""Measures, players and credit for threat, against sums written out here."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayes_mrtensor as bm
from bayes_mrtensor.football.findings.sentences import WORDS
from bayes_mrtensor.football.findings.topics import TOPICS
from bayes_mrtensor.football.measures import risk, threat
from bayes_mrtensor.football.measures.catalogue import MEASURES
from tests.support.settings import ALDER, COLUMNS


def wide(fit):
    return bm.analysis.measures(fit).pivot(
        index=["match_id", "team"], columns="kind", values="value"
    )


def of(fit, events):
    """The same fit, as if its tensor had been made of these events."""
    return replace(fit, tensor=bm.tensorize(events).with_matches(fit.tensor.table.reset_index()))


def test_every_measure_has_words_and_a_topic():
    assert set(WORDS) == set(MEASURES) <= {kind for kinds in TOPICS.values() for kind in kinds}


def test_measures_are_plain_sums(with_effects, actions, league):
    ours, rows = wide(with_effects), actions.query("action == 'pass'")
    gain, across = 105 * (rows["end_x"] - rows["x"]), 68 * (rows["end_y"] - rows["y"])
    chance = risk.expected(
        rows[COLUMNS].to_numpy(), rows["completed"].to_numpy(), directed=True, adapt=True
    )
    rows = rows.assign(
        long=(np.hypot(gain, across) >= 30) & (gain >= 20),
        surplus=rows["completed"] - chance,
        threat=rows["completed"] * threat.gain(rows[COLUMNS].to_numpy()),
        lean=1 * (rows["y"] > 2 / 3) - (rows["y"] < 1 / 3),
    )
    keys, minutes = ["match_id", "team"], league.matches.set_index(["match_id", "team"])["minutes"]
    wanted = {
        "completion": rows.groupby(keys)["surplus"].mean(),
        "completion in own third": rows.query("x < 1 / 3").groupby(keys)["surplus"].mean(),
        "long balls": rows.groupby(keys)["long"].mean(),
        "left or right": rows.query("x >= 0.5").groupby(keys)["lean"].mean(),
        "threat": rows.groupby(keys)["threat"].sum() * minutes.median() / minutes,
        "shots": actions.query("action == 'shot'").groupby(keys).size()
        * minutes.median()
        / minutes,
    }
    for kind, values in wanted.items():
        np.testing.assert_allclose(ours[kind], values.loc[ours.index], err_msg=kind)
    families = list(bm.analysis.describe(with_effects)["family"].unique())
    np.testing.assert_allclose(ours[families].sum(axis=1), 1, rtol=1e-5)
    found = bm.analysis.findings(with_effects, confidence="likely")
    assert set(found.query("level in ('family', 'measure')")["kind"]) <= set(ours)


@pytest.mark.parametrize("events", [False, True])
def test_threat_is_shared_out_whole(with_effects, actions, events):
    given, done = actions if events else None, actions.query("completed")
    table = bm.analysis.breakdown(
        with_effects, given, by=["team", "player"], on="family", of="threat"
    )
    made = (
        pd.Series(threat.gain(done[COLUMNS].to_numpy()))
        .groupby([done["team"].values, done["player"].values])
        .sum()
    )
    np.testing.assert_allclose(table.sum(axis=1), made, rtol=1e-4)
    players = bm.analysis.players(with_effects).set_index(["team", "player"]).sort_index()
    np.testing.assert_allclose(
        players["threat_share"], made / made.groupby(level=0).transform("sum")
    )
    to_shot = bm.analysis.breakdown(with_effects, given, by=["team", "player"], of="shots")
    np.testing.assert_allclose(to_shot.sum(axis=1), players["to_shot"], atol=1e-3)
    assert players["to_shot"].sum() >= (actions["action"] == "shot").sum() * 0.9


def test_players_lean_towards_their_team(with_effects, actions):
    table = bm.analysis.players(with_effects, ALDER).set_index("player")
    own = actions.query("team == @ALDER and action == 'pass'").groupby("player")["completed"]
    assert table["attempts"].to_dict() == own.size().to_dict()
    np.testing.assert_allclose(table["completed"], own.mean()[table.index])
    team = bm.analysis.comparisons(with_effects, ALDER).query(
        "aspect == 'style' and level == 'measure'"
    )
    level = team.set_index("kind").at["completion", "events"]
    assert np.average(table["completion"], weights=table["attempts"]) == pytest.approx(
        level, abs=1e-6
    )
    with pytest.raises(bm.InputError, match="no team 'Atlantis'"):
        bm.analysis.players(with_effects, "Atlantis")


@pytest.mark.parametrize(
    ("kept", "why"),
    [
        ("completed", "include no failed ones"),
        ("completed or index % 150 == 0", "too few to be all of them"),
        (
            "completed or network != '1 Alder Rovers'",
            "'Alder Rovers in match 1' seem to be missing",
        ),
    ],
    ids=["none", "offsides only", "one match without"],
)
def test_without_the_failed_passes_there_is_no_completion(with_effects, actions, kept, why):
    with pytest.warns(bm.InputWarning, match=why):
        kinds = set(wide(of(with_effects, actions.query(kept))))
    assert {"threat", "long balls", "left or right"} <= kinds
    assert not [kind for kind in kinds if "completion" in kind or "losses" in kind]


def test_failed_passes_without_ends_are_judged_by_their_starts(with_effects, actions):
    ends = {name: actions[name].where(actions["completed"]) for name in ("end_x", "end_y")}
    ours, whole = wide(of(with_effects, actions.assign(**ends))), wide(with_effects)
    assert abs(ours["completion"].mean()) < 0.01
    assert ours["completion"].corr(whole["completion"]) > 0.9
    assert "losses in own half" not in ours


def test_one_teams_file_keeps_the_leagues_level(with_effects, actions):
    own = actions.query("team == @ALDER")
    worse = pd.concat([own, own.query("not completed")])
    tensors = [bm.tensorize(events) for events in (own, worse)]
    draws = with_effects._draws.of_networks(slice(6))
    before, after = (
        wide(replace(with_effects, tensor=t, _draws=draws, _design=None)) for t in tensors
    )
    assert (after["completion"] < before["completion"] - 0.05).all()
