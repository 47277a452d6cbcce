import numpy as np
import pytest

import bayes_mrtensor as bm
from tests.support.settings import ALDER


def figure_at(ax, x, y):
    (text,) = (t for t in ax.texts if np.allclose(t.get_position(), (105 * x, 68 * y)))
    return float(text.get_text().rstrip("%"))


def test_losses_are_counted_where_they_start_and_opponents_are_turned(
    with_effects, actions, league
):
    ours, theirs = bm.plot.losses(with_effects, ALDER)
    met = league.matches.query("team == @ALDER")["match_id"].tolist()  # noqa: F841
    failed = actions.query("action == 'pass' and not completed and match_id in @met")
    corner = failed.query("1 / 6 <= x < 2 / 6 and y > 2 / 3")["team"] == ALDER
    assert figure_at(ours, 3 / 12, 5 / 6) == pytest.approx(corner.sum() / 6, rel=0.05)
    assert figure_at(theirs, 9 / 12, 1 / 6) == pytest.approx((~corner).sum() / 6, rel=0.05)


def test_threat_is_split_as_the_tables_split_it(with_effects):
    _, kinds, players = bm.plot.threat(with_effects, ALDER)
    table = bm.analysis.breakdown(with_effects, by="team", on="family", of="threat").loc[ALDER]
    assert kinds.patches[-1].get_width() == pytest.approx(table.max() / table.sum(), rel=1e-4)
    top = bm.analysis.players(with_effects, ALDER).nlargest(1, "threat_share")["player"].item()
    assert players.get_yticklabels()[-1].get_text() == top


def test_the_network_has_mean_positions_and_the_busiest_pair(with_effects, actions):
    ax, own = (
        bm.plot.pass_network(with_effects, ALDER),
        actions.query("team == @ALDER and action == 'pass'"),
    )
    spots = own.groupby("player")[["x", "y"]].mean() * [105, 68]
    np.testing.assert_allclose(np.sort(ax.collections[-1].get_offsets(), 0), np.sort(spots, 0))
    done = own.query("completed")
    pair = done[["player", "recipient"]].apply(frozenset, axis=1).value_counts()
    assert f"{pair.iloc[0]} passes" in ax.figure.get_supxlabel()
    np.testing.assert_allclose(
        np.sort(ax.collections[-2].get_segments()[0], 0), np.sort(spots.loc[list(pair.index[0])], 0)
    )
