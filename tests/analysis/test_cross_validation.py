import numpy as np
import pandas as pd

import bayes_mrtensor as bm
from bayes_mrtensor.analysis import cross_validation


def test_validation_finds_a_signal_and_does_not_invent_one(point, matches):
    row = ("goals_for", "motif shares")
    assert bm.analysis.validate(point, matches, permutations=39).loc[row, "p_value"] == 1 / 40
    rng = np.random.default_rng(0)
    noise = [
        bm.analysis.validate(
            point, matches.assign(noise=rng.poisson(2, 56)), outcomes=["noise"], permutations=9
        ).iloc[0]
        for _ in range(12)
    ]
    means = pd.DataFrame(noise).mean()
    assert means["in_sample"] > 0.2
    assert means["cross_validated"] < 0.1
    assert 0.3 < means["p_value"] < 0.8


def test_shuffles_keep_matches_together():
    match = np.array([0, 1, 0, 1, 2, 2, 3])
    orders = {
        tuple(cross_validation.shuffled(match, np.random.default_rng(seed))) for seed in range(20)
    }
    assert len(orders) > 10
    for order in map(np.array, orders):
        assert sorted(order) == list(range(7))
        assert ((match[order][:, None] == match[order]) == (match[:, None] == match)).all()
