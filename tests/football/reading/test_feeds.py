"""Real matches that the kloppy package carries."""

import json
import shutil
import sys
import tarfile
import warnings
from dataclasses import replace
from pathlib import Path

import kloppy
import numpy as np
import pandas as pd
import pytest
from kloppy import datafactory, metrica, statsbomb, wyscout
from kloppy.domain import Dimension, MetricPitchDimensions

import bayes_mrtensor as bm
from bayes_mrtensor.tensor.tensor import details_of
from tests.support.settings import COLUMNS

FILES = Path(kloppy.__file__).parent / "tests" / "files"
BARCELONA = [FILES / "statsbomb_15986_event.json", FILES / "statsbomb_15986_lineup.json"]


def totals(events):
    teams = events.groupby("team")
    return {team: (len(own), own["goals_for"].iloc[0]) for team, own in teams}


@pytest.mark.parametrize(
    ("files", "set_pieces", "wanted"),
    [
        ("statsbomb_15986_*", True, {"Barcelona": (701, 2), "Girona": (299, 2)}),
        ("statsbomb_3788741_[el]*", True, {"Italy": (577, 3), "Turkey": (307, 0)}),  # an own goal
        ("wyscout_events_v2*", True, {"Liverpool FC": (391, 3), "Leicester City FC": (295, 2)}),
        ("wyscout_events_v2*", False, {"Liverpool FC": (353, 3), "Leicester City FC": (249, 2)}),
        (
            "opta_f[27][4.]*",
            True,
            {"FC København": (7, 1), "FC Nordsjælland": (4, 2)},
        ),  # a shoot-out, and a deflected pass that Opta marks as failed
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
    np.testing.assert_array_equal(feed[COLUMNS], table[COLUMNS])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        dataset = statsbomb.load(*BARCELONA).transform(to_orientation="HOME_AWAY")
    np.testing.assert_allclose(bm.read_events(dataset)[COLUMNS], feed[COLUMNS], atol=0)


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
    impect = [FILES / "impect_events.json", FILES / "impect_lineups.json"]
    with pytest.raises(bm.InputError, match="1 of the first and 0 of the second"):
        bm.read_events(impect[0])
    with pytest.raises(bm.InputError, match="Name the file of events"):
        bm.read_events(BARCELONA[1])
    monkeypatch.setitem(sys.modules, "kloppy.impect", None)
    with pytest.raises(bm.InputError, match=r"extra \[feeds\]"):
        bm.read_events(impect)


def test_a_folder_of_matches_with_other_files_in_it(tmp_path, capsys):
    for folder, name in (("events", "event"), ("lineups", "lineup")):
        (tmp_path / folder).mkdir()
        for match in (15986, 3788741):
            shutil.copy(
                FILES / f"statsbomb_{match}_{name}.json", tmp_path / folder / f"{match}.json"
            )
    (tmp_path / "competitions.json").write_text('[{"competition_id": 1}]')
    (tmp_path / "README.md").write_text("Notes")
    sizes = bm.read_events(tmp_path).groupby("network").size()
    assert sizes.to_dict() == {
        "15986 Barcelona": 701,
        "15986 Girona": 299,
        "3788741 Italy": 577,
        "3788741 Turkey": 307,
    }
    assert "without coordinates: 'competitions.json'" in capsys.readouterr().err
    shutil.copy(tmp_path / "events" / "15986.json", tmp_path / "events" / "copy.json")
    with pytest.warns(bm.InputWarning, match="copy repeats the passes of 15986"):
        bm.read_events(tmp_path, quiet=True)


def test_optas_json_and_xml_agree_with_or_without_line_ups(tmp_path):
    ma1, ma3 = (FILES / f"statsperform_event_ma{n}.json" for n in (1, 3))
    (tmp_path / "ma3.json").write_text(
        f"callback({ma3.read_text(encoding='utf-8')})", encoding="utf-8"
    )
    first, *others = map(
        bm.read_events, ([ma3, ma1], ma3.with_suffix(".xml"), tmp_path / "ma3.json")
    )
    raw = json.loads(ma3.read_bytes())["liveData"]["event"]
    assert len(first) == sum((e["typeId"], e["outcome"]) == (1, 1) for e in raw)
    assert first.iloc[0][["player", "recipient", "side"]].tolist() == [
        "M. Wintzheimer",
        "J. Meffert",
        "home",
    ]
    for other in others:
        pd.testing.assert_frame_equal(other, first)
    flat = pd.json_normalize(raw)
    np.testing.assert_array_equal(bm.read_events(flat)[COLUMNS], first[COLUMNS])


def test_feeds_take_every_option():
    raw = pd.json_normalize(json.loads(BARCELONA[0].read_bytes()))
    options = {
        "completed": "Incomplete",
        "direction": "left",
        "network": "player",
        "passes": "Pass",
    }
    feed = bm.tensorize(bm.read_events(BARCELONA[0], **options))
    assert feed.total == (raw["pass.outcome.name"] == "Incomplete").sum()
    assert feed.equals(bm.tensorize(bm.read_events(raw, **options)))
    assert (
        len(bm.read_events(BARCELONA[0], columns={"completed": None}))
        == (raw["type.name"] == "Pass").sum()
    )


def test_players_minutes_and_scores():
    events = bm.read_events(FILES / "statsbomb_3788741_event.json").query("team == 'Italy'")
    # The first of Italy's three was an own goal, in the 53rd minute.
    changes = events.groupby("score_difference")["minute"].min()
    assert list(changes.index) == [0, 1, 2, 3]
    assert 53 <= changes[1] < 56
    assert events["player"].nunique() == events["recipient"].nunique() == 16


def test_kloppys_datasets_filtered_resized_or_as_frames():
    feed = bm.read_events(BARCELONA[0])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        dataset = statsbomb.load(*BARCELONA)
        size = MetricPitchDimensions(
            x_dim=Dimension(0, 100),
            y_dim=Dimension(0, 60),
            pitch_length=100,
            pitch_width=60,
            standardized=False,
        )
        resized = dataset.transform(to_pitch_dimensions=size)
        other = datafactory.load(FILES / "datafactory_events.json")
        others = other, other.transform(to_pitch_dimensions=size)
    for source in (dataset.filter("pass"), resized):
        np.testing.assert_array_equal(bm.read_events(source)[COLUMNS], feed[COLUMNS])
    assert "goals_for" not in bm.read_events(
        dataset.filter(lambda event: event.event_name in ("pass", "shot"))
    )
    # A frame has only kloppy's own points, which it has moved to fit a standard pitch.
    np.testing.assert_allclose(bm.read_events(dataset.to_df())[COLUMNS], feed[COLUMNS], atol=0.03)
    np.testing.assert_allclose(*(bm.read_events(source)[COLUMNS] for source in others), atol=0.04)


@pytest.mark.parametrize("half", [1, 2])
def test_extra_time_has_a_toss_of_its_own(half):
    dataset = metrica.load_event(
        FILES / "metrica_events.json", FILES / "epts_metrica_metadata.xml", coordinates="metrica"
    )
    wanted = bm.read_events(dataset)
    # One of the halves again as period 3, which kloppy takes to be played as the first was.
    extra = replace(dataset.metadata.periods[1], id=3)
    again = [
        replace(e, period=extra, raw_event=e.raw_event | {"period": 3})
        for e in dataset.events
        if e.period.id == half and e.event_name != "ball_out"
    ]
    events = bm.read_events(replace(dataset, records=[*dataset.events, *again]))[len(wanted) :]
    same = wanted[: len(events)] if half == 1 else wanted[-len(events) :]
    np.testing.assert_allclose(events[COLUMNS], same[COLUMNS])
    assert len(events) > 500


def test_every_world_cup_feed_gives_its_score_and_its_tables_passes(data, tmp_path):
    source = data.parent / "wyscout-source.tar.xz"
    if not source.is_file():
        pytest.skip("wyscout-source.tar.xz is not beside the folder BAYES_MRTENSOR_DATA")
    with tarfile.open(source) as archive:
        for member in archive.getmembers()[-16:]:  # the knock-out rounds
            (tmp_path / Path(member.name).name).write_bytes(archive.extractfile(member).read())
    # The source has Russia shoot four times at its own goal in that half.
    options = {"set_pieces": False, "placeholders": "keep", "quiet": True}
    with pytest.warns(bm.InputWarning, match=r"left: 'Russia in match 2058004, period 1'.*infer"):
        bm.read_events(next(tmp_path.glob("2058004*")), **options)
    alone = bm.read_events(next(tmp_path.glob("2058004*")), direction="infer", **options)
    feed = bm.tensorize(bm.read_events(tmp_path, direction="infer", **options))
    assert bm.tensorize(alone).equals(feed.select(sorted(set(alone["network"]))))
    assert sum("for passes" in note for note in feed.source.notes) == 1
    table = bm.read_events(
        data / "world_cup_2018_passes.csv.gz", pitch="wyscout", direction="infer", quiet=True
    )
    flat = (
        bm.tensorize(table).with_matches(data / "world_cup_2018_matches.csv").select(feed.networks)
    )
    assert feed.equals(flat)
    assert list(feed.table["goals_for"]) == list(flat.table["goals_for"])
    assert list(feed.table["goals_for"][-2:]) == [2, 4]  # the final


def test_metrica_json_keeps_its_own_ends_types_and_clock():
    files = [FILES / "metrica_events.json", FILES / "epts_metrica_metadata.xml"]
    raw = pd.json_normalize(json.loads(files[0].read_bytes())["data"])
    found = bm.read_events(files, actions="all", quiet=True).query("action == 'pass'")
    failed = found[~found["completed"]].dropna(subset="end_x")
    lengths = np.hypot(raw["end.x"] - raw["start.x"], raw["end.y"] - raw["start.y"])
    lost = lengths[raw["type.name"].isin(["BALL LOST", "BALL OUT"])].dropna().to_numpy()
    inside = failed[failed[COLUMNS].gt(0).all(axis=1) & failed[COLUMNS].lt(1).all(axis=1)]
    ours = np.hypot(inside["end_x"] - inside["x"], inside["end_y"] - inside["y"]).to_numpy()
    assert len(ours) > 100
    assert np.abs(ours[:, None] - lost).min(1).max() < 1e-9
    is_lost = raw["type.name"].isin(["BALL LOST", "BALL OUT"]) & lengths.notna()
    taken = raw.filter(like="subtypes").astype(str).sum(axis=1).str.contains("THEFT|CLEARANCE")
    assert len(failed) <= (is_lost & ~taken).sum()
    assert (found.groupby("period")["second"].min() < 1).all()


def test_a_datafactory_own_goal_is_no_shot():
    found = bm.read_events(FILES / "datafactory_events.json", actions="all", quiet=True)
    assert found["goal"].sum() == 4 + 2 - 1


def test_wyscout_v3_open_play_has_no_penalty_or_free_kick():
    raw = pd.json_normalize(json.loads((FILES / "wyscout_events_v3.json").read_bytes())["events"])
    found = bm.read_events(FILES / "wyscout_events_v3.json", actions="all", set_pieces=False)
    assert (found["action"] == "shot").sum() == (raw["type.primary"] == "shot").sum()


def test_players_go_by_the_names_in_the_line_ups():
    assert "Lionel Andrés Messi Cuccittini" in set(bm.read_events(BARCELONA[0])["player"])
    known = bm.read_events(BARCELONA)
    assert "Lionel Messi" in set(known["player"]) & set(known["recipient"])


def test_key_passes_and_assists_are_the_providers_own():
    raw = pd.json_normalize(json.loads(BARCELONA[0].read_bytes()))
    theirs = raw[raw["pass.assisted_shot_id"].notna()].groupby("team.name").size()
    tensor = bm.read_tensor(BARCELONA, quiet=True)
    actions = details_of(tensor).actions
    ours = actions["key_pass"].groupby(tensor.table["team"].to_numpy()[actions["network"]]).sum()
    # A shot after a rebound or a long carry may be counted either way.
    np.testing.assert_allclose(ours, theirs, atol=2)


@pytest.mark.slow
def test_set_pieces_do_not_hide_a_mirrored_period(data, tmp_path):
    source = data.parent / "wyscout-source.tar.xz"
    if not source.is_file():
        pytest.skip("wyscout-source.tar.xz is not beside the folder BAYES_MRTENSOR_DATA")
    with tarfile.open(source) as archive:
        member = next(m for m in archive if Path(m.name).stem == "2058004")
        (tmp_path / "match.json").write_bytes(archive.extractfile(member).read())
    for kept in (True, False):
        found = bm.read_events(tmp_path, set_pieces=kept, direction="infer", actions="all")
        keeper = found[(found["player"] == "I. Akinfeev") & (found["period"] == 4)]
        assert keeper["x"].max() < 0.3
