"""Fitting components to a motif's posterior mean, for a reference and for its rank.

Components switch labels between draws and chains, so their loadings cannot be averaged. The motifs
can, and EM then finds the components that come closest to that mean.
"""

from dataclasses import replace

import numpy as np
from jaxtyping import Float
from numpy.typing import NDArray
from scipy.special import xlogy

from bayes_mrtensor.inference.marginals import dirichlet_evidence
from bayes_mrtensor.models.effects import Design
from bayes_mrtensor.models.factors import LEVELS
from bayes_mrtensor.models.likelihood import node_profiles
from bayes_mrtensor.models.priors import Conjugate, Prior, typical_concentration
from bayes_mrtensor.models.reference import Reference
from bayes_mrtensor.results.draws import Draws
from bayes_mrtensor.results.effects import marginal_popularity
from bayes_mrtensor.space.source import Source

DENSE_SCALES, _MOST_DRAWS, _SWEEPS = 3, 100, 200
_SMOOTHING = 0.02
# Σ_h a_h, where the fit has none.
_POPULARITY = 50.0

Counts = Float[NDArray, "motif rank mode level"]


def condensed(
    draws: Draws, prior: Prior, names: tuple[str, ...], source: Source, design: Design | None
) -> Reference:
    """The motifs in use. An anchored fit passes on its own reference's evidence and families."""
    counts = _mean_counts(draws)
    totals = counts[:, :, 0].sum((1, 2))
    counts *= 1 if prior.is_pinned else 1 + prior.strength_of_anchor / totals.sum()
    popularity = _POPULARITY * totals / totals.sum()
    concentration = typical_concentration(counts.shape[2] // 2)
    if isinstance(prior, Conjugate):
        of_all = marginal_popularity(draws, design) if design else draws.flat("popularity").mean(0)
        popularity = of_all[: draws.in_use]
        concentration = draws.flat("concentration").mean(0)
    families = prior.anchor.families if prior.anchor else ()
    return Reference(counts, popularity, concentration, names, families, replace(source, notes=()))


def joined(reference: Reference, draws: Draws, groups: list[list[int]], rank: int) -> Reference:
    """The reference of some draws, with each group of its motifs as one. They have no names yet."""
    some, scale = draws.thinned(_MOST_DRAWS), min(reference.scales, DENSE_SCALES)
    sizes, counts = reference.by_component.sum(1), []
    for group in groups:
        flow = np.sum([sizes[h] * some.motif(h, scale) for h in group], 0)
        parts = np.concatenate(reference.counts[group])[:, : 2 * scale]
        heaviest = np.argsort(-parts.sum((1, 2)), kind="stable")
        # Any further components start as slight copies of the heaviest.
        slight = np.where(np.arange(rank) < len(parts), 1, 0.05)[:, None, None]
        components = closest(flow[None], (slight * parts[np.resize(heaviest, rank)])[None])[0]
        if scale < reference.scales:
            loadings, weights = zip(*map(some.components, group), strict=True)
            scaled = np.concatenate([sizes[h] * w for h, w in zip(group, weights, strict=True)])
            components = np.concatenate(
                [components, _finer(components, np.concatenate(loadings), scaled)], 1
            )
        counts.append(components)
    popularity = np.array([reference.popularity[group].sum() for group in groups])
    return replace(reference, counts=np.array(counts), popularity=popularity, names=())


def _mean_counts(draws: Draws) -> Counts:
    """How many events each level of each component of the motifs in use accounts for."""
    totals = draws.flat("usage").sum(1, dtype=float)[:, : draws.in_use]
    # Each motif starts from a draw in which it has a typical size.
    typical = np.abs(totals - totals.mean(0)).argmin(0), np.arange(draws.in_use)
    sizes = draws.flat("weights")[typical] * totals.mean(0)[:, None]
    start = draws.flat("loadings")[typical] * sizes[..., None, None]
    if len(totals) == 1:
        return start
    some, scale = draws.thinned(_MOST_DRAWS), min(start.shape[2] // 2, DENSE_SCALES)
    flows = np.stack([some.motif(h, scale) for h in range(draws.in_use)])
    coarse = closest(flows * totals.mean(0)[:, None, None], start[:, :, : 2 * scale])
    if coarse.shape == start.shape:
        return coarse
    finer = [_finer(of_motif, *some.components(h)) for h, of_motif in enumerate(coarse)]
    return np.concatenate([coarse, finer], axis=2)


def closest(
    flows: Float[NDArray, "motif origin destination"],
    start: Counts,
    sweeps: int = _SWEEPS,
    background: NDArray | float = 0.0,
) -> Counts:
    """The counts of the components that are closest to some flows, in Kullback-Leibler's sense.

    A `background` is added to both before they are compared.
    """
    # A multiplicative update never leaves 0.
    counts = start + _SMOOTHING * start.mean(-1, keepdims=True) + 1e-6 * start.mean()
    for _ in range(sweeps):
        origins, destinations = _ends(counts)
        ratio = (flows + background) / (origins.swapaxes(1, 2) @ destinations + background)
        by_node = origins * (destinations @ ratio.swapaxes(1, 2)), destinations * (origins @ ratio)
        counts = by_level(np.stack(by_node, 2)) + 1e-12
    return counts


def flows_of(counts: Counts) -> Float[NDArray, "motif origin destination"]:
    origins, destinations = _ends(counts)
    return origins.swapaxes(1, 2) @ destinations


def _ends(counts: NDArray) -> tuple[NDArray, NDArray]:
    """Each component's events by origin, and its distribution over destinations."""
    sizes = counts.sum(-1, keepdims=True)
    origins, destinations = node_profiles(counts / sizes)
    return sizes[..., 0, :] * origins, destinations


def by_level(by_node: Float[NDArray, "motif rank 2 node"]) -> Counts:
    scales = []
    while by_node.shape[-1] > 1:
        split = by_node.reshape(*by_node.shape[:-1], LEVELS, -1)
        scales.append(split.sum(-1))
        by_node = split.sum(-2)
    return np.concatenate(scales, axis=2)


def _finer(counts: NDArray, loadings: NDArray, weights: NDArray) -> NDArray:
    """One motif's counts at the finer scales, from the drawn components that each one covers."""
    modes = counts.shape[1]
    origins, destinations = _ends(counts)
    cover = origins[:, :, None] * destinations[:, None] / (origins.T @ destinations)
    drawn = node_profiles(loadings[:, :modes])
    overlap = ((drawn[0] @ cover) * drawn[1]).sum(-1) * weights + 1e-30
    finer = np.tensordot(overlap / overlap.sum(1, keepdims=True), loadings[:, modes:], 1)
    return finer * counts[:, :1].sum(-1, keepdims=True)


# How many components of each motif the data support.
#
# Under a Dirichlet prior on the weights, a posterior spreads a motif over all the components that
# it is allowed, however simple the motif is. Counting those would only repeat the prior. So the
# motif's mean is built up again, a component at a time, for as long as its events' marginal
# likelihood rises. That is judged among the other motifs' events, since a sliver of one motif
# within another changes no intensity.


_RANK_DRAWS, _RANK_SWEEPS = 20, 25


def supported_weights(draws: Draws, more: float = 0.0) -> Float[NDArray, "motif component"]:
    """Those components' weights, heaviest first and then 0, judged at up to three scales.

    `more` is the number of events that a reference adds for each of the data's.
    """
    some, (rank, modes) = (
        replace(draws.thinned(_RANK_DRAWS), pairs=None),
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
    start, best = _one_component(flows), np.array(-np.inf)
    for size in range(1, rank + 1):
        counts = closest(flows[growing], start, _RANK_SWEEPS, others[growing])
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
    """A bound on the log marginal likelihood: the best fit, less the parameters' cost."""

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
