import numpy as np
import pandas as pd
from scipy import stats

from bayes_mrtensor.analysis import significance


def test_the_choice_is_benjamini_and_hochbergs():
    chances = pd.Series(np.random.default_rng(0).beta(0.2, 1, 300))
    wanted = stats.false_discovery_control(chances) <= 0.05
    assert 0 < wanted.sum() < (chances < 0.05).sum()
    assert significance.supported(pd.concat([chances, chances * np.nan])).tolist() == [
        *wanted,
        *[False] * 300,
    ]


def test_shrunk_effects_are_chosen_by_their_mean_doubt():
    chances = pd.Series([0.04, 0.0, 0.048, 0.01, 0.06])
    assert significance.supported_after_shrinkage(chances).tolist() == [
        True,
        True,
        False,
        True,
        False,
    ]
    assert not significance.supported_after_shrinkage(pd.Series([0.03, 0.5])).any()
