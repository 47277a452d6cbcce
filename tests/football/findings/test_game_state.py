from dataclasses import replace

import numpy as np

import bayes_mrtensor as bm
from tests.support.looking import supported
from tests.support.settings import ALDER


def relabelled(fit, events):
    """The fit with other details of the same events, of which the model knows nothing."""
    return replace(fit, tensor=replace(fit.tensor, _details=bm.tensorize(events)._details))


def test_a_change_when_ahead_is_found_for_that_team_alone(league, with_effects):
    events, rng = league.events, np.random.default_rng(0)
    deep = (events["team"] == ALDER) & (events["x"] < 0.25)
    state = np.where(rng.random(len(events)) < np.where(deep, 0.85, 0.4), "ahead", "level")
    rows = supported(relabelled(with_effects, events.assign(state=state)), "aspect == 'ahead'")
    rows = rows[rows["team"].notna()]
    assert set(rows["team"]) == {ALDER}
    assert rows.set_index("kind").loc["playing out from the back", "difference"] > 10


def test_matches_that_differ_are_no_change_of_state(league, with_effects):
    """Teams lead in the matches in which they play most on the left, and alike all over them."""
    events = league.events
    left = events.groupby("network")["y"].transform("mean")
    often = left > left.groupby(events["team"]).transform("median")
    # Spread evenly over each match's routes: by chance, one in twenty comparisons would fail.
    turn = (events[["x", "y", "end_x", "end_y"]] * 8 // 1 @ 8 ** np.arange(4)[::-1]).rank(
        method="first"
    )
    state = np.where(
        turn.groupby(events["network"]).rank() * 0.618034 % 1 < np.where(often, 0.85, 0.15),
        "ahead",
        "level",
    )
    fit = relabelled(with_effects, events.assign(state=state))
    rows = bm.analysis.comparisons(fit).query("aspect == 'ahead'")
    assert len(rows) == 5 * 9
    assert (rows["chance"] > 0.05).all()
