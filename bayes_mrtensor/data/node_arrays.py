"""Dense arrays between nodes: as results are labelled, and as users give them."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from bayes_mrtensor.checks import InputError, InputWarning
from bayes_mrtensor.io import reading
from bayes_mrtensor.io.account import WARNING, Account
from bayes_mrtensor.io.nodes.edges import Edges
from bayes_mrtensor.io.nodes.graphs import Graph, events_of
from bayes_mrtensor.io.nodes.table import NodeTable
from bayes_mrtensor.space.nodes import Nodes
from bayes_mrtensor.space.source import ENDS, Source


def by_nodes(
    name: str, matrices: NDArray, nodes: Nodes, scale: int, leading: dict[str, Any]
) -> xr.DataArray:
    """Matrices (..., block, block), in the order of the user's table.

    A pair without an order is then above the diagonal, so that it counts once.
    """
    blocks = nodes.blocks(scale)
    order = np.argsort(blocks.first)
    values = matrices[..., order[:, None], order]
    if not nodes.directed:
        values = np.triu(values) + np.tril(values, -1).swapaxes(-1, -2)
    labels, names = (pd.Index(blocks.called(own))[order] for own in (nodes.labels, nodes.names))
    coords = dict(leading)
    for end in ENDS:
        coords |= {end: labels.to_numpy(), f"{end}_name": (end, names.to_numpy())}
    return xr.DataArray(values, coords, (*leading, *ENDS), name=name)


def events_in(counts: Any, networks: pd.Index, **given: Any) -> tuple[pd.DataFrame, Source]:
    """Of matrices (network, node, node): the `network`, the two nodes' positions, and `count`."""
    options, account = reading.options_of(given), Account()
    if options.nodes is None:
        raise InputError("directed and thin are for counts between nodes. Give nodes= too.")
    reader = Edges(NodeTable.of(options.nodes, None, account), options, account)
    labels: Any = None
    if isinstance(counts, xr.DataArray) and set(counts.dims[1:]) <= set(counts.coords):
        labels = tuple(counts[dim].to_series() for dim in counts.dims[1:])
    each = zip(np.asarray(counts), networks, strict=True)
    events = pd.concat(
        events_of(Graph(matrix, labels), name, reader).assign(network=number)
        for number, (matrix, name) in enumerate(each)
    )
    nodes, notes = reader.nodes(), [WARNING + doubt for doubt in account.doubts]
    for doubt in account.doubts:
        warnings.warn(doubt, InputWarning, stacklevel=3)
    where: Any = {"frame": reader.table.frame, "bounds": tuple(reader.table.system)}
    return events, Source(**where, notes=(*dict.fromkeys(account.notes), *notes), nodes=nodes)
