"""The conditional sampler against a posterior that is known in closed form."""

import jax
import numpy as np
import pytest
from scipy import special, stats

import bayes_mrtensor as bm
from bayes_mrtensor.inference import gibbs
from bayes_mrtensor.inference.gibbs import conditional
from bayes_mrtensor.inference.gibbs.allocation import Events
from bayes_mrtensor.inference.gibbs.sweep import Sweep
from bayes_mrtensor.models.factors import Factors, Hyper, Parameters, on_device

NETWORKS, SCALE = 24, 10.0
#: So tight a prior on s that it is as good as known.
PRIOR = bm.Hierarchical(mass=1.0, rate=0.5, volume_shape=2000.0, volume_scale=2000 * SCALE)


@pytest.mark.slow
def test_popularities_match_quadrature_even_where_usages_underflow():
    """Motifs with an origin each have negative binomial counts. The last has no events at all."""
    rng, popularity = np.random.default_rng(0), np.array([3.0, 0.8, 0.15, 1e-9])
    totals = rng.poisson(rng.gamma(popularity, SCALE, (NETWORKS, 4)))
    tensor = bm.Tensor.from_adjacency(rng.multinomial(totals, [0.25] * 4))
    loadings = np.stack([np.eye(4), np.full((4, 4), 0.25)], 1)[:, None]
    hyper = Hyper(np.ones(4), np.full(NETWORKS, SCALE), np.ones(1))
    point = on_device(Parameters(Factors(loadings, np.ones((4, 1)), totals + 0.5), hyper))
    held = conditional.Held.of(point, Events.of(tensor).tallied(tensor, NETWORKS), None)
    held, state, batches = held._replace(events=None), gibbs.init(point, jax.random.key(0)), []
    for _ in range(2000):
        state, rows = conditional.advance(state, 2, conditional.BATCH, held, PRIOR)
        batches.append(jax.device_get(rows))
    a, usage = (np.concatenate([b[name] for b in batches[20:]]) for name in ("popularity", "usage"))
    assert (usage[..., -1] < 1e-30).mean() > 0.3

    grid = np.geomspace(1e-25, 20, 6000)[:, None]
    log_density = stats.gamma.logpdf(grid, 1 / 4, scale=1 / 0.5) + np.log(grid)
    log_density = log_density + stats.nbinom.logpmf(totals[:, None], grid, 1 / (1 + SCALE)).sum(0)
    weights = special.softmax(log_density, 0)
    mean = (weights * np.sqrt(grid)).sum(0)
    spread = np.sqrt((weights * grid).sum(0) - mean**2)
    np.testing.assert_allclose((np.sqrt(a).mean(0) - mean) / spread, 0, atol=0.06)
    np.testing.assert_allclose(np.sqrt(a).std(0), spread, rtol=0.06)
    wanted = (totals + (weights * grid).sum(0)) * SCALE / (1 + SCALE)
    np.testing.assert_allclose(usage.mean(0), wanted, rtol=0.03, atol=0.04)


def test_a_popularity_that_starts_far_off_comes_back_among_many_networks():
    """There its conditional is so narrow that every reflection from afar is refused."""
    truth, networks = np.array([0.6, 1.5, 4.0], np.float32), 20_000
    logs = np.log(np.random.default_rng(0).gamma(truth, 1, (networks, 3)), dtype=np.float32)
    sites = {"popularity": truth * np.array([2, 0.5, 2], np.float32), "volume": np.ones(networks)}
    for number, key in enumerate(jax.random.split(jax.random.key(0), 20)):
        now = Sweep(PRIOR, None, {"reflection": key}, sites)
        conditional.reflect_popularity(now, logs, number % 2 == 0)
    np.testing.assert_allclose(sites["popularity"], truth, rtol=0.04)
