"""The vectorised R-hat and ESS, against ArviZ's own."""

import warnings

import numpy as np
import pytest
from scipy.signal import lfilter

from bayes_mrtensor.results.convergence import rhat_and_ess


@pytest.mark.parametrize(("chains", "length"), [(4, 125), (2, 40), (3, 9)])
def test_they_are_arvizs(chains, length):
    noise = np.random.default_rng(0).normal(size=(chains, length, 6))
    draws = np.stack(
        [
            lfilter([1], [1, -rho], noise[..., i])
            for i, rho in enumerate((0, 0.5, 0.95, -0.6, 0.3, 0.3))
        ],
        -1,
    )
    draws[0, :, 4] += 2  # a chain that is elsewhere
    draws[..., 5] = np.exp(draws[..., 5]).round()  # skewed, with ties
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import arviz as az

        wanted = [(float(az.rhat(own)), float(az.ess(own))) for own in np.moveaxis(draws, -1, 0)]
    np.testing.assert_allclose(np.transpose(rhat_and_ess(draws)), wanted, rtol=1e-3)


def test_a_constant_has_neither():
    assert np.isnan(rhat_and_ess(np.ones((2, 20, 1)))).all()
