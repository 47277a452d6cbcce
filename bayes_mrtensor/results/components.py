"""Fitting components to a motif's posterior mean, for a reference and for its rank.

Components switch labels between draws and chains, so their loadings cannot be averaged. The motifs
can, and EM then finds the components that come closest to that mean.

Here a component's counts are its φ times its events. Under a baseline they are fitted at that
baseline's scale, and to its mean.
"""

from dataclasses import replace

import numpy as np
from jaxtyping import Float
from numpy.typing import NDArray
from scipy.special import xlogy

from bayes_mrtensor.inference.marginals import dirichlet_evidence
from bayes_mrtensor.models.baseline import Baseline
from bayes_mrtensor.models.effects import Design
from bayes_mrtensor.models.factors import LEVELS, node_profiles
from bayes_mrtensor.models.priors import Conjugate, Prior, typical_concentration
from bayes_mrtensor.models.reference import Reference
from bayes_mrtensor.results.draws import Draws
from bayes_mrtensor.results.effects import marginal_popularity
from bayes_mrtensor.space.source import Source
from bayes_mrtensor.tensor.marks import Levels

DENSE_SCALES, _MOST_DRAWS, _SWEEPS = 3, 100, 200
_SMOOTHING = 0.02
# Under a baseline: fewer sweeps, as they are dear; and the events that each level is given, so that
# one which the baseline all but rules out stays in range.
_TILTED_SWEEPS, _LEAST_EVENTS = 60, 1e-3
# Σ_h a_h, where the fit has none.
_MARK_DRAWS = 100
_POPULARITY = 50.0

Counts = Float[NDArray, "motif rank mode level"]


def condensed(
    draws: Draws,
    prior: Prior,
    names: tuple[str, ...],
    source: Source,
    design: Design | None,
    widening: int = 1,
    levels: Levels | None = None,
) -> Reference:
    """The motifs in use. An anchored fit passes on its own reference's evidence and families.

    A mean of draws has a higher rank than each. The reference has `widening` times theirs.
    """
    counts, baseline = _mean_counts(draws, widening), draws.mean_baseline
    totals = counts[:, :, 0].sum((1, 2))
    counts *= 1 if prior.is_pinned else 1 + prior.strength_of_anchor / totals.sum()
    popularity = _POPULARITY * totals / totals.sum()
    concentration = typical_concentration(counts.shape[2] // 2)
    if isinstance(prior, Conjugate) and "popularity" in draws.sites:  # a usage program has none
        of_all = marginal_popularity(draws, design) if design else draws.flat("popularity").mean(0)
        popularity = of_all[: draws.in_use]
    if isinstance(prior, Conjugate):
        concentration = draws.flat("concentration").mean(0)
    families = prior.anchor.families if prior.anchor else ()
    given = popularity, concentration, names, families, replace(source, notes=())
    reference = Reference(
        _by_weight(counts, baseline), *given, baseline=baseline.values if baseline else None
    )
    return (
        replace(reference, marks=_mark_counts(counts, draws), levels=levels)
        if levels
        else reference
    )


def _mark_counts(counts: Counts, draws: Draws) -> Float[NDArray, "motif rank mark level"]:
    """Each component's events by level, from the drawn components that it covers."""
    some, modes = draws.thinned(_MARK_DRAWS), 2 * _dense_scale(draws)
    if len(marks := some.flat("marks")) == 1 and marks.shape[2] == counts.shape[1]:
        return marks[0, : draws.in_use] * counts[:, :, :1].sum(-1, keepdims=True)
    each = (
        _finer(
            own[:, :modes], *some.components(h), draws.mean_baseline, np.concatenate(marks[:, h])
        )
        for h, own in enumerate(counts)
    )
    return np.stack(list(each))


def _by_weight(counts: Counts, baseline: Baseline | None, power: int = -1) -> Counts:
    """Share each motif's events out by ω, as a reference does. A `power` of 1 undoes that."""
    if baseline is None:
        return counts
    masses = baseline.masses(counts / counts.sum(-1, keepdims=True))
    scaled = counts * masses.clip(1e-100)[..., None, None] ** power
    return scaled * counts.sum((1, 3), keepdims=True) / scaled.sum((1, 3), keepdims=True)


def _dense_scale(draws: Draws) -> int:
    scales = draws.sites["loadings"].shape[-2] // 2
    return draws.baseline.scale if draws.baseline else min(scales, DENSE_SCALES)


def joined(reference: Reference, draws: Draws, groups: list[list[int]], rank: int) -> Reference:
    """The reference of some draws, with each group of motifs as one, without names or marks."""
    some, scale, baseline = draws.thinned(_MOST_DRAWS), _dense_scale(draws), reference.own_baseline
    by_events = (
        _by_weight(reference.counts.astype(float), baseline, 1) if baseline else reference.counts
    )
    sizes, counts = reference.by_component.sum(1), []
    for group in groups:
        flow = np.sum([sizes[h] * some.motif(h, scale) for h in group], 0)
        parts = np.concatenate(by_events[group])[:, : 2 * scale]
        heaviest = np.argsort(-parts.sum((1, 2)), kind="stable")
        # Any further components start as slight copies of the heaviest.
        slight = np.where(np.arange(rank) < len(parts), 1, 0.05)[:, None, None]
        start = slight * parts[np.resize(heaviest, rank)]
        components = closest(flow[None], start[None], baseline=baseline)[0]
        if scale < reference.scales:
            loadings, weights = zip(*map(some.components, group), strict=True)
            scaled = np.concatenate([sizes[h] * w for h, w in zip(group, weights, strict=True)])
            components = np.concatenate(
                [components, _finer(components, np.concatenate(loadings), scaled, baseline)], 1
            )
        counts.append(components)
    popularity = np.array([reference.popularity[group].sum() for group in groups])
    return replace(
        reference,
        counts=_by_weight(np.array(counts), baseline),
        popularity=popularity,
        names=(),
        marks=None,
        levels={},
    )


def _mean_counts(draws: Draws, widening: int = 1) -> Counts:
    """How many events each level of each component of the motifs in use accounts for."""
    totals = draws.flat("usage").sum(1, dtype=float)[:, : draws.in_use]
    # Each motif starts from a draw in which it has a typical size, in each part of the run.
    gaps, starts = np.abs(totals - totals.mean(0)), []
    for part in np.array_split(np.arange(len(totals)), widening):
        typical = part[gaps[part].argmin(0)], np.arange(draws.in_use)
        sizes = draws.flat("weights")[typical] * totals.mean(0)[:, None] / widening
        starts.append(draws.flat("loadings")[typical] * sizes[..., None, None])
    start = np.concatenate(starts, 1)
    if baseline := draws.mean_baseline:
        start = _by_weight(start.astype(float) + 1e-100, baseline, 1)
    if len(totals) == 1:
        return start
    some, scale = draws.thinned(_MOST_DRAWS), _dense_scale(draws)
    flows = np.stack([some.motif(h, scale) for h in range(draws.in_use)])
    coarse = closest(
        flows * totals.mean(0)[:, None, None], start[:, :, : 2 * scale], baseline=baseline
    )
    if coarse.shape == start.shape:
        return coarse
    finer = [_finer(of_motif, *some.components(h), baseline) for h, of_motif in enumerate(coarse)]
    return np.concatenate([coarse, finer], axis=2)


def closest(
    flows: Float[NDArray, "motif origin destination"],
    start: Counts,
    sweeps: int = _SWEEPS,
    background: NDArray | float = 0.0,
    baseline: Baseline | None = None,
) -> Counts:
    """The counts of the components that are closest to some flows, in Kullback-Leibler's sense.

    A `background` is added to both before they are compared.
    """
    if baseline:
        return _closest_tilted(flows, start, min(sweeps, _TILTED_SWEEPS), background, baseline)
    # A multiplicative update never leaves 0.
    counts = start + _SMOOTHING * start.mean(-1, keepdims=True) + 1e-6 * start.mean()
    for _ in range(sweeps):
        origins, destinations = _ends(counts)
        ratio = (flows + background) / (origins.swapaxes(1, 2) @ destinations + background)
        by_node = origins * (destinations @ ratio.swapaxes(1, 2)), destinations * (origins @ ratio)
        counts = by_level(np.stack(by_node, 2)) + 1e-12
    return counts


def _closest_tilted(
    flows: NDArray, counts: Counts, sweeps: int, background: NDArray | float, baseline: Baseline
) -> Counts:
    """The M-step is one round of iterative proportional fitting, a mode at a time."""
    counts = counts + _LEAST_EVENTS + 1e-3 * counts.mean(-1, keepdims=True)
    by_node = np.zeros((*counts.shape[:2], 2, 4**baseline.scale))

    def update(mode: int, loadings: NDArray, cost: NDArray) -> NDArray:
        relative = cost / (cost * loadings).sum(-1, keepdims=True).clip(1e-100)
        new = (seen[:, :, mode] + _LEAST_EVENTS) / (
            LEVELS * _LEAST_EVENTS + sizes[:, :, 0] * relative
        )
        return new / new.sum(-1, keepdims=True)

    for sweep in range(sweeps):
        if sweep == 0 or counts.shape[1] > 1:  # a lone component has all the events
            origins, destinations = _ends(counts, baseline)
            fitted = origins.swapaxes(1, 2) @ destinations * baseline.values
            ratio = baseline.values * (flows + background) / (fitted + background + 1e-200)
            by_node[:, :, 0, baseline.numbers] = origins * (destinations @ ratio.swapaxes(1, 2))
            by_node[:, :, 1, baseline.numbers] = destinations * (origins @ ratio)
            seen = by_level(by_node) + 1e-12
            sizes = seen.sum(-1, keepdims=True)
        counts = sizes * baseline.mode_by_mode(counts / counts.sum(-1, keepdims=True), update)
    return counts


def flows_of(
    counts: Counts, baseline: Baseline | None = None
) -> Float[NDArray, "motif origin destination"]:
    origins, destinations = _ends(counts, baseline)
    return origins.swapaxes(1, 2) @ destinations * (baseline.values if baseline else 1)


def _ends(counts: NDArray, baseline: Baseline | None = None) -> tuple[NDArray, NDArray]:
    """Each component's o and d, scaled so that o ∘ d, times any baseline, are its events."""
    sizes = counts.sum(-1, keepdims=True)
    origins, destinations = (baseline.ends if baseline else node_profiles)(counts / sizes)
    if baseline:
        origins = origins / baseline.masses(counts / sizes).clip(1e-100)[..., None]
    return sizes[..., 0, :] * origins, destinations


def by_level(by_node: Float[NDArray, "motif rank 2 node"]) -> Counts:
    scales = []
    while by_node.shape[-1] > 1:
        split = by_node.reshape(*by_node.shape[:-1], LEVELS, -1)
        scales.append(split.sum(-1))
        by_node = split.sum(-2)
    return np.concatenate(scales, axis=2)


def _finer(
    counts: NDArray,
    loadings: NDArray,
    weights: NDArray,
    baseline: Baseline | None,
    marks: NDArray | None = None,
) -> NDArray:
    """One motif's counts at finer scales or of `marks`, from the drawn components each covers."""
    modes = counts.shape[1]
    origins, destinations = _ends(counts, baseline)
    cover = origins[:, :, None] * destinations[:, None] / (origins.T @ destinations + 1e-200)
    cover *= baseline.values if baseline else 1
    drawn = _ends(loadings[:, :modes], baseline) if baseline else node_profiles(loadings[:, :modes])
    overlap = ((drawn[0] @ cover) * drawn[1]).sum(-1) * weights + 1e-30
    further = loadings[:, modes:] if marks is None else marks
    finer = np.tensordot(overlap / overlap.sum(1, keepdims=True), further, 1)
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
    if (rank := draws.sites["weights"].shape[-1]) == 1:
        return np.ones((draws.in_use, 1))
    some, scale = replace(draws.thinned(_RANK_DRAWS), pairs=None), _dense_scale(draws)
    usage, baseline = some.listed_usage.mean((0, 1), dtype=float) + 1e-12, draws.mean_baseline
    motifs = np.stack([some.motif(h, scale) for h in range(draws.in_use)])
    # How much of each other motif stands beside a motif's events, in the networks that use it.
    overlap, events = usage.T @ usage, (1 + more) * usage.sum(0)
    beside = events[:, None] * (overlap / np.diag(overlap)[:, None] - np.eye(len(events)))
    flows, others = motifs * events[:, None, None] + 1e-12, np.tensordot(beside, motifs, 1) + 1e-12
    weights, growing = np.zeros((len(flows), rank)), np.arange(len(flows))
    start, best = _one_component(flows, baseline), np.array(-np.inf)
    for size in range(1, rank + 1):
        counts = closest(flows[growing], start, _RANK_SWEEPS, others[growing], baseline)
        bound = _bound(flows[growing], counts, others[growing], baseline)
        gains = bound > best
        growing, counts, best = growing[gains], counts[gains], bound[gains]
        if not len(growing):
            break
        sizes = counts[:, :, 0].sum(-1)
        weights[growing, :size] = -np.sort(-sizes) / sizes.sum(1, keepdims=True)
        start = np.concatenate(
            [counts, _next_component(flows[growing], counts, others[growing], baseline)], 1
        )
    return weights


def _bound(
    flows: NDArray, counts: NDArray, others: NDArray, baseline: Baseline | None
) -> Float[NDArray, "motif"]:
    """A bound on the log marginal likelihood: the best fit, less the parameters' cost."""

    def cost(counts: NDArray, concentration: NDArray) -> NDArray:
        fit = xlogy(counts, counts / counts.sum(-1, keepdims=True)).sum(-1)
        return fit - dirichlet_evidence(counts, concentration)

    alpha = typical_concentration(counts.shape[2] // 2).repeat(2)[:, None]
    costs = cost(counts, alpha).sum((1, 2)) + cost(counts[:, :, 0].sum(-1), np.ones(1))
    fitted = flows_of(counts, baseline)
    return (xlogy(flows + others, fitted + others) - fitted).sum((1, 2)) - costs


def _next_component(
    flows: NDArray, counts: NDArray, others: NDArray, baseline: Baseline | None
) -> NDArray:
    """A start for one more: what is lacking at the worst-fitted origin, and at those like it."""
    fitted = flows_of(counts, baseline)
    lacking = (flows - fitted).clip(0) + 1e-12
    worst = xlogy(lacking, (flows + others) / (fitted + others)).sum(2).argmax(1)
    ends = lacking[np.arange(len(flows)), worst]
    return _one_component(lacking * ends[:, None] / ends.max(1)[:, None, None], baseline)


def _one_component(flows: NDArray, baseline: Baseline | None) -> NDArray:
    ends = np.stack([flows.sum(2), flows.sum(1)], 1)[:, None]
    if baseline:
        ends = ends[..., baseline.blocks] * (baseline.blocks >= 0)
    return by_level(ends)
