"""Posterior predictive checks: does the model make passes that look like the real ones?"""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_mrtensor.analysis.motifs.courses import lengths_of
from bayes_mrtensor.checks import central, seed_number, whole_number
from bayes_mrtensor.data.tensor import Tensor, pairs_in
from bayes_mrtensor.models.replicates import replicate
from bayes_mrtensor.results.fit import Fit, contents
from bayes_mrtensor.space import tiles
from bayes_mrtensor.space.nodes import words
from bayes_mrtensor.space.tiles import summed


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
    draws = list(contents(fit).draws)
    chosen = contents(fit).draws.spaced(replicates)
    drawn = pd.DataFrame(
        [_statistics(replicate(rng, draws[i].factors, fit.tensor)) for i in chosen]
    )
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
        moves["across the midline"] = words.crossing(nodes, scale)[origin, destination]
    return lengths_of(tensor, scale)[origin, destination], moves
