"""Dense arrays between nodes: as results are labelled, and as users give them."""

import re
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import scipy  # its modules load at first use, which spares the start of every command
import xarray as xr
from numpy.typing import NDArray

from bayes_mrtensor.checks import InputError, InputWarning
from bayes_mrtensor.io import reading
from bayes_mrtensor.io.account import WARNING, Account
from bayes_mrtensor.io.nodes.edges import Edges
from bayes_mrtensor.io.nodes.graphs import Graph, entries_of, events_of
from bayes_mrtensor.io.nodes.table import NodeTable
from bayes_mrtensor.io.values import spaced
from bayes_mrtensor.space.nodes import Nodes
from bayes_mrtensor.space.source import ENDS, Source

_DIMS = {
    "network": r"networks?",
    "origin": r"(origin|source|src|from|start|sender|row)s?( .*)?",
    "destination": r"(destination|dest|dst|target|to|end|receiver|recipient|col|column)s?( .*)?",
}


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
    labels, names = (pd.Index(blocks.called(words))[order] for words in (nodes.labels, nodes.names))
    coords = dict(leading)
    for end in ENDS:
        coords |= {end: labels.to_numpy(), f"{end}_name": (end, names.to_numpy())}
    return xr.DataArray(values, coords, (*leading, *ENDS), name=name)


def matrices_in(counts: Any) -> tuple[Any, list[Any], Any]:
    """Counts (network, origin, destination), with NaN where masked. Sparse ones are a list.

    Also gives the labels of each matrix's rows and columns or None, and those of the networks.
    """
    if isinstance(counts, xr.DataArray):
        counts = _by_name(counts)
        networks = counts[counts.dims[0]].values if counts.ndim else None
        return counts.values, [_labels_of(counts)] * len(np.atleast_1d(counts)), networks
    if (
        isinstance(counts, list | tuple)
        and counts
        and all(np.ndim(matrix) == 2 for matrix in counts)
    ):
        each = [
            _by_name(matrix) if isinstance(matrix, xr.DataArray) else matrix for matrix in counts
        ]
        if len({np.shape(matrix) for matrix in each}) > 1:
            raise InputError("The matrices differ in their shapes. Give each the same nodes.")
        matrices = [m if scipy.sparse.issparse(m) else _filled(m) for m in each]
        sparse = any(map(scipy.sparse.issparse, each))
        return matrices if sparse else np.stack(matrices), [*map(_labels_of, each)], None
    dense = _filled(counts)
    return dense, [None] * len(np.atleast_1d(dense)), None


def shape_of(matrices: Any) -> tuple[int, ...]:
    return (len(matrices), *matrices[0].shape) if isinstance(matrices, list) else matrices.shape


def _by_name(counts: xr.DataArray) -> xr.DataArray:
    """Dims that say what they are go to their places, and the others keep their order."""
    roles = ("network", *ENDS)[-counts.ndim :]
    if len(roles) != counts.ndim:
        return counts
    named = [
        next((dim for dim in counts.dims if re.fullmatch(_DIMS[role], spaced(dim))), None)
        for role in roles
    ]
    others = (dim for dim in counts.dims if dim not in named)
    return counts.transpose(*(next(others) if dim is None else dim for dim in named))


def _labels_of(matrices: Any) -> tuple[pd.Series, pd.Series] | None:
    if isinstance(matrices, pd.DataFrame):
        rows, columns = (axis.to_series() for axis in matrices.axes)
        numbered = all(axis.equals(pd.RangeIndex(len(axis))) for axis in matrices.axes)
        return None if numbered else (rows, columns)
    if isinstance(matrices, xr.DataArray) and matrices.ndim > 1:
        rows, columns = (matrices[dim].to_series() for dim in matrices.dims[-2:])
        return (rows, columns) if set(matrices.dims[-2:]) <= set(matrices.coords) else None
    return None


def _filled(counts: Any) -> NDArray:
    return counts.astype(float).filled(np.nan) if np.ma.is_masked(counts) else np.asarray(counts)


def cells_on_tiles(matrices: Any, labels: list[Any]) -> tuple[NDArray, NDArray]:
    """The non-zero cells (3, cell) and their values. Labels that are the tiles' numbers count."""

    def order(axis: pd.Series) -> NDArray:
        are_tiles = set(axis) == set(range(len(axis)))
        return np.argsort(axis.to_numpy()) if are_tiles else np.arange(len(axis))

    if any(axis.dtype.kind not in "iuf" for axes in labels if axes for axis in axes):
        warnings.warn(
            f"A side of {shape_of(matrices)[1]} stands for the tiles of a grid, so the labels were "
            "not read. If they name nodes, give them as nodes= too.",
            InputWarning,
            stacklevel=3,
        )
    each = zip(matrices, labels, strict=True)
    found = [entries_of(m[np.ix_(*map(order, axes))] if axes else m) for m, axes in each]
    network = np.repeat(np.arange(len(found)), [len(values) for _, _, values in found])
    origin, destination, values = (np.concatenate(part) for part in zip(*found, strict=True))
    return np.stack([network, origin, destination]).astype(np.int64), values


def events_in(
    dense: Any, labels: list[Any], networks: pd.Index, **given: Any
) -> tuple[pd.DataFrame, Source]:
    """The events of matrices (network, node, node): `network`, two nodes' positions and `count`."""
    options, account = reading.options_of(given), Account()
    if options.nodes is None:
        named = [axis for axes in labels if axes for axis in axes]
        names = pd.concat(named).unique() if named else range(shape_of(dense)[1])
        options = replace(options, nodes=names)
    reader = Edges(NodeTable.of(options.nodes, None, account), options, account)
    events = pd.concat(
        events_of(Graph(matrix, axes), name, reader).assign(network=number)
        for number, (matrix, axes, name) in enumerate(zip(dense, labels, networks, strict=True))
    )
    if missing := sum(np.isnan(entries_of(matrix)[2]).sum() for matrix in dense):
        account.doubt(
            f"{missing:,} cells are NaN or masked, and count as having no events. The model knows "
            "no missing cell, so leave out nodes or networks that were not observed."
        )
    nodes, notes = reader.nodes(), [WARNING + doubt for doubt in account.doubts]
    for doubt in account.doubts:
        warnings.warn(doubt, InputWarning, stacklevel=3)
    where: Any = {"frame": reader.table.frame, "bounds": tuple(reader.table.system)}
    return events, Source(**where, notes=(*dict.fromkeys(account.notes), *notes), nodes=nodes)
