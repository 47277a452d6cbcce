"""New data from given factors, drawn event by event, so that no dense tensor is needed."""

from dataclasses import replace

import numpy as np

from bayes_mrtensor.compute.factors import LEVELS, Factors
from bayes_mrtensor.data.tensor import Tensor
from bayes_mrtensor.space.tiles import flat_index, tally


def replicate(rng: np.random.Generator, factors: Factors, like: Tensor) -> Tensor:
    """One draw of the counts, over the networks and the scales of `like`."""
    loadings, weights, usage = (np.asarray(factor, float) for factor in factors)
    per_motif = rng.poisson(usage).ravel()
    network, motif = np.divmod(np.repeat(np.arange(per_motif.size), per_motif), len(weights))
    component = motif * weights.shape[1] + _choose(rng, weights, motif)
    nodes = [np.zeros_like(network), np.zeros_like(network)]
    for mode in range(2 * like.scales):
        level = _choose(rng, loadings[:, :, mode].reshape(-1, LEVELS), component)
        nodes[mode % 2] = LEVELS * nodes[mode % 2] + level
    indices, counts = tally(flat_index(network, nodes[0], nodes[1], like.scales), None, like.scales)
    return replace(like, indices=indices, counts=counts)


def _choose(rng: np.random.Generator, table: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """One categorical draw from each of these rows of a table of probabilities."""
    uniform, chosen = rng.random(len(rows)), np.zeros(len(rows), np.int16)
    for below in np.cumsum(table.T, 0)[:-1]:
        chosen += below.take(rows) <= uniform
    return chosen
