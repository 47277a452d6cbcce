from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from kloppy import sportscode

import bayes_mrtensor as bm
from bayes_mrtensor.cli import main
from bayes_mrtensor.football.findings.illustrations import Illustrations
from bayes_mrtensor.football.findings.scouting import Scouting
from tests.support.settings import ALDER, COLUMNS

RULES = {
    "attacks down the left": "completed and y > 0.5 and end_x > 0.5",
    "Direct play": "completed and end_x - x > 0.19",
    "long balls": "end_x - x > 0.19",
    "entries into the box": "completed and end_x > 0.84 and 0.2 < end_y < 0.8",
    "losses in own half": "not completed and x < 0.5",
    "shots": "end_x != end_x and x > 0.75",
}


@pytest.mark.parametrize("kind", RULES)
def test_examples_are_real_passes_of_their_kind(with_effects, actions, kind):
    passes = bm.analysis.examples(with_effects, ALDER, kind, most=5)
    assert len(passes.query(RULES[kind])) == 5
    keys = ["match_id", "team", "period", "second", "player", *COLUMNS, "completed"]
    assert len(passes.merge(actions, on=keys)) == 5
    assert passes[["match_id", "period", "second"]].equals(
        passes[keys[:4]].drop(columns="team").sort_values(["match_id", "period", "second"])
    )


def test_completion_is_shown_as_the_team_leans(with_effects):
    means = (
        bm.analysis.measures(with_effects)
        .query("kind == 'completion'")
        .groupby("team")["value"]
        .mean()
    )
    hard, easy = (
        bm.analysis.examples(with_effects, t, "completion")
        for t in (means.idxmax(), means.idxmin())
    )
    assert len(hard.query("completed and expected < 0.5")) == 12
    assert len(easy.query("not completed and expected > 0.9")) == 12


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"kind": "tiki-taka"}, "no kind 'tiki-taka'.*'long balls'"),
        ({"kind": 99}, "number"),
        ({"match": 2}, "no match 2. Their matches are 1, 3"),
        ({"team": "Atlantis"}, "no team 'Atlantis'"),
    ],
)
def test_what_is_unknown_is_named(with_effects, arguments, message):
    with pytest.raises(bm.InputError, match=message):
        bm.analysis.examples(with_effects, **{"team": ALDER, "kind": "threat"} | arguments)


def test_the_command_writes_a_matchs_clips(with_effects, league, tmp_path, capsys):
    with_effects.save(tmp_path / "fit.nc")
    command = ["clips", str(tmp_path / "fit.nc"), "--team", ALDER.lower(), "--match", "1"]
    command += ["--out", str(tmp_path / "a.xml"), "--kickoff", "1=0:32"]
    assert main(command) == 2
    assert "--kickoff 2=" in capsys.readouterr().err
    assert main([*command, "--kickoff", "2=55:10", "--kind", "long balls", "--kind", "37"]) == 0
    clips = [c for c in sportscode.load(tmp_path / "a.xml").codes if c.code == "long balls"]
    passes = bm.analysis.examples(with_effects, ALDER, "long balls", match=1)
    times = passes["second"] + passes["period"].map({1: 32, 2: 3310})
    np.testing.assert_allclose(
        [c.timestamp.total_seconds() + 5 for c in clips], times.astype(float)
    )

    assert main([*command, "--kickoff", "2=55:10"]) == 0
    codes = {c.code.split(": ")[-1] for c in sportscode.load(tmp_path / "a.xml").codes}
    found = bm.analysis.findings(with_effects, ALDER, confidence="likely").query("level != 'all'")
    assert {"threat", "key passes", *found["kind"]} <= codes

    assert main([*command, "--kickoff", "2=55:10", "--player", "no. 7", "--most", "2"]) == 0
    clips = [c for c in sportscode.load(tmp_path / "a.xml").codes if c.code != "Kick-off"]
    assert {clip.labels["Player"] for clip in clips} == {"No. 7"}
    assert max(Counter(clip.code for clip in clips).values()) == 2

    untimed = replace(with_effects, tensor=bm.tensorize(league.events))
    with pytest.raises(bm.InputError, match="have no time"):
        bm.write_clips(
            bm.analysis.examples(untimed, ALDER, 37, match=1), tmp_path / "b.xml", kickoffs={1: 0}
        )


def test_a_passers_examples_show_the_finding(with_effects):
    rows = bm.analysis.comparisons(with_effects).query("level == 'player' and kind == 'completion'")
    for row in rows.sort_values("difference").iloc[[0, -1]].itertuples():
        shown = Illustrations(Scouting(with_effects)).behind(row, most=8)
        assert shown["player"].tolist() == [row.player] * 8
        assert shown["completed"].tolist() == [row.difference > 0] * 8
