import numpy as np
import pytest

import bayes_mrtensor as bm
from tests.support import oracles

pytestmark = pytest.mark.filterwarnings("ignore::bayes_mrtensor.FitWarning")


@pytest.mark.parametrize("shift", [1.0, 1.5])
def test_convergence_is_judged_in_plain_words(small, shift):
    rng = np.random.default_rng(0)
    loadings, weights, usage = oracles.random_factors(rng, 2, 1, 2, 5)
    usage = usage * rng.gamma(50, 1 / 50, (2, 300, 5, 2))
    usage[1] *= shift
    samples = {
        "loadings": np.tile(loadings, (2, 300, 1, 1, 1, 1)),
        "weights": np.tile(weights, (2, 300, 1, 1)),
        "usage": usage,
    }
    fit = bm.from_samples(samples, small)
    assert fit.converged == (shift == 1)
    assert ("Do not rely on this fit" in fit.stop_reason) == (shift != 1)


def test_chains_that_agree_still_need_enough_draws(small):
    rng = np.random.default_rng(0)
    loadings, weights, usage = oracles.random_factors(rng, 2, 1, 2, 5)
    samples = {
        "loadings": np.tile(loadings, (2, 16, 1, 1, 1, 1)),
        "weights": np.tile(weights, (2, 16, 1, 1)),
        "usage": np.tile(usage * rng.gamma(50, 1 / 50, (8, 5, 2)), (2, 2, 1, 1)),
    }
    fit = bm.from_samples(samples, small)
    assert fit.diagnostics["worst_rhat"].max() < 1.05
    assert not fit.converged
