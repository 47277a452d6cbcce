import numpy as np
import pandas as pd
from matplotlib.collections import EllipseCollection, QuadMesh
from matplotlib.patches import FancyArrowPatch

import bayes_mrtensor as bm
from tests.support.looking import only


def test_stability_is_shown_with_each_motif(posterior):
    axes = bm.plot.motifs(posterior, [2])
    assert f"stability {posterior.stability.values[2]:.2f}" in axes[0, 0].get_title()
    assert bm.plot.predictive_checks(posterior, replicates=5).shape == (3, 6)


def test_no_text_is_cut_off(posterior, anchored, bundles):
    for fit in (posterior, anchored, bundles):
        row = bm.plot.motifs(fit, [0, 1], scales=[fit.tensor.scales])
        for figure in (row[0, 0].figure, bm.plot.motif(fit, 0).figure):
            figure.draw_without_rendering()
            box = figure.get_tightbbox()
            assert min(*box.min, *(figure.get_size_inches() - box.max)) >= 0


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
