"""Sums of products of tables' rows, which is what the likelihood costs.

XLA fuses gathers, products and written-out sums into one vectorised loop. It does not do so for a
reduction or a scatter, which take ten times as long on a CPU. So sums are written out here, and
the gradient gathers too.
"""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from operator import add, mul
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int
from numpy.typing import NDArray

_LARGEST_GROUP = 8
# With fewer products than this, the plain forms are quick enough, and compile sooner.
_SMALL = 2**18

Table = Float[Array, "row term lane"]


class Index(NamedTuple):
    """The row of a table that each entry reads, and the entries in small groups by their row."""

    row: Any
    #: The groups as columns, if there are any. Entries count from 1 here, and 0 fills a group.
    members: Any = None
    #: Each group's row.
    owner: Any = None


def grouped(row: NDArray) -> Index:
    """The index of these rows, in NumPy arrays."""
    counts = np.bincount(row)
    size = _LARGEST_GROUP if len(row) >= 4 * np.count_nonzero(counts) else 2
    groups = -(-counts // size)
    gaps = groups * size - counts
    order = np.argsort(row, kind="stable")
    members = np.zeros(groups.sum() * size, np.int32)
    members[np.arange(len(row)) + (np.cumsum(gaps) - gaps)[row[order]]] = order + 1
    owner = np.repeat(np.arange(len(counts), dtype=np.int32), groups)
    return Index(row.astype(np.int32), members.reshape(-1, size).T, owner)


def take(table: Array, row: Array) -> Array:
    """`table[row]`, for rows that are known to exist."""
    rest = tuple(range(1, table.ndim))
    numbers = jax.lax.GatherDimensionNumbers(rest, (0,), (0,))
    sizes = (1, *table.shape[1:])
    return jax.lax.gather(table, row[:, None], numbers, sizes, mode="promise_in_bounds")


def sum_of_products(
    tables: Sequence[Table], indexes: Sequence[Index]
) -> Float[Array, "entry lane"]:
    """Σ_term Π_i tables[i][indexes[i].row, term]. With groups, it has a reverse gradient only."""
    size = len(indexes[0].row) * math.prod(tables[0].shape[1:])
    plain = size < _SMALL or any(index.members is None for index in indexes)
    return (_forward if plain else _with_gradient)(tuple(tables), tuple(indexes))


def _forward(tables: tuple[Table, ...], indexes: tuple[Index, ...]) -> Array:
    terms = np.arange(tables[0].shape[1], dtype=np.int32)[:, None]
    return _written_out(tables, [index.row[None] * len(terms) + terms for index in indexes])


def _backward(
    inputs: tuple[tuple[Table, ...], tuple[Index, ...]], slope: Array
) -> tuple[tuple[Table, ...], None]:
    """A table's gradient is a sum of products too: over each group, and then over the groups."""
    tables, indexes = inputs
    _, terms, lanes = tables[0].shape
    zero_or_one = jnp.arange(2, dtype=slope.dtype)[:, None]

    def gradient(which: int) -> Table:
        _, members, owner = indexes[which]
        members = jnp.repeat(members, terms, 1)
        entry, term = jnp.maximum(members - 1, 0), jnp.tile(jnp.arange(terms), len(owner))
        others = [i for i in range(len(tables)) if i != which]
        by_group = _written_out(
            [slope, zero_or_one, *(tables[i] for i in others)],
            [entry, members - entry, *(indexes[i].row[entry] * terms + term[None] for i in others)],
        )
        empty = jnp.zeros_like(slope, shape=(len(tables[which]), terms * lanes))
        return empty.at[owner].add(by_group.reshape(len(owner), -1)).reshape(tables[which].shape)

    return tuple(map(gradient, range(len(tables)))), None


def _written_out(tables: Sequence[Array], rows: Sequence[Int[Array, "term entry"]]) -> Array:
    def total(rows: Sequence[Array], tables: Sequence[Array]) -> Array:
        products = (reduce(mul, map(take, tables, term)) for term in zip(*rows, strict=True))
        return reduce(add, products)

    tables = [table.reshape(-1, table.shape[-1]) for table in tables]
    small = rows[0].size * tables[0].shape[1] < _SMALL
    return total(rows, tables) if small else apart(total, rows, tables)


def apart(function: Callable[..., Array], *arguments: Any) -> Array:
    """Call a function, and keep XLA from fusing it with what comes before and after.

    Otherwise tables are recomputed inside the loop that reads them, one number at a time. XLA
    removes `optimization_barrier` too early on a CPU, but never fuses across a branch. The first
    array among the arguments must not be negative, so the branch is always taken.
    """
    function = jax.jit(function)  # traced once
    result = jax.eval_shape(function, *arguments)
    always = jax.tree.leaves(arguments)[0].ravel()[0] >= 0
    return jax.lax.cond(always, function, lambda *_: jnp.zeros_like(result), *arguments)


_with_gradient = jax.custom_vjp(_forward)
_with_gradient.defvjp(lambda *inputs: (_forward(*inputs), inputs), _backward)


# A component as a product of a few small tables, so that nothing grows with 4^S.
#
# A piece covers one end of the events at up to four adjacent scales. Up to S = 4 there are two: the
# distributions over origin nodes and over destination nodes. Each mark is one more.


SCALES_OF_A_PIECE = 4


def piece_modes(scales: int) -> list[range]:
    """The modes of each piece."""
    parts = np.array_split(np.arange(scales), -(-scales // SCALES_OF_A_PIECE))
    return [range(2 * part[0] + end, 2 * part[-1] + 2, 2) for part in parts for end in (0, 1)]


def piece_rows(origin: Any, destination: Any, scales: int) -> list[Any]:
    """For pairs of nodes, in NumPy or JAX arrays, the row of each piece's table."""
    return [
        (destination if modes[0] % 2 else origin) >> 2 * (scales - 1 - modes[-1] // 2)
        & 4 ** len(modes) - 1
        for modes in piece_modes(scales)
    ]


def piece_tables(
    loadings: Float[Array, "a b mode level"],
    weights: Float[Array, "a b"],
    marks: Float[Array, "a b mark level"] | None = None,
) -> list[Float[Array, "row b a"]]:
    """Each piece's table. The first carries the weights. A mark's row 0 is for a missing value."""
    a, b, modes, levels = loadings.shape
    # Both ends are built at once, which halves the code to compile.
    by_scale = jnp.unstack(loadings.transpose(2, 3, 1, 0).reshape(-1, 2, levels, b, a))
    pieces: list[Array] = []
    for span in piece_modes(modes // 2)[::2]:
        table, *finer = (by_scale[mode // 2] for mode in span)
        for level in finer:
            table = (table[:, :, None] * level[:, None]).reshape(2, -1, b, a)
        pieces += jnp.unstack(table)
    if marks is not None:
        by_mark = marks.transpose(2, 3, 1, 0)
        pieces += jnp.unstack(jnp.concatenate([jnp.ones_like(by_mark[:, :1]), by_mark], 1))
    return [pieces[0] * weights.T[None], *pieces[1:]]


def level_totals(
    by_piece: list[Float[Array, "row b a"]], scales: int
) -> Float[Array, "a b mode level"]:
    """Sum counts in the shape of `tables` into the shape of the loadings."""
    by_mode = {}
    for table, modes in zip(by_piece, piece_modes(scales), strict=True):
        for mode in reversed(modes):
            table = table.reshape(-1, 4, *table.shape[1:])
            by_mode[mode], table = table.sum(0), table.sum(1)
    return jnp.stack([by_mode[mode] for mode in range(2 * scales)]).transpose(3, 2, 0, 1)
