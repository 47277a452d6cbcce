import numpy as np
import pytest
from matplotlib.collections import QuadMesh

import bayes_mrtensor as bm
from tests.support.looking import only


def test_the_figures_show_their_tables(with_effects):
    team, rival = "Alder Rovers", "Birch Rovers"
    rows = bm.analysis.comparisons(with_effects, team).query("aspect == 'against'")
    ax, zones = bm.plot.comparisons(with_effects, team, aspect="against")
    families = rows.query("level == 'family'").sort_values("difference")
    assert [label.get_text() for label in ax.get_yticklabels()] == families["kind"].tolist()
    np.testing.assert_allclose(ax.collections[-1].get_offsets()[:, 0], families["difference"])
    corner = rows.set_index("kind").loc["own quarter, left wing", "difference"]
    shaded = only(zones, QuadMesh).get_array()[3, 0]
    assert shaded == pytest.approx(corner / families["events"].sum(), rel=1e-3)

    expected = bm.analysis.preview(with_effects, team, rival).loc[rival, "events"]
    dots = bm.plot.preview(with_effects, team, rival)[1].collections[1].get_offsets()
    np.testing.assert_allclose(dots[:, 0], expected[:0:-1])
    shares = bm.analysis.timeline(with_effects, team).xs("direct play", level="family")["share"]
    np.testing.assert_allclose(
        bm.plot.timeline(with_effects, team)[2, 2].lines[0].get_ydata(), shares
    )
    assert len(bm.plot.style_map(with_effects).texts) == 4
    players = bm.plot.breakdown(with_effects, by="player", on="family").images[0].get_array()
    np.testing.assert_allclose(players.sum(0), 1)
