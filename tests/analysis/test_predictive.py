import numpy as np

import bayes_mrtensor as bm


def test_observed_statistics_by_hand(tournament, posterior, tensor):
    observed = bm.analysis.predictive_checks(posterior, replicates=2)["observed"][2]
    tiles = np.floor(4 * tournament.events[["x", "y", "end_x", "end_y"]].to_numpy())
    dx, dy = (tiles[:, 2:] - tiles[:, :2]).T * [[105 / 4], [68 / 4]]
    counts = tensor.adjacency(2).values.reshape(-1, 256)
    apart = counts / counts.sum(1, keepdims=True) - counts.sum(0) / counts.sum()
    wanted = [
        np.hypot(dx, dy),
        dx > abs(dy),
        -dx > abs(dy),
        abs(dy) > abs(dx),
        counts == 0,
        abs(apart).sum(1) / 2,
    ]
    np.testing.assert_allclose(observed, [values.mean() for values in wanted])


def test_the_checks_pass_a_right_model_and_catch_a_wrong_one(posterior, tensor):
    right = bm.analysis.predictive_checks(posterior)
    assert right["above"].between(0.02, 0.98).mean() > 0.8
    one_motif = bm.fit_map(tensor, motifs=1, rank=5, prior="flat", max_iter=50, progress=False)
    wrong = bm.analysis.predictive_checks(one_motif, replicates=20)
    assert wrong.loc[(1, "variation between networks"), "above"] == 0
