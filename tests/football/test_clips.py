from xml.etree import ElementTree

import pandas as pd
import pytest
from kloppy import sportscode

import bayes_mrtensor as bm

KICKOFFS = {1: 2, 2: "1:04:10", 3: 7200.5, 4: "135:00"}
PASSES = pd.DataFrame(
    {
        "match_id": 9,
        "period": [4, 1, 1, 2, 3],
        "second": [1000, 1, 2815.5, 60, 0],
        "player": ['<Ash> & "Oak"', "東京", None, "Elm\x00", "Fir"],
        "completed": [True, False, True, True, True],
        "kind": ["R&D <wide>", *["long balls"] * 4],
    }
)


def test_kloppy_reads_the_times_of_every_period(tmp_path):
    codes = sportscode.load(bm.write_clips(PASSES, tmp_path / "a.xml", kickoffs=KICKOFFS)).codes
    clips = [code for code in codes if code.code != "Kick-off"]
    spans = [(c.timestamp.total_seconds(), c.end_timestamp.total_seconds()) for c in clips]
    assert spans == [(0, 8), (2812.5, 2822.5), (3905, 3915), (7195.5, 7205.5), (9095, 9105)]
    assert [str(c.labels["Minute"]) for c in clips] == ["1", "45+2", "47", "91", "120+2"]
    assert [c.labels.get("Player") for c in clips] == ["東京", None, "Elm ", "Fir", '<Ash> & "Oak"']
    assert [c.labels["Outcome"] for c in clips[:2]] == ["failed", "completed"]
    marks = [c.timestamp.total_seconds() for c in codes if c.code == "Kick-off"]
    assert marks == [2, 3850, 7200.5, 8100]
    rows = {row.findtext("code") for row in ElementTree.parse(tmp_path / "a.xml").iter("row")}
    assert rows == {code.code for code in codes} == {"Kick-off", "long balls", "R+D ‹wide›"}


@pytest.mark.parametrize(
    ("passes", "kickoffs", "message"),
    [
        (PASSES, {1: 0, 2: 3000}, "period 3, 4, but no kick-off.*--kickoff 3="),
        (PASSES.assign(second=None), KICKOFFS, "5 of these 5 passes have no time"),
        (PASSES.drop(columns="period"), KICKOFFS, "have no time"),
        (PASSES.assign(match_id=range(5)), KICKOFFS, "a video has one"),
        (PASSES[:0], KICKOFFS, "no passes"),
        (PASSES, KICKOFFS | {2: "49:70"}, "'49:70' is not understood"),
        (PASSES, KICKOFFS | {5: 9999}, "not understood"),
        (PASSES, KICKOFFS | {2: 1}, "Period 2 cannot start"),
        (PASSES, [0, 3000], "each period's start"),
    ],
)
def test_what_is_wrong_is_named_and_nothing_is_written(tmp_path, passes, kickoffs, message):
    with pytest.raises(bm.InputError, match=message):
        bm.write_clips(passes, tmp_path / "a.xml", kickoffs=kickoffs)
    assert not list(tmp_path.iterdir())


def test_a_kick_off_before_the_last_period_ended_is_doubted(tmp_path):
    with pytest.warns(bm.InputWarning, match="after the next period's kick-off"):
        bm.write_clips(PASSES, tmp_path / "a.xml", kickoffs=KICKOFFS | {2: "45:00"})
