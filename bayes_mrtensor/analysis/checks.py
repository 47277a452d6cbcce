"""Checks of a fit: against other fits, against a pooled histogram, and posterior predictive."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from bayes_mrtensor.checks import InputError, central, seed_number, whole_number
from bayes_mrtensor.models.offsets import lengths_between
from bayes_mrtensor.models.replicates import replicate
from bayes_mrtensor.results.alignment import STABLE
from bayes_mrtensor.results.fit import Fit, contents
from bayes_mrtensor.results.scoring import (
    check_scales,
    log_probabilities,
    pooled_log_probabilities,
    standard_error,
)
from bayes_mrtensor.space import motif_names, tiles
from bayes_mrtensor.space.frames import GRAPH
from bayes_mrtensor.space.tiles import summed
from bayes_mrtensor.tensor.tensor import Tensor, check_tensor, pairs_in, with_marks

_MOST_NETWORKS = 256


def pooled_score(train: Tensor, held_out: Tensor) -> float:
    """The score of one histogram for all networks: the baseline that a fit has to beat.

    819 pseudo-events are spread evenly over the cells, which is 0.2 a cell at three scales.
    Finer cells are shrunk towards an even share of their parent, by an amount learned from `train`.

    Returns:
        The mean log-probability of a held-out event's cell, in nats, as `Fit.score` gives it.

    Examples:
        >>> -8.32 < bm.analysis.pooled_score(*tensor.split(0.8)) < 0
        True
    """
    held_out = check_scales(check_tensor(train), held_out)
    return float(np.average(pooled_log_probabilities(train, held_out), weights=held_out.counts))


def match_motifs(first: Fit, second: Fit) -> pd.DataFrame:
    """Pair two fits' motifs one to one, by the cosine between them at up to three scales.

    Returns:
        A row for each pair: its numbers in the `first` and the `second`, and its `cosine`.

    Examples:
        >>> pairs = bm.analysis.match_motifs(fit, bm.fit_map(tensor, prior="atlas", progress=False))
        >>> pairs["first"].equals(pairs["second"])
        True
    """
    scale, source = min(first.tensor.scales, second.tensor.scales, 3), first.tensor.source
    # Trees that follow from the counts differ, so that only single nodes mean the same in both.
    if by_label := source.frame is GRAPH and source.lies_elsewhere(second.tensor.source):
        scale = check_scales(first.tensor, second.tensor).scales

    def flat(fit: Fit, h: int) -> NDArray:
        motif = fit.motif(h, scale=scale)
        if by_label and (nodes := source.nodes):
            order = nodes.blocks(scale).called(nodes.labels)
            motif = motif.reindex(origin=order, destination=order, fill_value=0)
            return (motif.values + motif.values.T * (not nodes.directed)).ravel()
        return motif.values.ravel()

    a, b = ([flat(fit, h) for h in range(len(fit.ranks))] for fit in (first, second))
    cosines = 1 - cdist(a, b, "cosine")
    rows, columns = linear_sum_assignment(cosines, maximize=True)
    return pd.DataFrame({"first": rows, "second": columns, "cosine": cosines[rows, columns]})


def compare(fits: Mapping[str, Fit], held_out: Tensor) -> pd.DataFrame:
    """Fits of the same training tensor, side by side. `plot.comparison` draws them too.

    The reference is the first MCMC fit, or else the first SVI fit.

    Returns:
        A row for each fit: its `score` on the held-out events, and its `gain` over `pooled_score`;
        `seconds`; `motifs` in use; `matched`, the motifs with a cosine of 0.8 or more to their
        partner in the reference; and `inside_90`, the share of its scale-2 intensities within the
        reference's 90% intervals. `behind` is how far its score is below the best one.
        `gain_error` and `behind_error` are standard errors of differences on the same events, with
        the networks as the independent units.

    Examples:
        >>> train, held_out = tensor.split(0.8)
        >>> point = bm.fit_map(train, prior="atlas", progress=False)
        >>> short = bm.fit_mcmc(train, prior="atlas", chains=2, draws=20, progress=False)
        >>> fits = {"MAP": point, "Gibbs": short}
        >>> bm.analysis.compare(fits, held_out)["matched"].tolist()
        [44, 44]
    """
    return comparison(fits, held_out)[0]


def comparison(
    fits: Mapping[str, Fit], held_out: Tensor
) -> tuple[pd.DataFrame, dict[str, NDArray]]:
    """The table, and the quantile of each other fit's intensities among the reference's draws."""
    name = reference_of(fits)
    reference = fits[name]
    held_out = check_scales(reference.tensor, held_out)
    quantiles = _quantiles(reference, {key: fit for key, fit in fits.items() if key != name})
    pooled, rows = pooled_log_probabilities(reference.tensor, held_out), {}
    logs = {k: log_probabilities(contents(f).draws, f.tensor, held_out) for k, f in fits.items()}
    mean = partial(np.average, weights=held_out.counts)
    best = max(logs.values(), key=mean)
    for key, fit in fits.items():
        rows[key] = {
            "method": fit.method,
            "score": mean(logs[key]),
            "gain": mean(logs[key]) - mean(pooled),
            "seconds": fit.seconds,
            "motifs": len(fit.ranks),
            "matched": int((match_motifs(fit, reference)["cosine"] >= STABLE).sum()),
            "inside_90": np.mean(np.abs(quantiles[key] - 0.5) <= 0.45) if key != name else np.nan,
            "gain_error": standard_error(logs[key] - pooled, held_out),
            "behind": mean(best - logs[key]),
            "behind_error": standard_error(best - logs[key], held_out),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("fit"), quantiles


def reference_of(fits: Mapping[str, Fit]) -> str:
    """The name of the posterior that the others are measured against."""
    if not isinstance(fits, Mapping) or not all(isinstance(fit, Fit) for fit in fits.values()):
        raise InputError("Give the fits by name, such as {'MAP': point, 'Gibbs': posterior}.")
    posteriors = [name for name, fit in fits.items() if fit.method != "map"]
    if not posteriors:
        raise InputError(
            "There is no posterior to compare with. Add a fit from fit_mcmc or fit_svi."
        )
    name = min(posteriors, key=lambda name: fits[name].method == "svi")
    for key, fit in fits.items():
        if not with_marks(fit.tensor, None).equals(with_marks(fits[name].tensor, None)):
            raise InputError(f"{key!r} and {name!r} were fitted to different data. Use one tensor.")
    return name


def _quantiles(reference: Fit, others: Mapping[str, Fit]) -> dict[str, NDArray]:
    """Cells where fewer than 0.1 events are expected are left out: nobody reads them."""
    tensor = reference.tensor
    scale, some = (
        min(tensor.scales, 2),
        slice(None, None, -(-len(tensor.networks) // _MOST_NETWORKS)),
    )
    draws = np.stack(list(contents(reference).draws.intensities(scale, some)))
    busy = draws.mean(0) >= min(0.1, draws.mean(0).max())
    means = {
        key: np.mean(list(contents(fit).draws.intensities(scale, some)), 0)
        for key, fit in others.items()
    }
    return {key: (draws < mean).mean(0)[busy] for key, mean in means.items()}


# Posterior predictive checks: does the model make passes that look like the real ones?


def predictive_checks(
    fit: Fit, *, replicates: int = 100, prob: float = 0.9, seed: int = 0
) -> pd.DataFrame:
    """Statistics of the data beside those of tensors drawn from the fit, at each scale.

    Lengths and directions run between the centres of tiles, or of sets of nodes.
    The variation between networks is the
    share of a network's events that would have to move to give the pooled pattern, on average.

    Returns:
        One row for each scale and statistic: `observed`; the replicates' `low`, `median` and
        `high`; and `above`, the share of replicates above the observed value. Near 0 or 1, the
        model misses that feature.

    Examples:
        >>> list(bm.analysis.predictive_checks(fit, replicates=20))
        ['observed', 'low', 'median', 'high', 'above']
    """
    replicates, rng = (
        whole_number("replicates", replicates),
        np.random.default_rng(seed_number(seed)),
    )
    low, high = central(prob)
    draws, each = contents(fit).draws, list(contents(fit).draws)
    chosen = (each[i] for i in draws.spaced(replicates))
    tensors = (replicate(rng, d.factors, fit.tensor, draws.baseline_in(d)) for d in chosen)
    drawn = pd.DataFrame(list(map(_statistics, tensors)))
    observed = _statistics(fit.tensor)
    table = drawn.quantile([low, 0.5, high]).set_axis(["low", "median", "high"]).T
    table.insert(0, "observed", observed)
    ties = np.isclose(drawn, observed.to_numpy())
    table["above"] = np.where(ties, 0.5, drawn > observed).mean(0)
    return table.rename_axis(["scale", "statistic"])


def _statistics(tensor: Tensor) -> pd.Series:
    by_scale = {tensor.scales: _at_one_scale(tensor)}
    while tensor.scales > 1:  # each from the last, which has the fewest cells to sum
        tensor = tensor.coarsen(tensor.scales - 1)
        by_scale = {tensor.scales: _at_one_scale(tensor)} | by_scale
    return pd.Series(
        {(s, name): value for s, row in by_scale.items() for name, value in row.items()}
    )


def _at_one_scale(tensor: Tensor) -> dict[str, float]:
    (network, origin, destination), scale = tensor.indices, tensor.scales
    pair = origin * 4**scale + destination
    pairs, pooled = summed(pair, tensor.counts)
    share, possible = pooled / max(tensor.total, 1), pairs_in(tensor)
    ends = np.stack(np.divmod(pairs, 4**scale))
    lengths, moves = _between_nodes(ends, tensor) if possible else _between_tiles(ends, tensor)
    cells = np.count_nonzero(possible.counts(scale)) if possible else 16**scale

    # Total variation is 1 less the overlap, which only non-zero cells contribute to.
    totals, place = tensor.totals.to_numpy(), pd.Index(pairs).get_indexer(pair)
    overlap = np.minimum(tensor.counts / totals[network], share[place]).sum()
    return {
        f"mean length ({tensor.source.unit})": share @ lengths,
        **{f"share {name}": share @ move for name, move in moves.items()},
        "share of empty cells": 1 - tensor.nnz / (len(totals) * cells),
        "variation between networks": 1 - overlap / max(np.count_nonzero(totals), 1),
    }


def _between_tiles(ends: NDArray, tensor: Tensor) -> tuple[NDArray, dict[str, NDArray]]:
    """The lengths of some pairs, and which of them are of each kind."""
    start, end = tiles.centres(ends, tensor.scales)
    dx, dy = ((end - start) * tensor.source.size).T
    lengthways = np.abs(dx) >= np.abs(dy)
    moves = lengthways & (dx > 0), lengthways & (dx < 0), ~lengthways
    return np.hypot(dx, dy), dict(zip(tensor.source.frame.moves, moves, strict=True))


def _between_nodes(ends: NDArray, tensor: Tensor) -> tuple[NDArray, dict[str, NDArray]]:
    nodes, scale = tensor.source.nodes, tensor.scales
    assert nodes is not None
    origin, destination = np.searchsorted(nodes.blocks(scale).numbers, ends)
    moves = {"within a set": origin == destination}
    if nodes.sides:
        moves["across the midline"] = motif_names.crossing(nodes, scale)[origin, destination]
    return lengths_between(tensor.source, scale)[origin, destination], moves
