import jax.numpy as jnp
import numpy as np
import pytest

from bayes_mrtensor.inference.gibbs.tally import AtPairs, Tally


def counts_of(pairs, seed=0, networks=24):
    """Pairs ever rarer, and networks of very different sizes. The first and the last are empty."""
    rng = np.random.default_rng(seed)
    sizes = np.r_[0, rng.uniform(5, 90, networks - 2), 0]
    return rng.poisson(sizes[:, None] / (1 + np.arange(pairs)))


def tally_of(counts):
    network, pair = np.nonzero(counts)
    return Tally.of(network, pair, counts[network, pair], counts.shape)


@pytest.mark.parametrize(("pairs", "split"), [(300, False), (2500, True), (20_000, True)])
def test_the_likelihood_and_its_gradient_are_those_of_the_full_table(pairs, split):
    counts, rng = counts_of(pairs), np.random.default_rng(1)
    flows, usage = rng.dirichlet(np.ones(pairs), 5).T, rng.gamma(2, 30, (len(counts), 5))
    tally, rates, pooled = tally_of(counts), usage @ flows.T, flows.sum(1)
    assert (tally.rare is not None) == split
    own = AtPairs(tally, jnp.asarray(flows), len(counts))
    found = own.rates(jnp.asarray(usage))
    np.testing.assert_array_equal(own.pooled(), counts.sum(0))
    np.testing.assert_allclose(own.slope(found), counts / rates @ flows, rtol=1e-4)
    np.testing.assert_allclose(own.summed_logs(found), (counts * np.log(rates)).sum(1), rtol=1e-4)
    np.testing.assert_allclose(
        own.summed_logs(found, own.at_cells(jnp.asarray(pooled))),
        (counts * np.log(rates / pooled)).sum(1),
        rtol=1e-4,
    )


def test_like_data_have_one_shape():
    tallies = [tally_of(counts_of(2500, seed)) for seed in range(5)]
    assert len({(own.common.shape, own.rare.pair.shape) for own in tallies}) == 1
