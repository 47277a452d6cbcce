import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special, stats

from bayes_mrtensor.inference import random


def test_overshooting_needs_its_metropolis_step():
    """It corrects too little for Geweke's test to see."""
    rng, size = np.random.default_rng(0), 200_000
    start, uniform = np.log(rng.gamma(1.0, size=size)), rng.random((3, size))

    def distance(uniform):
        moved = random.relaxed_log_gamma(uniform, jnp.ones(size), start)
        return stats.kstest(np.asarray(moved, float), stats.loggamma(1.0).cdf).statistic

    assert distance(uniform) < 2 / size**0.5 < distance(uniform * [[1], [1e-30], [1]])


def test_an_overshooting_dirichlet_keeps_its_law():
    shapes = np.tile([0.02, 0.7, 1.0, 1.5, 40.0], (40_000, 1))
    start = np.random.default_rng(0).dirichlet(shapes[0], len(shapes)).astype(np.float32)
    step, steps = jax.jit(random.relaxed_dirichlets), [start]
    for key in jax.random.split(jax.random.key(0), 10):
        steps.append(step(key, steps[-1], shapes)[0])
    for shape, column in list(zip(shapes[0], np.asarray(steps[-1], float).T, strict=True))[1:]:
        assert stats.kstest(column, stats.beta(shape, shapes[0].sum() - shape).cdf).pvalue > 1e-3
    assert np.mean(steps[-1][:, 0] > 1e-9) == pytest.approx(
        stats.beta.sf(1e-9, 0.02, 43.2), abs=0.01
    )
    assert np.corrcoef(start[:, 3], steps[1][:, 3])[0, 1] < -0.5


@pytest.mark.parametrize(
    ("draw", "slack"), [(random.log_gamma, 0), (random.smooth_log_gamma, 0.004)]
)
def test_log_gamma(draw, slack):
    shapes = np.array([1e-4, 0.05, 0.999, 1, 3, 1e4])
    draws = jax.jit(draw)(jax.random.key(0), jnp.tile(shapes, (50_001, 1)))
    for shape, column in zip(shapes, np.asarray(draws, float).T, strict=True):
        assert stats.kstest(column, stats.loggamma(shape).cdf).statistic < 2 / 50_001**0.5 + slack


@pytest.mark.parametrize("shape", [4.0, 4.5, 10.0, 1000.0])
def test_the_smooth_draws_error_is_bounded(shape):
    """By quadrature over the normal variate. The uniform factors that follow cannot add to it."""
    x, d = np.linspace(-5.2, 5.2, 100_001), shape - 1 / 3
    cube = 1 + x / np.sqrt(9 * d)
    exact = stats.gamma.pdf(d * cube**3, shape) * np.sqrt(d) * cube**2
    assert np.trapezoid(np.abs(exact - stats.norm.pdf(x)), x) / 2 < 0.01
    draws = jax.jit(random.smooth_log_gamma)(jax.random.key(0), jnp.full(200_000, shape - 3.99))
    assert np.exp(draws).mean() == pytest.approx(shape - 3.99, abs=4 * (shape / 200_000) ** 0.5)


def test_smooth_draws_have_the_right_gradient():
    def mean_log(shape):
        return random.smooth_log_gamma(jax.random.key(0), jnp.full(200_000, shape)).mean()

    slope = jax.jit(jax.grad(mean_log))
    for shape in (0.05, 1.0, 20.0):
        assert slope(shape) == pytest.approx(special.polygamma(1, shape), rel=0.02)
