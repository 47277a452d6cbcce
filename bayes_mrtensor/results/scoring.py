"""The log-probability of held-out cells, given their networks."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_mrtensor.checks import InputError, listing
from bayes_mrtensor.results.draws import Draws
from bayes_mrtensor.tensor import Tensor, check_tensor

# 0.2 a cell at three scales.
_PSEUDO_EVENTS = 0.2 * 16**3


def check_scales(fitted: Tensor, other: Tensor) -> Tensor:
    """Return `other` if it is on the same grid as the fitted tensor."""
    if check_tensor(other).scales != fitted.scales:
        raise InputError(
            f"The fitted tensor has {fitted.scales} scales and this one {other.scales}. "
            f"Tensorize with scales={fitted.scales}."
        )
    if (
        fitted.source.frame == other.source.frame == "map"
        and fitted.source.bounds != other.source.bounds
    ):
        raise InputError(
            "The two tensors cover different areas. Read the new trips with "
            f"bounds={fitted.source.bounds}."
        )
    return other


def log_probabilities(draws: Draws, fitted: Tensor, held_out: Tensor) -> NDArray:
    """For each non-zero cell of `held_out`, the log of its mean probability over the draws."""
    networks = fitted.networks.get_indexer(check_scales(fitted, held_out).networks)
    if (unknown := (networks < 0) & (held_out.totals.to_numpy() > 0)).any():
        raise InputError(
            f"These networks were not fitted: {listing(held_out.networks[unknown])}. Score "
            "held-out events of fitted networks (tensor.split), or use transform for new ones."
        )
    total = sum(draws.probabilities(held_out, networks), np.zeros(held_out.nnz))
    return np.log(np.maximum(total / np.prod(draws.shape), 1e-12 * 16.0 ** (3 - fitted.scales)))


def pooled_log_probabilities(train: Tensor, held_out: Tensor) -> NDArray:
    """The same under one smoothed histogram for all networks."""
    nodes = 4 ** check_scales(check_tensor(train), held_out).scales
    seen, asked = (tensor.indices[1] * nodes + tensor.indices[2] for tensor in (train, held_out))
    counts = pd.Series(train.counts).groupby(seen).sum().reindex(asked, fill_value=0).to_numpy()
    return np.log((counts + _PSEUDO_EVENTS / nodes**2) / (train.total + _PSEUDO_EVENTS))
