"""From a fit's draws to a reference: each motif's mean, as one motif of the same rank.

Components switch labels between draws and chains, so their loadings cannot be averaged. The motifs
can, and EM then finds the components that come closest to that mean.
"""

from dataclasses import replace

import numpy as np
from jaxtyping import Float
from numpy.typing import NDArray

from bayes_mrtensor.compute.factors import LEVELS
from bayes_mrtensor.compute.likelihood import node_profiles
from bayes_mrtensor.models.effects.design import Design
from bayes_mrtensor.models.priors import Prior
from bayes_mrtensor.models.priors.conjugate import Conjugate, typical_concentration
from bayes_mrtensor.references.reference import Reference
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
        own = marginal_popularity(draws, design) if design else draws.flat("popularity").mean(0)
        popularity = own[: draws.in_use]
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
        own = closest(flow[None], (slight * parts[np.resize(heaviest, rank)])[None])[0]
        if scale < reference.scales:
            loadings, weights = zip(*map(some.components, group), strict=True)
            scaled = np.concatenate([sizes[h] * w for h, w in zip(group, weights, strict=True)])
            own = np.concatenate([own, _finer(own, np.concatenate(loadings), scaled)], 1)
        counts.append(own)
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
    finer = [_finer(own, *some.components(h)) for h, own in enumerate(coarse)]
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
