"""One thing is said once, and what does not repeat is never said."""

import pytest

import bayes_mrtensor as bm
from bayes_mrtensor.football.findings import topics
from bayes_mrtensor.football.findings.aspects import comparisons_of
from bayes_mrtensor.football.findings.scouting import Scouting
from bayes_mrtensor.football.findings.sentences import of_teams
from tests.support.settings import ALDER


@pytest.fixture(scope="module")
def told(with_effects):
    """The findings if just these kinds were graded, each with a sign and a grade."""
    table = comparisons_of(scouting := Scouting(with_effects)).query("level != 'player'")

    def findings(aspect, graded):
        rows = table[(table["team"] == ALDER) & (table["aspect"] == aspect)]
        signs, grades = (rows["kind"].map({k: v[i] for k, v in graded.items()}) for i in (0, 1))
        rows = rows.assign(difference=signs.fillna(1) * 1e-3, confidence=grades.fillna(""))
        return of_teams(scouting, rows).set_index("kind")

    return findings


def test_of_a_topic_the_surest_is_told_unless_they_disagree(told):
    graded = {"direct play": (1, "likely"), "long balls": (1, "clear"), "completion": (-1, "clear")}
    graded |= {"losses in own half": (1, "clear"), "completion in final third": (1, "likely")}
    assert set(told("style", graded).index) == {
        "long balls",
        "completion",
        "completion in final third",
    }


def test_a_side_is_told_once_and_so_are_both_flanks(told):
    left, right = (f"attacks down the {side}" for side in ("left", "right"))
    one_side = {left: (1, "clear"), right: (-1, "clear"), "left or right": (1, "clear")}
    assert list(told("style", one_side).index) == [left]
    both = told("against", {left: (1, "clear"), right: (1, "likely")})
    assert "down both flanks" in both["headline"].item()
    assert both["detail"].item().startswith("On the left: ")
    assert both["confidence"].item() == "likely"
    assert (
        told("against", dict.fromkeys((left, right), (1, "clear")))["confidence"].item() == "clear"
    )


def test_the_side_that_a_team_concedes_on_is_not_told(told, with_effects):
    """Nothing was planted there."""
    assert told("against", {"attacks down the left": (1, "clear")}).empty
    rows = bm.analysis.comparisons(with_effects).query("aspect == 'against'")
    sided = rows[rows["kind"].isin(["left or right", "threat from left or right"])]
    assert len(sided) == 8
    assert sided["probability"].isna().all()


def test_grades_follow_the_probability_and_the_counts(with_effects):
    clear, both = (bm.analysis.findings(with_effects, confidence=c) for c in ("clear", "likely"))
    assert both.query("confidence == 'clear'").equals(clear)
    rows = both.query("aspect in ('style', 'against')")
    assert (rows["probability"] >= 0.9).all()
    assert ((rows["probability"] >= 0.975) == (rows["confidence"] == "clear")).all()
    assert {"measure", "player"} <= set(rows["level"])
    families = bm.analysis.comparisons(with_effects).query("level == 'family' and confidence != ''")
    families = families.query("aspect in ('style', 'against')")
    assert families["probability"].min() >= 0.9
    assert ((families["probability"] >= 0.975) == families["supported"]).all()
    plain = bm.analysis.measures(with_effects)
    for row in rows.query("level == 'measure'").itertuples():
        half = "team" if row.aspect == "style" else "opponent"
        means = plain[plain["kind"] == row.kind].groupby(half)["value"].mean()
        assert (means[row.team] - means.mean()) * row.difference > 0
    assert both["level"].iloc[0] != "all"
    with pytest.raises(bm.InputError, match="'clear', 'likely'"):
        bm.analysis.findings(with_effects, confidence="sure")


def test_only_a_flanks_family_has_a_mirror():
    assert topics.mirror("build-up on the left") == "build-up on the right"
    assert topics.mirror("left or right") == "left or right"
