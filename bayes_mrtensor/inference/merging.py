"""Merging motifs, and components, that the data do not tell apart.

Sweeps alone leave one motif spread over several slots, since the likelihood does not mind. The
evidence does, and with each event's component held fixed its change is known in closed form.
"""

import jax
import numpy as np
from numpy.typing import NDArray
from scipy.special import xlogy

from bayes_mrtensor.inference.marginals import dirichlet_evidence, log_rising
from bayes_mrtensor.models.factors import LEVELS, Factors, Parameters, hyper_of, on_device
from bayes_mrtensor.models.marks import MarkPrior
from bayes_mrtensor.models.priors import Conjugate

_PARTNERS = 8
_TRIES_PER_MOTIF = 3
_BATCH, _MOST_PAIRS = 32, 2**16


def living(weights: NDArray) -> NDArray[np.bool_]:
    """The components that account for half an event, or else the largest."""
    return weights >= min(0.5, weights.max())


def merge(
    state: Parameters, prior: Conjugate, mark_prior: MarkPrior | None = None, *, least: float = 0.0
) -> tuple[Parameters, bool]:
    """One round of merges on a state of expected counts, and whether any motifs were merged.

    Components below the share `least` of their motif's largest are removed first.
    """
    state = jax.tree.map(lambda array: np.array(array, float), state)
    loadings, weights, usage, marks = state.factors
    hyper = hyper_of(state)
    popularity, rank = np.asarray(hyper.popularity), weights.shape[1]
    alpha = np.repeat(hyper.concentration, 2)[:, None]
    if mark_prior:  # as further modes, none of which may be without events
        of_marks = np.asarray(mark_prior.concentration[0, 0], float)
        loadings = _side_by_side(loadings, marks + 1e-9 * of_marks)
        alpha = _side_by_side(alpha.repeat(LEVELS, 1), of_marks)

    alive = living(weights) & (weights >= least * weights.max(1, keepdims=True))
    motifs = np.flatnonzero(alive.any(1))
    alone = _fused([loadings[h, alive[h]] for h in motifs], alpha, rank)
    components = {h: fused for h, (fused, _) in zip(motifs.tolist(), alone, strict=True)}
    taken: set[int] = set()
    tries = _TRIES_PER_MOTIF * len(motifs)
    waiting = _candidates(motifs, usage, popularity, rank * prior.weight_prior)
    while tries > 0 and (waiting := [c for c in waiting if not taken & set(c[1:])]):
        batch, waiting = waiting[:_BATCH], waiting[_BATCH:]
        together = _fused([np.r_[components[h], components[g]] for _, h, g in batch], alpha, rank)
        for (gain, h, g), (fused, fusing_gain) in zip(batch, together, strict=True):
            if tries == 0 or taken & {h, g}:
                continue
            if gain + fusing_gain <= 0:
                tries -= 1
                continue
            taken |= {h, g}
            components[h] = fused
            del components[g]
            usage[:, h] += usage[:, g]
            popularity[h] += popularity[g]

    loadings[:] = 0
    for h, fused in components.items():
        loadings[h, : len(fused)] = fused
    weights = loadings[:, :, 0].sum(-1)
    kept = weights.any(1)
    if mark_prior:
        loadings, others = np.split(loadings, [-marks.shape[2]], 2)
        loadings, marks = loadings[..., :LEVELS], others[..., : marks.shape[3]]
    counts = Factors(loadings, weights, usage * kept, marks)
    return on_device(Parameters(counts, hyper._replace(popularity=popularity * kept))), bool(taken)


def _side_by_side(*arrays: NDArray) -> NDArray:
    """Arrays (..., mode, level) as one, in which a level that a mode lacks has 0."""
    width, widths = max(array.shape[-1] for array in arrays), [(0, 0)] * (arrays[0].ndim - 1)
    return np.concatenate([np.pad(a, (*widths, (0, width - a.shape[-1]))) for a in arrays], -2)


def _candidates(
    motifs: NDArray, usage: NDArray, popularity: NDArray, weight_mass: float
) -> list[tuple[float, int, int]]:
    """Pairs of motifs whose usages are better explained as one, with the gain, best first."""

    def evidence(counts: NDArray, shape: NDArray) -> NDArray:
        return log_rising(shape, counts).sum(0) - log_rising(weight_mass, counts.sum(0))

    counts, shape = usage[:, motifs], popularity[motifs]
    # Each motif is tried only with those whose usage is most nearly proportional to its own.
    roots = np.sqrt(counts / counts.sum(0))
    nearest = np.argsort(-(roots.T @ roots), axis=1)[:, : _PARTNERS + 1]
    pairs = np.c_[np.repeat(np.arange(len(motifs)), nearest.shape[1]), nearest.ravel()]
    i, j = np.unique(np.sort(pairs[pairs[:, 0] != pairs[:, 1]]), axis=0).T
    alone = evidence(counts, shape)
    gain = evidence(counts[:, i] + counts[:, j], shape[i] + shape[j]) - alone[i] - alone[j]
    return [(gain[k], motifs[i[k]], motifs[j[k]]) for k in np.argsort(-gain) if gain[k] > 0]


def _fused(motifs: list[NDArray], alpha: NDArray, rank: int) -> list[tuple[NDArray, float]]:
    """Fuse each motif's best pair of components while that gains, or more than `rank` are left.

    Gives the components and the evidence gained. Motifs go together, since each is a small job.
    """
    sizes = np.array([len(motif) for motif in motifs])
    if len(motifs) > 1 and (sizes**2).sum() > _MOST_PAIRS:
        half = len(motifs) // 2
        return _fused(motifs[:half], alpha, rank) + _fused(motifs[half:], alpha, rank)
    width, totals = sizes.max(), np.zeros(len(motifs))
    present = np.arange(width) < sizes[:, None]
    components = np.zeros((*present.shape, *motifs[0].shape[1:]))
    components[present] = np.concatenate(motifs)
    gains = np.full((len(motifs), width, width), -np.inf)
    stale = np.triu(present[:, :, None] & present[:, None], 1)
    while stale.any():
        m, i, j = np.nonzero(stale)
        involved, places = np.unique([m * width + i, m * width + j], return_inverse=True)
        flat = components.reshape(-1, *components.shape[2:])
        gains[m, i, j] = _fusing_gain(
            flat[involved], places.flat[: len(m)], places.flat[len(m) :], alpha
        )
        best = gains.max((1, 2))
        m = np.flatnonzero((best > 0) | (present.sum(1) > rank))
        i, j = np.divmod(gains[m].reshape(len(m), width**2).argmax(1), width)
        totals[m] += best[m]
        components[m, i] += components[m, j]
        present[m, j], gains[m, j], gains[m, :, j] = False, -np.inf, -np.inf
        stale[:] = False
        stale[m, i] = stale[m, :, i] = present[m]
        stale = np.triu(stale, 1)
    return [
        (motif[kept], total) for motif, kept, total in zip(components, present, totals, strict=True)
    ]


def _fusing_gain(components: NDArray, i: NDArray, j: NDArray, alpha: NDArray) -> NDArray:
    """The approximate change in evidence from fusing each pair (i, j) of components.

    Fusing saves the cost of one component's parameters. It loses the dependence between modes in
    the pair's mixture, estimated as a χ², and never more than the fit of the separate counts.
    """

    def fit(counts: NDArray) -> NDArray:
        return xlogy(counts, counts / counts.sum(-1, keepdims=True)).sum((-1, -2))

    def cost(counts: NDArray) -> NDArray:
        return fit(counts) - dirichlet_evidence(counts, alpha).sum(-1)

    a, b = components[i], components[j]
    both = a + b
    size_a, size_b = a.sum(-1, keepdims=True), b.sum(-1, keepdims=True)
    size = size_a + size_b
    apart = (size_a * size_b / size * (a / size_a - b / size_b) ** 2 / (both + 1e-12)).sum(-1)
    dependence = size[:, 0, 0] * (apart.sum(-1) ** 2 - (apart**2).sum(-1)) / 4
    fits, costs = fit(components), cost(components)
    loss = np.minimum(dependence, fits[i] + fits[j] - fit(both))
    return costs[i] + costs[j] - cost(both) - loss
