"""The log-probability of held-out cells, given their networks."""

import warnings

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_mrtensor.checks import InputError, InputWarning, listing
from bayes_mrtensor.models.offsets import check_possible, pooled_counts
from bayes_mrtensor.results import marks
from bayes_mrtensor.results.draws import Draws
from bayes_mrtensor.space.source import Source, mixed_grids
from bayes_mrtensor.tensor.tensor import Tensor, check_tensor, on_the_tree_of, pairs_in

# 0.2 a cell at three scales.
_PSEUDO_EVENTS = 0.2 * 16**3
_SPLIT_PSEUDO_EVENTS = 4.0 ** np.arange(-1, 7)


def check_scales(fitted: Tensor, other: Tensor) -> Tensor:
    """Return `other` on the fitted tensor's grid or tree, if it is there or can be moved there."""
    other = on_the_tree_of(check_tensor(other), fitted.source)
    check_area(fitted.source, other.source)
    if other.scales != fitted.scales:
        raise InputError(
            f"The fitted tensor has {fitted.scales} scales and this one {other.scales}. "
            f"Tensorize with scales={fitted.scales}."
        )
    if remark := mixed_grids((fitted.source.grid, other.source.grid)):
        warnings.warn(remark, InputWarning, stacklevel=3)
    return other


def check_events(draws: Draws, tensor: Tensor) -> None:
    """Refuse events on a pair that the fit's baseline rules out."""
    if baseline := draws.baseline:
        check_possible(baseline, pooled_counts(baseline, tensor), tensor.source, tensor.scales)


def check_area(fitted: Source, other: Source) -> None:
    if fitted.lies_elsewhere(other):
        raise InputError(
            f"These {other.noun} and the fitted ones have different areas or nodes. "
            + fitted.how_to_match
        )


def score(draws: Draws, fitted: Tensor, held_out: Tensor, of: str | None = None) -> float:
    """The mean of `log_probabilities` over the events, or the like `of` a mark."""
    held_out = on_the_tree_of(check_tensor(held_out), fitted.source)
    if of is None:
        return float(
            np.average(log_probabilities(draws, fitted, held_out), weights=held_out.counts)
        )
    number, networks = marks.number_of(fitted, of), _among_the_fitted(draws, fitted, held_out)
    if of not in marks.levels_of(held_out):
        raise InputError(f"These events have no mark {of!r}. Tensorize them with marks=({of!r},).")
    held_out = marks.as_fitted(held_out, fitted)
    logs, counts = marks.log_probabilities(draws, held_out, networks, number)
    if not counts.any():
        raise InputError(f"None of these events has a level of {of!r} that the fit has seen.")
    return float(np.average(logs, weights=counts))


def log_probabilities(draws: Draws, fitted: Tensor, held_out: Tensor) -> NDArray:
    """For each non-zero cell of `held_out`, the log of its mean probability over the draws."""
    networks = _among_the_fitted(draws, fitted, held_out)
    total = sum(draws.probabilities(held_out, networks), np.zeros(held_out.nnz))
    total *= draws.pairs.possible(*held_out.indices[1:]) if draws.pairs else 1
    return np.log(np.maximum(total / np.prod(draws.shape), 1e-12 * 16.0 ** (3 - fitted.scales)))


def _among_the_fitted(draws: Draws, fitted: Tensor, held_out: Tensor) -> NDArray:
    """The positions of its networks. It must be on the fit's tree by now."""
    check_area(fitted.source, check_tensor(held_out).source)
    networks = fitted.networks.get_indexer(check_scales(fitted, held_out).networks)
    if (unknown := (networks < 0) & (held_out.totals.to_numpy() > 0)).any():
        raise InputError(
            f"These networks were not fitted: {listing(held_out.networks[unknown])}. Score "
            "held-out events of fitted networks (tensor.split), or use transform for new ones."
        )
    check_events(draws, held_out)
    return networks


def pooled_log_probabilities(train: Tensor, held_out: Tensor) -> NDArray:
    """`log_probabilities` under one smoothed histogram for all networks.

    On a fine grid a plain histogram predicts worse than a uniform guess. So beyond the third scale
    each cell is split among its children, as evenly as predicts a left-out training event best.
    """
    check_area(check_tensor(train).source, check_tensor(held_out).source)
    scales = check_scales(train, held_out).scales
    coarse = min(scales, 3)
    counts = _pooled(train, held_out, coarse)
    logs = np.log(
        (counts + _PSEUDO_EVENTS * _share_of_cells(train, held_out, coarse))
        / (train.total + _PSEUDO_EVENTS)
    )

    def split(cells: Tensor, scale: int, pseudo: NDArray, left_out: int = 0) -> NDArray:
        child, parent = (_pooled(train, cells, s) - left_out for s in (scale, scale - 1))
        share = _share_of_cells(train, cells, scale) / _share_of_cells(train, cells, scale - 1)
        return np.log((child + pseudo * share) / (parent + pseudo))

    for scale in range(coarse + 1, scales + 1):
        fits = split(train, scale, _SPLIT_PSEUDO_EVENTS[:, None], left_out=1) @ train.counts
        logs += split(held_out, scale, _SPLIT_PSEUDO_EVENTS[fits.argmax()])
    return logs


def _share_of_cells(train: Tensor, cells: Tensor, scale: int) -> NDArray | float:
    """The share of all possible cells that lie within each cell's ancestor at this scale."""
    if (pairs := pairs_in(train)) is None:
        return 16.0**-scale
    numbers, counts = pairs.nodes.blocks(scale).numbers, pairs.counts(scale)
    ends = np.searchsorted(numbers, cells.indices[1:] >> 2 * (train.scales - scale))
    return counts[*ends].clip(1) / counts.sum()


def _pooled(train: Tensor, cells: Tensor, scale: int) -> NDArray:
    """The events of all training networks within each cell's ancestor at this scale."""
    shift = 2 * (train.scales - scale)
    seen, asked = (
        (tensor.indices[1] >> shift) * 4**scale + (tensor.indices[2] >> shift)
        for tensor in (train, cells)
    )
    return pd.Series(train.counts).groupby(seen).sum().reindex(asked, fill_value=0).to_numpy()


def standard_error(values: NDArray, tensor: Tensor) -> float:
    """The error of a mean over events of a value for each cell. Events bound it from below."""
    residuals = values - np.average(values, weights=tensor.counts)
    by_network = np.bincount(tensor.indices[0], tensor.counts * residuals)
    networks = np.count_nonzero(tensor.totals)
    clustered = (by_network**2).sum() * networks / max(networks - 1, 1)
    return float(np.sqrt(max(clustered, tensor.counts @ residuals**2)) / tensor.total)
