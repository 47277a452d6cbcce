"""Random factors and tensors, and comparisons of arrays."""

import jax.numpy as jnp
import numpy as np

from bayes_mrtensor.models.factors import Factors
from bayes_mrtensor.space.tiles import flat_index, tally
from bayes_mrtensor.tensor.tensor import Tensor
from tests.support import oracles


def assert_same(state, wanted):
    for ours, theirs in zip(state.factors[:3], wanted, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-25)


def factors(seed, rank=2):
    drawn = oracles.random_factors(np.random.default_rng(seed), 3, rank, 2, 5)
    return Factors(*map(jnp.asarray, drawn))


def scattered(scales, small):
    """300 events, half of them from three origins, so that groups of both sizes occur."""
    rng = np.random.default_rng(scales)
    network, (origin, destination) = (
        rng.integers(5, size=300),
        rng.integers(4**scales, size=(2, 300)),
    )
    origin[:150] = rng.choice(origin[:3], 150)
    flat = flat_index(network, origin, destination, scales)
    return Tensor(scales, *tally(np.r_[flat, flat[:40]], None, scales), small.table)


def by_the_definition(tensor, loadings, weights, usage):
    """Expected counts and Σ x log λ, one cell at a time."""
    counts, fit = [np.zeros_like(f) for f in (loadings, weights, usage)], np.zeros(len(usage))
    for (network, *ends), x in zip(tensor.indices.T, tensor.counts, strict=True):
        digits = [np.base_repr(end, 4).zfill(tensor.scales) for end in ends]
        levels = [int(level) for pair in zip(*digits, strict=True) for level in pair]
        at = np.s_[:, :, np.arange(len(levels)), levels]
        rate = usage[network][:, None] * weights * loadings[at].prod(-1)
        z = x * rate / rate.sum()
        counts[0][at] += z[..., None]
        counts[1] += z
        counts[2][network] += z.sum(1)
        fit[network] += x * np.log(rate.sum())
    return counts, fit
