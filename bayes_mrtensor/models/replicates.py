"""New data from given factors, drawn event by event, so that no dense tensor is needed."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from bayes_mrtensor.models.factors import LEVELS, Factors
from bayes_mrtensor.space.tiles import flat_index, tally
from bayes_mrtensor.tensor.tensor import Tensor, pairs_in

_MOST_TRIES = 50


def replicate(rng: np.random.Generator, factors: Factors, like: Tensor) -> Tensor:
    """One draw of the counts, over the networks and the scales of `like`.

    An event that falls on a pair which cannot occur is drawn again from its motif.
    """
    loadings, weights, usage = (np.asarray(factor, float) for factor in factors)
    per_motif = rng.poisson(usage).ravel()
    network, motif = np.divmod(np.repeat(np.arange(per_motif.size), per_motif), len(weights))
    origin, destination = ends(rng, loadings, weights, motif, like)
    indices, counts = tally(
        flat_index(network, origin, destination, like.scales), None, like.scales
    )
    return replace(like, indices=indices, counts=counts)


def ends(
    rng: np.random.Generator, loadings: NDArray, weights: NDArray, motif: NDArray, like: Tensor
) -> NDArray:
    """An origin and a destination (2, event) for events of these motifs."""

    def drawn(motif: NDArray) -> NDArray:
        component = motif * weights.shape[1] + _choose(rng, weights, motif)
        nodes = np.zeros((2, len(motif)), np.int64)
        for mode in range(2 * like.scales):
            level = _choose(rng, loadings[:, :, mode].reshape(-1, LEVELS), component)
            nodes[mode % 2] = LEVELS * nodes[mode % 2] + level
        return nodes

    nodes, pairs, again = drawn(motif), pairs_in(like), np.arange(len(motif))
    for _ in range(_MOST_TRIES if pairs else 0):
        assert pairs is not None
        if not len(again := again[~pairs.possible(*nodes[:, again])]):
            return nodes
        nodes[:, again] = drawn(motif[again])
    if pairs:  # a motif with next to nothing on them gives the data's commonest pair
        nodes[:, again] = like.indices[1:, [like.counts.argmax()]]
    return nodes


def _choose(rng: np.random.Generator, table: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """One categorical draw from each of these rows of a table of probabilities."""
    uniform, chosen = rng.random(len(rows)), np.zeros(len(rows), np.int16)
    for below in np.cumsum(table.T, 0)[:-1]:
        chosen += below.take(rows) <= uniform
    return chosen
