"""New data from given factors, drawn event by event, so that no dense tensor is needed."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from bayes_mrtensor.models.baseline import Baseline
from bayes_mrtensor.models.factors import LEVELS, Factors
from bayes_mrtensor.space.tiles import flat_index, tally
from bayes_mrtensor.tensor.tensor import Tensor, pairs_in, with_marks

_MOST_TRIES = 50


def replicate(
    rng: np.random.Generator, factors: Factors, like: Tensor, baseline: Baseline | None = None
) -> Tensor:
    """One draw of the counts, over the networks and the scales of `like`.

    An event that falls on a pair which cannot occur is drawn again from its motif.
    """
    loadings, weights, usage = (np.asarray(factor, float) for factor in factors[:3])
    per_motif = rng.poisson(usage).ravel()
    network, motif = np.divmod(np.repeat(np.arange(per_motif.size), per_motif), len(weights))
    origin, destination = ends(rng, loadings, weights, motif, like, baseline)
    indices, counts = tally(
        flat_index(network, origin, destination, like.scales), None, like.scales
    )
    return replace(with_marks(like, None), indices=indices, counts=counts)


def ends(
    rng: np.random.Generator,
    loadings: NDArray,
    weights: NDArray,
    motif: NDArray,
    like: Tensor,
    baseline: Baseline | None = None,
) -> NDArray:
    """An origin and a destination (2, event) for events of these motifs."""

    if baseline:
        weights = weights * baseline.masses(loadings := loadings.astype(float))
        weights /= weights.sum(-1, keepdims=True).clip(1e-300)

    def drawn(motif: NDArray) -> NDArray:
        component = motif * weights.shape[1] + _choose(rng, weights, motif)
        nodes, done = np.zeros((2, len(motif)), np.int64), baseline.scale if baseline else 0
        if baseline:
            nodes += _tilted_ends(rng, loadings, component, baseline) >> 2 * max(
                done - like.scales, 0
            )
        for mode in range(2 * done, 2 * like.scales):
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


def _tilted_ends(
    rng: np.random.Generator, loadings: NDArray, component: NDArray, baseline: Baseline
) -> NDArray:
    """An origin in proportion to o · B d, and then a destination in proportion to its b · d."""
    origins, destinations = baseline.ends(loadings.reshape(-1, *loadings.shape[2:]))
    origin = _among_many(rng, origins * (destinations @ baseline.values.T), component)
    occurring, row = np.unique(component * origins.shape[1] + origin, return_inverse=True)
    of_component, of_origin = np.divmod(occurring, origins.shape[1])
    destination = _among_many(rng, destinations[of_component] * baseline.values[of_origin], row)
    return baseline.numbers[np.array([origin, destination])]


def _among_many(rng: np.random.Generator, table: NDArray, rows: NDArray) -> NDArray:
    """`_choose` by bisection, for long rows that need not sum to 1."""
    sums = np.cumsum(table, 1)
    sums = sums / sums[:, -1:].clip(1e-300) + np.arange(len(table))[:, None]
    found = np.searchsorted(sums.ravel(), rows + rng.random(len(rows)), "right")
    return (found - rows * table.shape[1]).clip(max=table.shape[1] - 1)


def _choose(rng: np.random.Generator, table: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """One categorical draw from each of these rows of a table of probabilities."""
    uniform, chosen = rng.random(len(rows)), np.zeros(len(rows), np.int16)
    for below in np.cumsum(table.T, 0)[:-1]:
        chosen += below.take(rows) <= uniform
    return chosen
