import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special, stats

import bayes_mrtensor as bm
from bayes_mrtensor.inference.gibbs import allocation, hamiltonian
from bayes_mrtensor.models.factors import Factors


def with_a_metric(dense, usage, key, shape, rate):
    momentum, jitter, threshold = hamiltonian.noise(key, usage.shape)
    size, axes = jitter**0.25 * jnp.array([[0.5, 1.0]]), jnp.array([[0.8, -0.6], [0.6, 0.8]])
    given = shape, rate, 5, size, jnp.array([[1.0, 2.5]]), axes
    logs, gain = hamiltonian.path(dense, jnp.log(usage), momentum, *given)
    gain += dense.summed_logs(dense.rates(jnp.exp(logs)), dense.rates(usage))
    return (jnp.where((threshold < gain)[:, None], jnp.exp(logs), usage),)


@pytest.mark.parametrize("mover", [hamiltonian.move, with_a_metric])
def test_the_hamiltonian_move_alone_matches_quadrature(mover):
    """Two motifs that overlap, in a network with many events, and in one with none."""
    loadings = np.array([[[0.4, 0.3, 0.2, 0.1]] * 2, [[0.3, 0.3, 0.2, 0.2]] * 2])[:, None]
    flows = np.einsum("ho,hd->hod", loadings[:, 0, 0], loadings[:, 0, 1])
    counts = np.stack([np.random.default_rng(0).poisson(30 * flows.sum(0)), 0 * flows[0]])
    events = allocation.Events.of(bm.Tensor.from_adjacency(counts))
    shape, rate = jnp.array([[1.5, 0.7]] * 2), jnp.full((2, 1), 0.05)

    def move(usage, key):
        factors = Factors(jnp.asarray(loadings), jnp.ones((2, 1)), usage)
        return (mover(hamiltonian.at_pairs(factors, events), usage, key, shape, rate)[0],) * 2

    draws = jax.lax.scan(
        move, jnp.array([[30.0, 30.0], [1.0, 1.0]]), jax.random.split(jax.random.key(0), 20_000)
    )[1]
    roots = np.linspace(0.005, 12, 500)
    grid = np.stack(np.meshgrid(roots, roots), -1).reshape(-1, 2) ** 2
    prior = (stats.gamma.logpdf(grid, shape[0], scale=20) + np.log(grid) / 2).sum(1)
    for network, own in enumerate(counts):
        log_density = prior + stats.poisson.logpmf(own.ravel(), grid @ flows.reshape(2, -1)).sum(1)
        wanted = np.average(grid, 0, special.softmax(log_density))
        np.testing.assert_allclose(draws[100:, network].mean(0), wanted, rtol=0.04)


def test_a_tally_changes_neither_the_events_nor_their_likelihood():
    rng, networks = np.random.default_rng(0), 48
    rates = rng.permutation(40 / np.arange(1, 4097)).reshape(64, 64)
    tensor = bm.Tensor.from_adjacency(rng.poisson(rates, (networks, 64, 64)))
    loadings, usage = rng.dirichlet(np.ones(4), (3, 1, 6)), rng.gamma(2, 50, (networks, 3))
    factors = Factors(jnp.asarray(loadings), jnp.ones((3, 1)), jnp.asarray(usage))
    plain = allocation.Events.of(tensor)
    tallied = plain.tallied(tensor, networks)
    assert tallied.tally.rare is not None
    for end in ("origin", "destination"):
        np.testing.assert_array_equal(*(getattr(own, end)[own.pair] for own in (plain, tallied)))
    np.testing.assert_allclose(
        *(hamiltonian.fit_terms(factors, own) for own in (plain, tallied)), rtol=1e-5
    )
