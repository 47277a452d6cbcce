"""What is new is what the evidence changed, and never what the page had no room for."""

import pytest

from bayes_mrtensor.football.findings import news, sentences
from bayes_mrtensor.football.findings.aspects import comparisons_of
from bayes_mrtensor.football.findings.scouting import Scouting


@pytest.fixture(scope="module")
def now(with_effects):
    table = comparisons_of(scouting := Scouting(with_effects))
    return scouting, table, sentences.of_teams(scouting, table), news.record_of_teams(with_effects)


def changes(now, edits, new=None):
    """If the earlier comparisons were today's, but for some (more, grade, figure, headline)."""
    scouting, table, findings, record = now
    labels = list(scouting.fit.tensor.networks) if new is None else new
    since = {"new": labels, "changed": [], "gone": [], "comparisons": record | edits}
    return news.changes(scouting, table, findings, since)


def flat(by_team):
    return [(one.what, one.headline, one.before) for found in by_team.values() for one in found]


def test_nothing_is_new_if_nothing_changed(now):
    assert changes(now, {}) == {}


@pytest.mark.parametrize(("grade", "what"), [("", news.NEW), ("likely", news.SURER)])
def test_a_finding_that_came_or_grew_surer_has_both_figures(now, grade, what):
    row = next(now[2].query("level == 'player' and confidence == 'clear'").itertuples())
    by_team = changes(now, {news._id(row): [row.difference > 0, grade, "little", None]})
    assert flat(by_team) == [(what, row.headline, "little")]
    assert by_team[row.team][0].after == now[3][news._id(row)][2]
    assert by_team[row.team][0].finding == row.Index


def test_a_finding_that_holds_is_not_retracted_when_another_takes_its_place(now):
    untold = {k: [*v[:3], "Once told."] for k, v in now[3].items() if v[1] and not v[3]}
    assert any("|player|" in key for key in untold)
    assert changes(now, untold) == {}


def test_a_finding_that_fails_is_retracted_only_for_a_team_that_played(now):
    row = next(now[1].query("level == 'player' and probability < 0.7").itertuples())
    edits = {news._id(row): [row.difference > 0, "clear", "much", "Once told."]}
    assert flat(changes(now, edits)) == [(news.GONE, "Once told.", "much")]
    table = now[0].fit.tensor.table
    others = table.index[(table["team"] != row.team) & (table["opponent"] != row.team)]
    assert changes(now, edits, list(others)) == {}


def test_a_record_of_format_4_is_compared_by_what_was_told(now):
    scouting, table, findings, _ = now
    row = next(findings.query("level == 'player' and confidence == 'clear'").itertuples())
    earlier = [[f"{row.team}|style|player|{row.player}|+1", "clear", "In other words."]]
    since = {"new": list(scouting.fit.tensor.networks), "changed": [], "gone": []}
    told = flat(news.changes(scouting, table, findings, since | {"findings": earlier}))
    others = findings[(findings["team"] != row.team) | (findings["player"] != row.player)]
    assert {one[:2] for one in told} == {
        (news.NEW, h) for h in others.dropna(subset="team").headline
    }
