"""Files that each hold a whole network: a matrix, a bare edge list, `.mat` or GraphML."""

import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy  # its modules load at first use, which spares the start of every command
from numpy.typing import NDArray

from bayes_mrtensor.checks import InputError, listing
from bayes_mrtensor.io.account import Account
from bayes_mrtensor.io.columns.by_name import how_to_name
from bayes_mrtensor.io.files import opening, sheets
from bayes_mrtensor.io.nodes.edges import WEIGHT, Edges, check_weights, each_pair_once
from bayes_mrtensor.io.nodes.table import refuse_repeats
from bayes_mrtensor.io.options import Options
from bayes_mrtensor.io.values import numbers, plain
from bayes_mrtensor.space.source import ENDS

#: The endings that say so.
BINARY, EDGE_LISTS = (".mat", ".npy", ".graphml"), (".edgelist", ".edges", ".ncol")
_HEAD = 2**20
# A smaller square of numbers could be edges, or centres.
_LEAST_SIDE = 5


class Graph(NamedTuple):
    """A `matrix`, perhaps with the labels of its rows and columns; or else `edges`."""

    matrix: Any = None
    labels: tuple[pd.Series, pd.Series] | None = None
    #: `origin`, `destination` and `count`.
    edges: pd.DataFrame | None = None


def kind_of(path: Path, encoding: str | None, nodes: int | None = None) -> str:
    """A file's kind: "matrix", "edges", "numbers" (edges or centres), "names", or nothing.

    A small square is a matrix if it has a row for each of the `nodes`.
    """
    if has_ending(path, BINARY):
        return "matrix"
    try:
        rows = sheets.rows_in(path, encoding, Account(), _HEAD)
    except InputError:  # whichever reader takes it will say why
        return ""
    if not rows:
        return ""
    if has_ending(path, EDGE_LISTS) and all(map(sheets.is_number, rows[0][2:3])):
        return "edges"
    widths, top = {len(row) for row in rows}, rows[:3]
    if all(sheets.is_number(cell) or not cell for row in top for cell in row):
        if max(widths) < _LEAST_SIDE and {len(rows), *widths} != {nodes}:
            return "numbers"
        return "matrix" if len(rows) <= max(widths) else ""
    if len(rows) >= _LEAST_SIDE and len(rows[1]) >= _LEAST_SIDE:
        inner = all(sheets.is_number(cell) or not cell for row in top[1:] for cell in row[1:])
        if inner and {row[0] for row in rows[1:]} <= set(rows[0]):
            return "matrix"
    if widths == {3} and all(sheets.is_number(row[2]) for row in top):
        return "edges"
    return "names" if re.search("name|label", path.name.lower()) else ""


def has_ending(path: Path, endings: tuple[str, ...]) -> bool:
    return any(suffix.lower() in endings for suffix in path.suffixes[-2:])


def graphs_in(path: Path, kind: str, options: Options, account: Account) -> list[Graph]:
    """One, unless the file stacks matrices."""
    if has_ending(path, (".graphml",)):
        return [Graph(edges=_edges_of(graphml(path), options, account))]
    if has_ending(path, BINARY):
        stack = _array_in(path, options, account)
        if stack.ndim == 3 and stack.shape[0] == stack.shape[1] != stack.shape[2]:
            stack = np.moveaxis(stack, 2, 0)  # as MATLAB has them
        return [Graph(matrix) for matrix in (stack if stack.ndim == 3 else [stack])]
    rows = sheets.rows_in(path, options.encoding, account)
    if kind == "matrix":
        return [_matrix_of(rows)]
    if set(map(len, rows)) not in ({2}, {3}):
        raise InputError("An edge list has two nodes on each line, and a weight on all or on none.")
    table = pd.DataFrame(rows, range(1, len(rows) + 1))
    count = numbers(table[2].rename("weight")) if 2 in table else 1.0
    return [Graph(edges=table[[0, 1]].set_axis(ENDS, axis=1).assign(count=count))]


def events_of(graph: Graph, name: Any, reader: Edges) -> pd.DataFrame:
    """A network's pairs by their positions, each once and with a whole `count`."""
    account, options = reader.account, reader.options
    if options.marks:
        raise InputError(
            f"A matrix or a bare edge list has no column {options.marks[0]!r}. For marks, give a "
            "table with a header, and a row for each event or for each pair and level."
        )
    if graph.edges is None:
        events = _cells_of(graph.matrix, graph.labels, reader)
    else:
        key = reader.best_key(*(graph.edges[end] for end in ENDS))[1]
        events = graph.edges.assign(**{e: reader.positions(graph.edges[e], key, []) for e in ENDS})
    account.rows += len(events)
    check_weights(events["count"].to_numpy(), options.thin, f"The network {name!r}")
    events = each_pair_once(reader.between_nodes(events), [], options.directed, account)
    return reader.thin(events, name).astype(np.int64)


def graphml(path: Path) -> Any:
    import networkx

    with opening.reading(path), opening.opened(path) as stream:
        try:
            return networkx.read_graphml(stream)
        except networkx.NetworkXError as error:
            raise ValueError(error) from error


def _edges_of(graph: Any, options: Options, account: Account) -> pd.DataFrame:
    edges = list(graph.edges(data=True))
    table = pd.DataFrame([data for _, _, data in edges])
    if not graph.is_directed() and options.directed:
        account.doubt(
            "The graphs say that they are undirected. Give directed=False (--undirected)."
        )
    named = [name for name in table if re.fullmatch(WEIGHT, plain(name))]
    name = _chosen(list(table.select_dtypes("number")), named, options, account)
    count = numbers(table[name]) if name else 1.0
    return pd.DataFrame([edge[:2] for edge in edges], columns=ENDS).assign(count=count)


def _array_in(path: Path, options: Options, account: Account) -> NDArray:
    io, sparse = scipy.io, scipy.sparse

    with opening.reading(path), opening.opened(path) as stream:
        if has_ending(path, (".npy",)):
            return np.load(stream, allow_pickle=False)
        try:
            arrays = io.loadmat(stream)
        except NotImplementedError:  # MATLAB's version 7.3 is HDF5, with the axes reversed
            import h5py

            with h5py.File(stream) as file:
                arrays = {k: v[()].T for k, v in file.items() if isinstance(v, h5py.Dataset)}
                arrays |= {k: _sparse_in(v) for k, v in file.items() if "MATLAB_sparse" in v.attrs}
        except (io.matlab.MatReadError, TypeError, IndexError) as error:
            raise ValueError(error) from error
    arrays = {k: v.toarray() if sparse.issparse(v) else np.asarray(v) for k, v in arrays.items()}
    square = [
        name
        for name, array in arrays.items()
        if array.dtype.kind in "biuf" and array.ndim > 1 and min(array.shape[:2]) > 1
        if array.shape[1] in (array.shape[0], *array.shape[2:3])
    ]
    if not square:
        raise InputError(f"{path.name} holds no square matrix.")
    named = [name for name in square if name == "connectivity" or not square[1:]]
    named = named or [name for name in square if re.fullmatch(WEIGHT, plain(name))]
    return arrays[_chosen(square, named, options, account) or square[0]]


def _sparse_in(group: Any) -> Any:
    """Compressed columns. A matrix of zeros has no rows or values."""
    starts, rows, values = (
        group[k][()].ravel() if k in group else np.empty(0) for k in ("jc", "ir", "data")
    )
    shape = int(group.attrs["MATLAB_sparse"]), len(starts) - 1
    return scipy.sparse.csc_array((values, np.array(rows, int), np.array(starts, int)), shape)


def _chosen(numeric: list[str], named: list[str], options: Options, account: Account) -> str | None:
    """Which of a file's arrays or attributes is the weight, if any is."""
    account.used.add("count")
    name = options.columns.get("count", named[0] if len(named) == 1 else "")
    if name is None or not (numeric or name):
        return None
    if name not in numeric:
        raise InputError(
            f"Any of {listing(numeric, most=12)} could be the weight. Choose with "
            f"{how_to_name('count', (named or numeric or [name])[0])}."
        )
    account.notes.append(f"The weights are {name!r}.")
    return name


def _matrix_of(rows: list[list[str]]) -> Graph:
    labels = None
    heads = [row[0] for row in rows[1:]]
    worded = sum(map(sheets.is_number, rows[0])) < sum(map(bool, rows[0])) / 2
    counted = len(set(heads)) == len(heads) and sorted(heads) == sorted(rows[0][1:])
    if worded or (counted and (not rows[0][0] or not sheets.is_number(rows[0][0]))):
        labels = pd.Series(heads), pd.Series(rows[0][-len(heads) :])
        rows = [row[1:] for row in rows[1:]]
    lengths = np.array(list(map(len, rows)))
    if np.ptp(lengths) and not (np.abs(np.diff(lengths)) == 1).all():
        odd = int(np.argmax(lengths != np.median(lengths)))
        raise InputError(f"Row {odd + 1} of the matrix has {lengths[odd]} numbers, unlike others.")
    # A triangle may come without its blanks.
    blanks, upper = (
        ([""] * (lengths.max() - length) for length in lengths),
        lengths[0] > lengths[-1],
    )
    rows = [gap + row if upper else row + gap for row, gap in zip(rows, blanks, strict=True)]
    table = pd.DataFrame(rows, range(1, len(rows) + 1)).rename(columns=lambda column: column + 1)
    return Graph(table.apply(numbers).to_numpy(float), labels)


def entries_of(matrix: Any) -> tuple[NDArray, NDArray, NDArray]:
    """The rows, the columns and the values that are not 0, in order. The matrix may be sparse."""
    if not scipy.sparse.issparse(matrix):
        rows, columns = np.nonzero(matrix)
        return rows, columns, matrix[rows, columns]
    entries = matrix.tocoo(copy=True)
    entries.sum_duplicates()
    entries.eliminate_zeros()
    return entries.row, entries.col, entries.data


def _cells_of(
    matrix: Any, labels: tuple[pd.Series, pd.Series] | None, reader: Edges
) -> pd.DataFrame:
    """The non-zero cells. NaN is empty, as for a region that was not found."""
    if matrix.dtype.kind not in "biuf":
        raise InputError(f"Weights must be numbers, not {matrix.dtype}. Convert them first.")
    position = reader.table.position
    if labels:
        for axis in labels:
            refuse_repeats(axis.rename("labels of the matrix"))
        key = reader.best_key(*labels)[1]
        rows, columns = (reader.positions(axis, key, []) for axis in labels)
    elif matrix.shape != (len(position),) * 2:
        raise InputError(
            f"The matrix is {' × '.join(map(str, matrix.shape))}, but there are {len(position):,} "
            "nodes. Give one row of nodes for each row and column of the matrix, in their order."
        )
    else:
        rows = columns = position
    origin, destination, values = entries_of(matrix)
    if (blank := np.isnan(values)).any():
        reader.account.notes.append("Cells that are blank or NaN were taken to be empty.")
    cells = rows[origin[~blank]], columns[destination[~blank]], values[~blank].astype(float)
    return pd.DataFrame(dict(zip((*ENDS, "count"), cells, strict=True)))
