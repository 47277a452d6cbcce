import jax
import jax.numpy as jnp
import numpy as np
import pytest

import bayes_mrtensor as bm
from bayes_mrtensor.inference.gibbs.sweep import Sweep, draw_log_sum_factors
from bayes_mrtensor.models.factors import Factors


def test_log_sum_conditionals_match_quadrature():
    prior = bm.LogSum(beta_usage=4.0, beta_weights=2.5, epsilon=0.1, largest_total=6.0)
    counts = Factors(jnp.ones((1, 2, 2, 4)), jnp.array([[1.0, 6.0]]), jnp.array([[3.0], [4.0]]))

    def sweep(factors, key):
        keys = dict(zip(("gammas", "threshold"), jax.random.split(key), strict=True))
        draw_log_sum_factors(now := Sweep(prior, None, keys, factors._asdict(), counts=counts))
        factors = now.parameters.factors
        return factors, (factors.weights[0, 0], factors.usage.sum())

    start = counts._replace(weights=counts.weights / 7, usage=counts.usage / 7)
    _, (weight, total) = jax.lax.scan(sweep, start, jax.random.split(jax.random.key(0), 40_000))
    w, t = np.linspace(0, 1, 10_001), np.linspace(0, 6, 10_001)
    on_w = w * (1 - w) ** 6 * ((w + 0.1) * (1.1 - w)) ** -2.5
    on_t = t**7 * np.exp(-t) * (t + 0.1) ** -4
    assert weight.mean() == pytest.approx(np.average(w, weights=on_w), rel=0.03)
    assert total.mean() == pytest.approx(np.average(t, weights=on_t), rel=0.02)
