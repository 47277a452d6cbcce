import jax
import jax.numpy as jnp
import numpy as np
import pytest

import bayes_mrtensor as bm
from bayes_mrtensor.inference import em, gauss_seidel
from tests.support import oracles
from tests.support.arrays import assert_same
from tests.support.settings import FLAT, PENALISED


@pytest.mark.parametrize("prior", [FLAT, PENALISED])
@pytest.mark.usefixtures("exact")
def test_the_usage_block(problem, prior):
    x, start, state, cells = problem
    usage = oracles.usage_block(x, *start, prior.beta_usage, prior.epsilon, 1)
    assert_same(gauss_seidel.update_usage(state, cells, prior)[0], (*start[:2], usage))


@pytest.mark.parametrize("prior", [FLAT, PENALISED])
@pytest.mark.parametrize("mode", range(4))
@pytest.mark.usefixtures("exact")
def test_each_mode_block(problem, prior, mode):
    x, start, state, cells = problem
    block, _ = gauss_seidel.update_mode(gauss_seidel.enter_mode_block(state), mode, cells, prior)
    wanted = oracles.mode_block(x, *start, mode, prior.beta_weights, prior.epsilon, 1)
    assert_same(gauss_seidel.leave_mode_block(block, state), (*wanted, start[2]))


@pytest.mark.parametrize(("inner_tol", "iterations"), [(0.0, 4), (np.inf, 1)])
@pytest.mark.usefixtures("exact")
def test_algorithm_1_with_inner_stopping(problem, inner_tol, iterations):
    x, (loadings, weights, usage), state, cells = problem
    for _ in range(2):
        state = gauss_seidel.step(state, cells, PENALISED, inner_iter=4, inner_tol=inner_tol)
        usage = oracles.usage_block(x, loadings, weights, usage, 3.0, 1e-3, iterations)
        for p in range(4):
            loadings, weights = oracles.mode_block(
                x, loadings, weights, usage, p, 8.0, 1e-3, iterations
            )
    # A component whose mass has underflowed keeps its old loadings.
    gone = weights < 1e-25
    assert gone.sum() <= 1
    loadings[gone] = state.factors.loadings[gone]
    assert_same(state, (loadings, weights, usage))


@pytest.mark.parametrize(
    ("counts", "wanted"), [([50, 20, 3], [42, 12, 0]), ([12, 10, 0.1], [4, 2, 0])]
)
@pytest.mark.usefixtures("exact")
def test_the_weights_settle_at_the_counts_less_beta(counts, wanted):
    weights, prior = (
        jnp.full(3, 1 / 3),
        bm.LogSum(beta_usage=0, beta_weights=8, largest_total=1),
    )
    update = jax.jit(lambda w: em.log_sum_weights(w, jnp.array(counts, float), prior))
    for _ in range(2000):
        weights = update(weights)
    np.testing.assert_allclose(weights, np.divide(wanted, sum(wanted)), atol=1e-6)
