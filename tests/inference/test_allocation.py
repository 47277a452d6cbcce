from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import bayes_mrtensor as bm
from bayes_mrtensor.inference.gibbs import allocation
from bayes_mrtensor.models.factors import Factors, Parameters, on_device
from tests.support import joint, oracles
from tests.support.arrays import by_the_definition, scattered


@pytest.mark.parametrize("chunk", [allocation._CHUNK, 300])
def test_allocations_average_to_the_papers_e_step(small, monkeypatch, chunk):
    monkeypatch.setattr(allocation, "_CHUNK", chunk)
    loadings, weights, usage = oracles.random_factors(np.random.default_rng(0), 19, 3, 2, 5)
    usage[:, ::3] = 0  # the living fill two of the three blocks
    factors = on_device(Parameters(Factors(loadings, weights, usage))).factors
    allocate = partial(allocation.allocate, factors=factors, events=allocation.Events.of(small))
    draws = joint.stacked(allocate, jax.random.split(jax.random.key(0), 2000))
    wanted = oracles.expected_counts(
        oracles.paper_tensor(small.adjacency()), loadings, weights, usage
    )
    for ours, theirs in zip(draws[:3], wanted, strict=True):
        assert (
            np.abs(np.mean(ours, 0) - theirs) <= 5 * np.sqrt(theirs / 2000) + 1e-3 * (theirs > 0)
        ).all()


def test_chunks_draw_independently(monkeypatch):
    """With one key for all chunks, like events would fall alike and the variance would grow."""
    monkeypatch.setattr(allocation, "_CHUNK", 100)
    counts = np.zeros((1, 4, 4), int)
    counts[0, 0, 0] = 1000
    events = allocation.Events.of(bm.Tensor.from_adjacency(counts))
    factors = Factors(jnp.full((2, 1, 2, 4), 0.25), jnp.ones((2, 1)), jnp.ones((1, 2)))
    keys = jax.random.split(jax.random.key(0), 2000)
    usage = jax.lax.map(lambda key: allocation.allocate(key, factors, events).usage[0], keys)
    assert (usage.sum(1) == 1000).all()
    assert float(usage[:, 0].var()) == pytest.approx(1000 / 4, rel=0.15)


@pytest.mark.parametrize("scales", [5, 6])
def test_allocations_on_fine_grids_average_to_the_e_step(small, scales):
    tensor = scattered(scales, small)
    factors = oracles.random_factors(np.random.default_rng(0), 19, 2, scales, 5)
    on_device, events = Factors(*map(jnp.asarray, factors)), allocation.Events.of(tensor)
    keys = jax.random.split(jax.random.key(0), 2000)
    draws = jax.lax.map(lambda key: allocation.allocate(key, on_device, events), keys)
    for ours, theirs in zip(draws[:3], by_the_definition(tensor, *factors)[0], strict=True):
        assert (np.abs(np.mean(ours, 0) - theirs) <= 5 * np.sqrt(theirs / 2000) + 1e-3).all()
