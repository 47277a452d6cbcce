import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.collections import EllipseCollection, QuadMesh
from matplotlib.patches import FancyArrowPatch

import bayes_mrtensor as bm
from bayes_mrtensor.plot import marks
from bayes_mrtensor.source import Source


def only(ax, kind):
    (artist,) = (child for child in ax.get_children() if isinstance(child, kind))
    return artist


def test_a_pass_up_the_left_wing_is_drawn_at_the_top_going_right():
    # Wyscout's y = 0 is the left touchline.
    row = {"match_id": 1, "team": "A", "x": 20, "y": 5, "end_x": 70, "end_y": 20}
    tensor = bm.tensorize(bm.read_events(pd.DataFrame([row] * 9), pitch="wyscout"))
    ax = bm.plot.motif(bm.fit_map(tensor, motifs=1, rank=1, prior="flat", progress=False), 0)
    start, end = (np.array([[1.5, 7.5], [5.5, 6.5]]) / 8) * [105, 68]
    np.testing.assert_allclose(only(ax, FancyArrowPatch)._posA_posB, [start, end])
    np.testing.assert_allclose(only(ax, EllipseCollection).get_offsets(), [end])
    assert np.argwhere(only(ax, QuadMesh).get_array() > 0.5).tolist() == [[7, 1]]
    assert not ax.yaxis_inverted()


@pytest.mark.parametrize("draw", [bm.plot.motifs, bm.plot.dimensions, bm.plot.trace])
def test_simulated_data_is_labelled(point, draw):
    figure = np.ravel(draw(point))[0].figure
    figure.canvas.draw()
    assert "Simulated data" in figure.get_supxlabel()


def test_figures_take_and_return_axes(point):
    _, axes = plt.subplots(3, 2)
    assert (bm.plot.motifs(point, [1, 0], axes=axes) == axes).all()
    assert axes[0, 0].get_title().startswith("Motif 1")
    with pytest.raises(bm.InputError, match="needs 3 × 5 axes"):
        bm.plot.motifs(point, axes=axes)


def test_the_rank_panel_counts_every_motif(point):
    heights = [bar.get_height() for bar in bm.plot.dimensions(point)[2].patches]
    assert heights == [24 - len(point.ranks)] + [int((point.ranks == r).sum()) for r in range(1, 6)]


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


def test_a_scale_bar_is_true():
    source = Source(frame="map", bounds=(10, 10.2, 60, 60.1))  # 11.1 km each way
    length, label = marks.scale_bar(source)
    assert label == "2 km"
    assert length / marks.extent(source)[0] == pytest.approx(2 / 11.1, rel=0.01)
