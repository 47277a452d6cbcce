import bayes_mrtensor as bm
from bayes_mrtensor.models import effects


def test_matches_bring_opponent_side_and_result(league):
    matches = league.matches.drop(columns="opponent").assign(venue=["H", "A"] * 12)
    table = bm.tensorize(league.events).with_matches(matches).table
    assert list(table["opponent"]) == list(
        league.matches.set_index(["match_id", "team"]).loc[
            list(zip(table["match_id"], table["team"], strict=True)), "opponent"
        ]
    )
    assert ((table["result"] == "win") == (table["goals_for"] > table["goals_against"])).all()
    assert ((table["result"] == "draw") == (table["goals_for"] == table["goals_against"])).all()
    assert effects.allowed(table) == ("team", "opponent", "side")
    assert effects.allowed(table[:2]) == ()
