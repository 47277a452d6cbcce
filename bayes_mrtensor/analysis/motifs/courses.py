"""Plain kinds of pair, whichever motif they are in: across the midline, round trips, long trips."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.spatial.distance import pdist, squareform

from bayes_mrtensor.data.tensor import Tensor
from bayes_mrtensor.space.nodes import words

ACROSS = "bundles that cross the midline"
_LONG_KM = 2


def shares_by_course(tensor: Tensor) -> pd.DataFrame:
    """(network, kind), by plain counts. An empty network has NaN."""
    kinds, totals = kinds_of(tensor, tensor.scales), tensor.totals.replace(0, np.nan)
    cells = blocks_of(tensor) if kinds else ()
    counted = {
        name: np.bincount(tensor.indices[0], tensor.counts * own[*cells], len(totals)) / totals
        for name, own in kinds.items()
    }
    return pd.DataFrame(counted, tensor.networks)


def kinds_of(tensor: Tensor, scale: int) -> dict[str, NDArray]:
    """For each kind, how far each pair of blocks is of it. Tiles have none."""
    source, nodes = tensor.source, tensor.source.nodes
    if nodes and nodes.sides:
        return {ACROSS: words.crossing(nodes, scale)}
    if not (nodes and source.frame.is_geographic and scale >= nodes.scales):
        return {}
    lengths = lengths_of(tensor, scale)
    return {"round trips": np.eye(len(lengths)), f"trips of over {_LONG_KM} km": lengths > _LONG_KM}


def lengths_of(tensor: Tensor, scale: int) -> NDArray:
    """Straight lines between the centres of blocks."""
    assert tensor.source.nodes is not None
    places = tensor.source.frame.in_one_unit(np.array(tensor.source.nodes.places))
    return squareform(pdist(tensor.source.nodes.blocks(scale).mean(places)))


def blocks_of(tensor: Tensor) -> NDArray:
    """The blocks (2, cell) at the ends of a tensor's cells."""
    assert tensor.source.nodes is not None
    return np.searchsorted(tensor.source.nodes.blocks(tensor.scales).numbers, tensor.indices[1:])
