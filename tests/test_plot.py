import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.collections import EllipseCollection, QuadMesh
from matplotlib.patches import FancyArrowPatch

import bayes_mrtensor as bm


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
