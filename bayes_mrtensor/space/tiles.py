"""The dyadic binary encoding of section 2.

At scale s each axis has 2^s *tiles*. A tile's index, written in s bits, lists its halvings from
coarse to fine. One x bit and one y bit make a *level* in 0..3, and the levels, read as a number in
base 4, make a *node*. So the parent of node v is v // 4. Everything counts from 0.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Integers = NDArray[np.int64]


def to_tile(coordinate: ArrayLike, scale: int) -> Integers:
    """The tile of each coordinate in [0, 1]. The far edge belongs to the last tile."""
    side = 2**scale
    return np.minimum(np.floor(np.asarray(coordinate) * side).astype(np.int64), side - 1)


def to_bits(tile: ArrayLike, scale: int) -> Integers:
    """The binary code of each tile along a new first axis, coarsest bit first."""
    tile = np.asarray(tile, dtype=np.int64)
    return np.stack([(tile >> shift) & 1 for shift in reversed(range(scale))])


def to_node(tile_x: ArrayLike, tile_y: ArrayLike, scale: int) -> Integers:
    """The node of each tile: its levels, x bit + 2 × y bit, as digits in base 4."""
    node = np.zeros(np.broadcast(tile_x, tile_y).shape, dtype=np.int64)
    for x_bit, y_bit in zip(to_bits(tile_x, scale), to_bits(tile_y, scale), strict=True):
        node = 4 * node + x_bit + 2 * y_bit
    return node


def from_node(node: ArrayLike, scale: int) -> tuple[Integers, Integers]:
    """The x and y tiles of each node."""
    bits = to_bits(node, 2 * scale)
    places = 2 ** np.arange(scale)[::-1]
    return np.tensordot(places, bits[1::2], 1), np.tensordot(places, bits[0::2], 1)


def centres(node: ArrayLike, scale: int) -> NDArray[np.float64]:
    """The centre of each node in the unit square, as x and y along a new last axis."""
    return (np.stack(from_node(node, scale), axis=-1) + 0.5) / 2**scale


def to_grid(matrix: NDArray, scale: int) -> NDArray:
    """Unfold (..., origin, destination) into (..., origin x, y, destination x, y)."""
    tiles = np.arange(2**scale)
    nodes = to_node(tiles[:, None], tiles[None, :], scale)
    return matrix[..., nodes[:, :, None, None], nodes]


def cell_of(network: Integers, points: NDArray, scales: int) -> Integers:
    """The flat index of events, given rows of x, y, end_x and end_y in the unit square."""
    x, y, end_x, end_y = to_tile(points, scales).T
    origin, destination = to_node(x, y, scales), to_node(end_x, end_y, scales)
    return flat_index(network, origin, destination, scales)


def flat_index(network: Integers, origin: Integers, destination: Integers, scale: int) -> Integers:
    """One number for each cell, which sorts by network, origin and destination."""
    return (network * 4**scale + origin) * 4**scale + destination


def tally(flat: Integers, counts: Integers | None, scale: int) -> tuple[Integers, Integers]:
    """The distinct cells among flat indices, in order, and the total count of each."""
    cells, totals = summed(flat, counts)
    return unflattened(cells, scale), totals


def unflattened(flat: Integers, scale: int) -> Integers:
    """The inverse of `flat_index`."""
    network, pair = np.divmod(flat, 16**scale)
    return np.stack([network, *np.divmod(pair, 4**scale)])


def summed(flat: Integers, counts: Integers | None) -> tuple[Integers, Integers]:
    """`tally`, with the cells left as flat indices."""
    if len(flat) and flat.max() < 16 * len(flat):  # then counting is quicker than sorting
        seen = np.bincount(flat)
        cells = np.flatnonzero(seen)
        return cells, (seen if counts is None else np.bincount(flat, counts))[cells].astype(
            np.int64
        )
    cells, position = np.unique(flat, return_inverse=True)
    return cells, np.bincount(position, counts, len(cells)).astype(np.int64)
