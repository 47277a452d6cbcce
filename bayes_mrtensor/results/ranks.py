"""How many components of each motif the data support.

Under a Dirichlet prior on the weights, a posterior spreads a motif over all the components that it
is allowed, however simple the motif is. Counting those would only repeat the prior. So the motif's
mean is built up again, a component at a time, for as long as its events' marginal likelihood rises.
That is judged among the other motifs' events, since a sliver of one motif within another changes
no intensity.
"""

from dataclasses import replace

import numpy as np
from jaxtyping import Float
from numpy.typing import NDArray
from scipy.special import xlogy

from bayes_mrtensor.compute.marginals import dirichlet_evidence
from bayes_mrtensor.models.priors.conjugate import typical_concentration
from bayes_mrtensor.results.draws import Draws
from bayes_mrtensor.results.to_reference import DENSE_SCALES, by_level, closest, flows_of

_DRAWS, _SWEEPS = 20, 25


def supported_weights(draws: Draws, more: float = 0.0) -> Float[NDArray, "motif component"]:
    """Those components' weights, heaviest first and then 0, judged at up to three scales.

    `more` is the number of events that a reference adds for each of the data's.
    """
    some, (rank, modes) = (
        replace(draws.thinned(_DRAWS), pairs=None),
        draws.sites["loadings"].shape[3:5],
    )
    scale, usage = (
        min(modes // 2, DENSE_SCALES),
        some.listed_usage.mean((0, 1), dtype=float) + 1e-12,
    )
    motifs = np.stack([some.motif(h, scale) for h in range(draws.in_use)])
    # How much of each other motif stands beside a motif's events, in the networks that use it.
    overlap, events = usage.T @ usage, (1 + more) * usage.sum(0)
    beside = events[:, None] * (overlap / np.diag(overlap)[:, None] - np.eye(len(events)))
    flows, others = motifs * events[:, None, None] + 1e-12, np.tensordot(beside, motifs, 1) + 1e-12
    weights, growing = np.zeros((len(flows), rank)), np.arange(len(flows))
    start, best = _one_component(flows), -np.inf
    for size in range(1, rank + 1):
        counts = closest(flows[growing], start, _SWEEPS, others[growing])
        bound = _bound(flows[growing], counts, others[growing])
        gains = bound > best
        growing, counts, best = growing[gains], counts[gains], bound[gains]
        if not len(growing):
            break
        sizes = counts[:, :, 0].sum(-1)
        weights[growing, :size] = -np.sort(-sizes) / sizes.sum(1, keepdims=True)
        start = np.concatenate(
            [counts, _next_component(flows[growing], counts, others[growing])], 1
        )
    return weights


def _bound(flows: NDArray, counts: NDArray, others: NDArray) -> Float[NDArray, "motif"]:
    """On the log marginal likelihood: the best fit, less what the parameters cost to learn."""

    def cost(counts: NDArray, concentration: NDArray) -> NDArray:
        fit = xlogy(counts, counts / counts.sum(-1, keepdims=True)).sum(-1)
        return fit - dirichlet_evidence(counts, concentration)

    alpha = typical_concentration(counts.shape[2] // 2).repeat(2)[:, None]
    costs = cost(counts, alpha).sum((1, 2)) + cost(counts[:, :, 0].sum(-1), np.ones(1))
    fitted = flows_of(counts)
    return (xlogy(flows + others, fitted + others) - fitted).sum((1, 2)) - costs


def _next_component(flows: NDArray, counts: NDArray, others: NDArray) -> NDArray:
    """A start for one more: what is lacking at the worst-fitted origin, and at those like it."""
    fitted = flows_of(counts)
    lacking = (flows - fitted).clip(0) + 1e-12
    worst = xlogy(lacking, (flows + others) / (fitted + others)).sum(2).argmax(1)
    ends = lacking[np.arange(len(flows)), worst]
    return _one_component(lacking * ends[:, None] / ends.max(1)[:, None, None])


def _one_component(flows: NDArray) -> NDArray:
    return by_level(np.stack([flows.sum(2), flows.sum(1)], 1)[:, None])
