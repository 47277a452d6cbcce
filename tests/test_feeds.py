"""Real matches that the kloppy package carries."""

import json
import sys
import warnings
from pathlib import Path

import kloppy
import numpy as np
import pandas as pd
import pytest
from kloppy import statsbomb, wyscout

import bayes_mrtensor as bm

FILES = Path(kloppy.__file__).parent / "tests" / "files"
COLUMNS = ["x", "y", "end_x", "end_y"]
BARCELONA = [FILES / "statsbomb_15986_event.json", FILES / "statsbomb_15986_lineup.json"]


def totals(events):
    teams = events.groupby("team")
    return {team: (len(own), own["goals_for"].iloc[0]) for team, own in teams}


@pytest.mark.parametrize(
    ("files", "set_pieces", "wanted"),
    [
        ("statsbomb_15986_*", True, {"Barcelona": (701, 2), "Girona": (299, 2)}),
        ("statsbomb_3788741_[el]*", True, {"Italy": (577, 3), "Turkey": (307, 0)}),  # an own goal
        ("wyscout_events_v2*", True, {"Liverpool FC": (387, 3), "Leicester City FC": (293, 2)}),
        ("wyscout_events_v2*", False, {"Liverpool FC": (353, 3), "Leicester City FC": (249, 2)}),
        (
            "opta_f[27][4.]*",
            True,
            {"FC København": (7, 1), "FC Nordsjælland": (5, 2)},
        ),  # a shoot-out
    ],
)
def test_completed_passes_and_goals(files, set_pieces, wanted):
    assert totals(bm.read_events(sorted(FILES.glob(files)), set_pieces=set_pieces)) == wanted


@pytest.mark.parametrize(
    "files",
    [
        "metrica_events.json epts_metrica_metadata.xml",
        "wyscout_events_v3.json",
        "statsperform_event_ma1.json statsperform_event_ma3.json",
        "impect_events.json impect_lineups.json",
    ],
)
def test_goal_kicks_are_all_taken_on_the_left(files):
    paths = [FILES / name for name in files.split()]
    everything, open_play = (bm.read_events(paths, set_pieces=kept) for kept in (True, False))
    set_pieces = pd.concat([everything, open_play]).drop_duplicates(keep=False)
    goal_kicks = set_pieces.query("0.3 < y < 0.7 and not 0.07 < x < 0.93")
    assert goal_kicks["team"].nunique() == 2
    assert (goal_kicks["x"] < 0.5).all()


def test_the_stated_score_comes_before_the_events():
    # One of these goals is an own goal, which the events credit to the wrong team.
    events = bm.read_events(FILES / "datafactory_events.json")
    assert totals(events) == {"Team A": (201, 4), "Team B": (454, 2)}


def test_a_feed_a_dataset_and_a_table_agree():
    raw = [
        event for event in json.loads(BARCELONA[0].read_bytes()) if event["type"]["name"] == "Pass"
    ]
    table = bm.read_events(pd.json_normalize(raw))
    feed = bm.read_events(BARCELONA)
    # kloppy moves StatsBomb's points to the middle of their 0.1-yard cells.
    np.testing.assert_allclose(feed[COLUMNS], table[COLUMNS], atol=0.007)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        dataset = statsbomb.load(*BARCELONA).transform(to_orientation="HOME_AWAY")
    np.testing.assert_allclose(bm.read_events(dataset)[COLUMNS], feed[COLUMNS], atol=1e-6)


def test_a_left_back_plays_on_the_left():
    raw = pd.json_normalize(json.loads(BARCELONA[0].read_bytes()))
    events = bm.read_events(raw, network="position.name")
    side = events.groupby("network")["y"].mean()
    assert side["Left Back"] > 0.75 > 0.25 > side["Right Back"]
    tensor = bm.tensorize(events).select("Left Back")
    fit = bm.fit_map(tensor, motifs=1, rank=4, prior="flat", max_iter=50, progress=False)
    (words,) = bm.analysis.describe(fit)["description"]
    assert "left" in words
    assert "right" not in words


def test_a_wyscout_own_goal_counts_for_the_other_team(tmp_path):
    match = json.loads((FILES / "wyscout_events_v2.json").read_bytes())
    touch = next(e for e in match["events"] if e["eventName"] == 7 and e["teamId"] == 1631)
    touch["tags"].append({"id": 102})
    (tmp_path / "match.json").write_text(json.dumps(match))
    assert totals(bm.read_events(wyscout.load(tmp_path / "match.json")))["Liverpool FC"][1] == 4


def test_what_a_feed_lacks_is_named(monkeypatch):
    with pytest.raises(bm.InputError, match="1 of event and 0 of lineup"):
        bm.read_events(BARCELONA[0])
    monkeypatch.setitem(sys.modules, "kloppy.statsbomb", None)
    with pytest.raises(bm.InputError, match=r"extra \[feeds\]"):
        bm.read_events(BARCELONA)
