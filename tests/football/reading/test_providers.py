"""One invented match in every provider's manner. Each must give the same passes."""

import io
import json
import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import bayes_mrtensor as bm
from tests.support.settings import COLUMNS
from tests.support.tables import passes

# In the unit square, attacking right with the left wing up.
MATCH = pd.DataFrame(
    [
        ("Elm", "pass", True, 0.2, 0.9, 0.6, 0.8),
        ("Elm", "throw in", True, 0.6, 1.0, 0.7, 0.85),
        ("Elm", "pass", False, 0.7, 0.85, 0.9, 0.5),
        ("Fir", "pass", True, 0.25, 0.1, 0.55, 0.3),
        ("Fir", "shot", False, 0.9, 0.5, 1.0, 0.5),
        ("Elm", "pass", True, 0.3, 0.4, 0.5, 0.25),
    ],
    columns=["team", "kind", "ok", *COLUMNS],
)
IDS = {"Elm": 11, "Fir": 12}
WANTED = MATCH.query("ok")


def rows(length, width, *, downwards=False, centred=False):
    for second, row in enumerate(MATCH.itertuples()):
        points = np.array(row[-4:])
        points[1::2] = 1 - points[1::2] if downwards else points[1::2]
        yield (
            second,
            row,
            ((points - 0.5 * centred) * [length, width, length, width]).round(6).tolist(),
        )


def wyscout_events(labelled=False):
    kinds = {
        "pass": ("Pass", "Simple pass"),
        "throw in": ("Free Kick", "Throw in"),
        "shot": ("Shot", "Shot"),
    }
    return [
        dict(zip(("eventName", "subEventName"), kinds[row.kind], strict=True))
        | {
            "matchId": 5,
            "teamId": IDS[row.team],
            "playerId": 1,
            "matchPeriod": "1H",
            "eventSec": second,
        }
        | {"positions": [{"y": y, "x": x}, {"y": end_y, "x": end_x}]}
        | {
            "tags": [
                {"id": 1801 if row.ok else 1802} | ({"tag": {"label": "?"}} if labelled else {})
            ]
        }
        for second, row, (x, y, end_x, end_y) in rows(100, 100, downwards=True)
    ]


def wyscout_match(events, wrapped=True):
    teams = {i: {"wyId": i, "name": name, "officialName": name} for name, i in IDS.items()}
    return {"events": events, "teams": {i: {"team": t} if wrapped else t for i, t in teams.items()}}


def statsbomb_events():
    return [
        {"period": 1, "minute": 0, "second": second, "location": points[:2]}
        | {key: {"id": 1, "name": row.team} for key in ("team", "possession_team")}
        | {"type": {"id": 1, "name": "Shot" if row.kind == "shot" else "Pass"}}
        | {"play_pattern": {"id": 4, "name": "From Throw In"}}
        | {
            "pass": {"end_location": points[2:]}
            | ({} if row.ok else {"outcome": {"id": 9, "name": "Incomplete"}})
            | ({"type": {"id": 67, "name": "Throw-in"}} if row.kind == "throw in" else {})
        }
        for second, row, points in rows(120, 80, downwards=True)
    ]


def r_vectors():
    table = pd.json_normalize(statsbomb_events())
    for name in ("location", "pass.end_location"):
        table[name] = [f"c({x:g}, {y:g})" for x, y in table[name]]
    return table.to_csv(index=False, na_rep="NA")


def whoscored_events():
    def named(name):
        return {"value": 1, "displayName": name}

    events = [
        dict(zip(("x", "y", "endX", "endY"), points, strict=True))
        | {"teamId": IDS[row.team], "minute": 0, "period": named("FirstHalf")}
        | {"type": named("MissedShots" if row.kind == "shot" else "Pass")}
        | {"outcomeType": named("Successful" if row.ok else "Unsuccessful")}
        | {"qualifiers": [{"type": named("ThrowIn" if row.kind == "throw in" else "FromCorner")}]}
        for _, row, points in rows(100, 100)
    ]
    return [*events, events[0] | {"type": named("OffsidePass")}]


def f24():
    events = (
        f'<Event type_id="{13 if row.kind == "shot" else 1}" period_id="1" min="0" sec="{second}" '
        f'team_id="{IDS[row.team]}" outcome="{int(row.ok)}" x="{x}" y="{y}">'
        f'<Q qualifier_id="140" value="{end_x}"/><Q qualifier_id="141" value="{end_y}"/>'
        + '<Q qualifier_id="107"/>' * (row.kind == "throw in")
        + "</Event>"
        # A deflection that reaches a team-mate does not make the pass a completed one.
        + '<Event type_id="61" period_id="1" min="0" sec="9" team_id="12" outcome="1" x="5" y="5"/>'
        for second, row, (x, y, end_x, end_y) in rows(100, 100)
    )
    teams = 'home_team_id="11" home_team_name="Elm" away_team_id="12" away_team_name="Fir"'
    return f'<Games><Game id="5" {teams}>{"".join(events)}</Game></Games>'


def kloppy_frame():
    names = ["coordinates_x", "coordinates_y", "end_coordinates_x", "end_coordinates_y"]
    return pd.DataFrame(
        dict(zip(names, points, strict=True))
        | {"event_type": "SHOT" if row.kind == "shot" else "PASS", "period_id": 1 + second // 4}
        | {"team_id": row.team, "success": row.ok, "pass_type": "HEAD_PASS"}
        | {"set_piece_type": "THROW_IN" if row.kind == "throw in" else None}
        for second, row, points in rows(1, 1, downwards=True)
    ).to_csv(index=False)


def atomic_spadl():
    found = []
    for _, row, (x, y, end_x, end_y) in rows(105, 68):
        kind = {"pass": 0, "throw in": 2, "shot": 11}[row.kind]
        found.append((row.team, kind, x, y, end_x - x, end_y - y))
        found.append((row.team, 23 if row.ok else 25, end_x, end_y, 0, 0))
    return pd.DataFrame(found, columns=["team_id", "type_id", "x", "y", "dx", "dy"]).to_csv(
        index=False
    )


def skillcorner():
    names = ["x_end", "y_end", "player_targeted_x_reception", "player_targeted_y_reception"]
    table = pd.DataFrame(
        dict(zip(names, points, strict=True))
        | {"x_start": 0, "y_start": 0, "team_id": row.team, "event_type": "player_possession"}
        | {"end_type": row.kind.replace("throw in", "pass")}
        | {"pass_outcome": "successful" if row.ok else "unsuccessful"}
        for _, row, points in rows(105, 68, centred=True)
    )
    return pd.concat([table, table.assign(event_type="passing_option")]).to_csv(index=False)


def as_csv(records):
    return pd.DataFrame(records).to_csv(index=False)


SIDES = {"home": {"teamId": 11, "name": "Elm"}, "away": {"teamId": 12, "name": "Fir"}}
FILES = {
    "wyscout match": json.dumps(wyscout_match(wyscout_events())),
    "wyscout bare teams and labels": json.dumps(wyscout_match(wyscout_events(True), wrapped=False)),
    "wyscout competition": json.dumps(wyscout_events()),
    "wyscout cells": as_csv(wyscout_events()),
    "statsbomb events": json.dumps(statsbomb_events()),
    "statsbomb cells": as_csv(statsbomb_events()),
    "statsbomb from R": r_vectors(),
    "whoscored match": json.dumps(SIDES | {"commonEvents": [], "events": whoscored_events()}),
    "whoscored cells": as_csv(whoscored_events()),
    "opta f24": f24(),
    "kloppy frame": kloppy_frame(),
    "atomic spadl": atomic_spadl(),
    "skillcorner": skillcorner(),
}


@pytest.fixture
def read(tmp_path):
    def from_file(content, **options):
        (tmp_path / "match").write_text(content, encoding="utf-8")
        return bm.read_events(tmp_path / "match", quiet=True, **options)

    return from_file


@pytest.mark.parametrize("kind", FILES)
def test_the_same_passes_without_an_option_or_a_warning(read, kind):
    events = read(FILES[kind])
    np.testing.assert_allclose(events[COLUMNS], WANTED[COLUMNS], atol=1e-9)
    assert list(events["team"]) in (list(WANTED["team"]), list(WANTED["team"].map(IDS)))


@pytest.mark.parametrize("kind", FILES)
def test_open_play(read, kind):
    events = read(FILES[kind], set_pieces=False)
    if kind == "skillcorner":
        assert "none could be left out" in " ".join(bm.tensorize(events).source.notes)
    else:
        np.testing.assert_allclose(
            events[COLUMNS], WANTED.query("kind == 'pass'")[COLUMNS], atol=1e-9
        )


def test_an_offside_pass_is_not_completed_whatever_its_outcome(read):
    for value in ("Successful", "{'value': 1, 'displayName': 'Successful'}"):
        assert len(read(FILES["whoscored cells"], pitch="opta", completed=value)) == len(WANTED)


def test_a_kloppy_frame_under_the_options_that_fit_its_range(read):
    np.testing.assert_allclose(
        read(FILES["kloppy frame"], pitch="metrica")[COLUMNS], WANTED[COLUMNS]
    )
    with pytest.warns(bm.InputWarning, match="swaps the wings"):
        read(FILES["kloppy frame"], bounds=(0, 1, 0, 1))


@pytest.mark.parametrize(
    "tags", [[{"id": 102}, {"id": 1401}], [{"id": 102, "tag": {"label": "own_goal"}}]]
)
def test_an_own_goal_counts_once(read, tags):
    events = wyscout_events()
    events.insert(
        4, events[3] | {"eventName": "Others on the ball", "subEventName": "Touch", "tags": tags}
    )
    found = read(json.dumps(wyscout_match(events)))
    assert found.groupby("team")["goals_for"].first().to_dict() == {"Elm": 1, "Fir": 0}
    assert list(found["score_difference"]) == [0, 0, 0, 1]


def test_the_first_wyscout_release_takes_names_from_its_other_files(tmp_path):
    sides = {
        i: {"teamId": i, "side": s, "score": g} for i, s, g in ((11, "away", 0), (12, "home", 3))
    }
    contents = {
        "events": wyscout_events(),
        "teams": [
            {"wyId": i, "name": n, "officialName": n + r"\u00e9"}
            for n, i in (IDS | {"Oak": 9}).items()
        ],
        "players": [{"wyId": 1, "shortName": "A. Ash"}],
        "matches": [{"wyId": 5, "duration": "Regular", "teamsData": sides}],
    }
    for name, content in contents.items():
        (tmp_path / f"{name}.json").write_text(json.dumps(content))
    first = bm.read_events(tmp_path).iloc[0]
    assert list(first[["team", "opponent", "side", "goals_against", "player"]]) == [
        "Elmé",
        "Firé",
        "away",
        3,
        "A. Ash",
    ]


def test_a_goal_kick_does_not_start_on_the_corner_flag(read):
    kick = {
        "eventName": "Free Kick",
        "subEventName": "Goal kick",
        "positions": [{"x": 0, "y": 0}, {"x": 60, "y": 30}],
    }
    content = json.dumps([wyscout_events()[0] | kick, *wyscout_events()])
    np.testing.assert_allclose(read(content)[COLUMNS].iloc[0], [0.05, 0.5, 0.6, 0.7])
    assert len(read(content, placeholders="drop")) == len(WANTED)


def test_a_cell_that_was_cut_short_is_named(read):
    table = pd.read_csv(io.StringIO(FILES["statsbomb cells"]))
    table.loc[3, "pass"] = table.loc[3, "pass"][:12]
    with pytest.raises(bm.InputError, match="'pass' holds lists or records, but row 4"):
        read(table.to_csv(index=False))


def test_mixing_grids_is_warned_of(tmp_path, read):
    for kind in ("opta f24", "statsbomb events"):
        (tmp_path / kind).write_text(FILES[kind])
    with pytest.warns(bm.InputWarning, match="mixes metric and Opta's"):
        bm.read_events([tmp_path / "opta f24", tmp_path / "statsbomb events"], quiet=True)
    opta, metric = (
        bm.tensorize(read(FILES[kind]), scales=1) for kind in ("opta f24", "kloppy frame")
    )
    fit = bm.fit_map(opta, motifs=1, rank=1, prior="flat", progress=False)
    with pytest.warns(bm.InputWarning, match="not linear in metres"):
        fit.transform(metric)
    with pytest.warns(bm.InputWarning, match="not linear in metres"):
        bm.fit_map(metric, prior=bm.Anchored(fit), progress=False)


def as_json(element, marked):
    """XML as converters give it, with the attributes under a key or behind a prefix."""
    record = {"@attributes": element.attrib} if marked else {f"_{k}": v for k, v in element.items()}
    for child in element:
        record.setdefault(child.tag, []).append(as_json(child, marked))
    return record


@pytest.mark.parametrize("marked", [True, False])
def test_f24_as_json_is_f24(read, marked):
    feed = {"Games": as_json(ElementTree.fromstring(f24()), marked)}
    pd.testing.assert_frame_equal(
        read(json.dumps([{"data": feed}]), actions="all"), read(f24(), actions="all")
    )


def shot_from(kind):
    """A file of the match, in which the shot is a penalty or a direct free kick."""
    if kind.startswith("opta"):
        return re.sub(r'(type_id="13".*?>)', rf'\1<Q qualifier_id="{kind[5:]}"/>', f24())
    if kind.startswith("spadl"):
        return atomic_spadl().replace("Fir,11,", f"Fir,{kind[6:]},")
    events = statsbomb_events()
    events[4]["shot"] = {"type": {"id": 1, "name": kind}}
    return json.dumps(events)


@pytest.mark.parametrize(
    "kind", ["opta 9", "opta 26", "spadl 12", "spadl 13", "Penalty", "Free Kick"]
)
def test_open_play_has_no_shot_from_a_set_piece(read, kind):
    every, in_play = (read(shot_from(kind), actions="all", set_pieces=s) for s in (True, False))
    assert every.query("action == 'shot'")["restart"].isin(["penalty", "free kick"]).tolist() == [
        True
    ]
    assert set(in_play["action"]) == {"pass"}


@pytest.mark.parametrize(("taker", "completed"), [(11, True), (12, False)])
def test_a_wyscout_goal_kick_without_a_tag_arrived_if_its_team_plays_on(read, taker, completed):
    kick = {"eventName": "Free Kick", "subEventName": "Goal kick", "tags": [], "teamId": taker}
    kick["positions"] = [{"x": 0, "y": 0}, {"x": 60, "y": 30}]
    found = read(json.dumps([wyscout_events()[0] | kick, *wyscout_events()]), actions="all")
    assert found.query("restart == 'goal kick'")["completed"].tolist() == [completed]


def test_opta_goals_and_qualifiers_in_a_table_of_any_manner(read):
    table = pd.concat([passes(30).assign(event_type="Pass"), passes(3).assign(event_type="Goal")])
    # With few kinds of action, the table would count as filtered, and give no score.
    table.iloc[25:30, -1] = ["Tackle", "Clearance", "Foul", "Aerial", "MissedShots"]
    table = table.assign(
        match_id=1,
        period="FirstHalf",
        minute=range(33),
        team_name=["Elm", "Fir", "Elm"] * 11,
        outcome_type="Successful",
        qualifiers=["[{'Zone': 'Back'}, {'ThrowIn': True}]", *["[{'Zone': 'Back'}]"] * 32],
    ).to_csv(index=False)
    found = read(table, pitch="opta", set_pieces=False)
    assert found.groupby("team")["goals_for"].first().to_dict() == {"Elm": 2, "Fir": 1}
    assert len(found) == 24


def test_a_skillcorner_pass_is_timed_at_the_end_of_its_possession(read):
    table = pd.read_csv(io.StringIO(skillcorner()))
    table = table.assign(period=1, minute_start=2, second_start=5, time_end="02:11.5")
    assert set(read(table.to_csv(index=False), actions="all")["second"].round(3)) == {131.5}


def test_an_own_goal_in_a_kloppy_frame_is_no_shot(read):
    table = pd.read_csv(io.StringIO(kloppy_frame())).drop(columns="success")
    table["result"] = ["COMPLETE", "COMPLETE", "INCOMPLETE", "COMPLETE", "OWN_GOAL", "COMPLETE"]
    assert set(read(table.to_csv(index=False), actions="all")["action"]) == {"pass"}
