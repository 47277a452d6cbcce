"""Undoing label switching, and measuring which motifs independent chains agree on.

Two motifs are alike in so far as their whole intensity tensors, υ_h ∘ D_h, overlap (Hellinger's
affinity). Draws are matched to their chain's mean, and then the chains to each other.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from bayes_mrtensor.models.baseline import Baseline
from bayes_mrtensor.models.factors import DIMS, LEVELS, node_profiles
from bayes_mrtensor.results.draws import OF_COMPONENTS, Draws, flushed
from bayes_mrtensor.results.user_sites import UserSites

#: The stability from which a motif can be read on its own.
STABLE = 0.8
_FINEST_SCALE, _DRAWS_OF_A_MEAN = 3, 20
# A motif is listed if it holds a share of all events, or a larger share of one network's.
_SHARE_OF_ALL, _SHARE_OF_ONE, _EVENTS_OF_ONE = 1e-3, 0.03, 3.0
# It is kept if it ever holds this many events.
_KEPT_EVENTS = 0.05
# Each motif's former number moves with it, so that a user's sites can follow.
_DIMS = DIMS | {"number": ("motif",)}


class _Profile(NamedTuple):
    """Each motif's expected events by cell, and by network."""

    cells: NDArray
    networks: NDArray


def aligned(
    sites: dict[str, NDArray],
    statistics: dict[str, NDArray],
    baseline: Baseline | None = None,
    user: UserSites | None = None,
    *,
    relabel: bool = True,
) -> Draws:
    """Draws (chain, draw, ...) in which a motif has one number throughout, most used first.

    `sites` is rearranged in place. Without `relabel`, the motifs are known not to switch.
    """
    chains, draws, _, motifs = sites["usage"].shape
    sites["number"], stability = np.tile(np.arange(motifs), (chains, draws, 1)), None
    if relabel:
        means = [
            _align_draws(Draws(sites, motifs, baseline=baseline), chain) for chain in range(chains)
        ]
        orders = _align_chains(means)
        for chain, order in enumerate(orders):
            for draw in range(draws):
                _reorder(sites, (chain, draw), order)
        if chains > 1:
            stability = agreement([m.cells[order] for m, order in zip(means, orders, strict=True)])

    totals = sites["usage"].sum(2, dtype=float)
    listed = matters(sites["usage"].mean((0, 1), dtype=float))
    in_use, order = max(int(listed.sum()), 1), np.lexsort((-totals.mean((0, 1)), ~listed))
    if user is None:
        order = order[(np.arange(motifs) < in_use) | (totals.max((0, 1))[order] >= _KEPT_EVENTS)]
    for name in sites:
        if "motif" in _DIMS[name]:
            sites[name] = sites[name].take(order, axis=2 + _DIMS[name].index("motif"))
    # Components switch labels too. Only their weights are summarised, so sorting is enough.
    for position in np.ndindex(chains, draws):
        heaviest = (
            np.arange(len(order))[:, None],
            np.argsort(-sites["weights"][position], kind="stable"),
        )
        for name in sites.keys() & OF_COMPONENTS:
            sites[name][position] = sites[name][position][heaviest]
    numbers = sites.pop("number")
    result = Draws(
        sites, in_use, statistics, baseline=baseline, user=user and user.renumbered(numbers)
    )
    return result if stability is None else _with_stability(result, stability[order][:in_use])


def as_numbered(
    sites: dict[str, NDArray],
    statistics: dict[str, NDArray],
    baseline: Baseline | None = None,
    user: UserSites | None = None,
) -> Draws:
    """Draws of anchored motifs, which are all listed and need no alignment."""
    chains, _, _, motifs = sites["usage"].shape
    result = Draws(sites, motifs, statistics, baseline=baseline, user=user)
    return _with_stability(result, agreement(chain_means(result))) if chains > 1 else result


def chain_means(of: Draws) -> NDArray:
    """Aligned draws' expected events (chain, motif, cell), at up to three scales."""
    chains, draws = of.shape
    some = range(0, draws, -(-draws // _DRAWS_OF_A_MEAN))
    totals = [sum(_profile(of, (c, draw)).cells for draw in some) for c in range(chains)]
    return np.array(totals, float) / len(some)


def matters(usage: NDArray) -> NDArray:
    """Which motifs of some usages (network, motif) count as in use."""
    overall = usage.sum(0) >= max(0.5, _SHARE_OF_ALL * usage.sum())
    least = np.maximum(_SHARE_OF_ONE * usage.sum(1, keepdims=True), _EVENTS_OF_ONE)
    return overall | (usage >= least).any(0)


def _with_stability(draws: Draws, coarse: NDArray) -> Draws:
    """Add each motif's stability. `coarse` is the chains' agreement at up to three scales."""
    if draws.sites["loadings"].shape[-2] <= 2 * _FINEST_SCALE:
        return replace(draws, stability=coarse)
    some = draws.thinned(_DRAWS_OF_A_MEAN * draws.shape[0])
    fine = _tilted_agreement if draws.baseline else _fine_agreement
    return replace(draws, stability=np.array([fine(some, h) for h in range(len(coarse))]))


def _tilted_agreement(draws: Draws, motif: int) -> float:
    """`agreement` at the baseline's own scale."""
    assert draws.baseline is not None
    used = draws.sites["usage"][..., motif].sum(2)
    tables = draws.motifs_in_each(draws.baseline.scale, [motif])
    means = [sum(events * next(tables).reshape(1, -1) for events in chain) for chain in used]
    return float(agreement(means)[0])


def _fine_agreement(draws: Draws, motif: int) -> float:
    """`agreement` from components: two of them overlap by the product of their modes' overlaps."""
    sites = draws.sites
    weights = sites["weights"][:, :, motif] * sites["usage"][..., motif].sum(2)[..., None]
    weights = weights.reshape(len(weights), -1).astype(float)
    loadings = flushed(sites["loadings"][:, :, motif]).reshape(*weights.shape, -1, LEVELS)
    by_mode = loadings.astype(float).swapaxes(1, 2)
    products = np.zeros((len(weights),) * 2)
    for a, b in zip(*np.triu_indices(len(weights)), strict=True):
        products[a, b] = weights[a] @ (by_mode[a] @ by_mode[b].swapaxes(1, 2)).prod(0) @ weights[b]
    return float(_mean_cosine(products[..., None], weights.sum(1)[:, None])[0])


def _profile(draws: Draws, position: tuple[int, int]) -> _Profile:
    loadings, weights, usage, _ = (draw := draws.at(*position)).factors
    if baseline := draws.baseline_in(draw):
        flows = baseline.flows(loadings, weights, min(baseline.scale, _FINEST_SCALE))
        cells = flushed(flows * usage.sum(0)[:, None, None]).astype(usage.dtype)
    else:
        origins, destinations = node_profiles(loadings[:, :, : 2 * _FINEST_SCALE])
        origins = origins * (weights * usage.sum(0)[:, None])[..., None]
        cells = flushed(origins).transpose(0, 2, 1) @ flushed(destinations)
    return _Profile(cells.reshape(len(cells), -1), flushed(usage).T)


def _match(reference: _Profile, other: _Profile) -> NDArray:
    """For each motif of the reference, the other's motif that takes its place."""
    roots = [
        np.sqrt(p.networks / (p.networks.sum(1, keepdims=True) + 1e-12)) for p in (reference, other)
    ]
    affinity = (np.sqrt(reference.cells) @ np.sqrt(other.cells).T) * (roots[0] @ roots[1].T)
    return linear_sum_assignment(affinity, maximize=True)[1]


def _summed(profiles: list[_Profile], orders: list[NDArray]) -> _Profile:
    pairs = list(zip(profiles, orders, strict=True))
    return _Profile(*(np.sum([p[part][order] for p, order in pairs], axis=0) for part in (0, 1)))


def _align_draws(of: Draws, chain: int) -> _Profile:
    """Match each draw to the sum of those after it, and return the chain's mean."""
    draws = of.shape[1]
    total = _profile(of, (chain, draws - 1))
    for draw in reversed(range(draws - 1)):
        profile = _profile(of, (chain, draw))
        order = _match(total, profile)
        _reorder(of.sites, (chain, draw), order)
        total = _Profile(
            total.cells + profile.cells[order], total.networks + profile.networks[order]
        )
    return _Profile(total.cells / draws, total.networks / draws)


def _align_chains(means: list[_Profile]) -> list[NDArray]:
    """Match every chain to the first, and then twice more to the sum of them all."""
    reference = means[0]
    for _ in range(3):
        orders = [_match(reference, mean) for mean in means]
        reference = _summed(means, orders)
    return orders


def _reorder(sites: dict[str, NDArray], position: tuple[int, int], order: NDArray) -> None:
    for name, values in sites.items():
        if "motif" in _DIMS[name]:
            values[position] = values[position].take(order, axis=_DIMS[name].index("motif"))


def agreement(means: Any) -> NDArray:
    """The mean cosine between two chains' versions of each motif, or 0 if one lacks it."""
    cells = np.stack(means).astype(float)
    return _mean_cosine(np.einsum("ahc,bhc->abh", cells, cells), cells.sum(-1))


def _mean_cosine(products: NDArray, sizes: NDArray) -> NDArray:
    """The mean cosine, from inner products (chain, chain, motif) and each chain's events."""
    scale = (sizes > 0.1 * sizes.mean(0)) / (np.sqrt(np.einsum("aah->ah", products)) + 1e-150)
    cosines = products * scale[:, None] * scale
    return cosines[np.triu_indices(len(sizes), 1)].mean(0).clip(0, 1)
