"""Named nodes, such as stations or brain regions: their tree, and the pairs that can occur."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray


class Blocks(NamedTuple):
    """The sets of nodes that one scale parts them into, in the order of the tree."""

    #: Each one's number in the tree, from 0 to 4^scale − 1.
    numbers: NDArray
    #: Each node's block, and each block's first node.
    member: NDArray
    first: NDArray

    @property
    def sizes(self) -> NDArray:
        return np.bincount(self.member)

    def mean(self, values: NDArray) -> NDArray:
        """The mean of values (node, ...) within each block."""
        sums = np.zeros((len(self.numbers), *values.shape[1:]))
        np.add.at(sums, self.member, values)
        return (sums.T / self.sizes).T

    def called(self, words: tuple[Any, ...]) -> list[Any]:
        """A word for each block. A block of one node has that node's."""
        if self.sizes.max() == 1:
            return [words[node] for node in self.first]
        firsts = zip(self.first, self.sizes - 1, strict=True)
        return [str(words[node]) + f" and {more} more" * bool(more) for node, more in firsts]


@dataclass(frozen=True, repr=False)
class Nodes:
    """Named nodes and their tree. Each tuple follows the user's table.

    Attributes:
        labels: What the events call them.
        names: What a reader would call them.
        places: Two or three coordinates for each, or none. A brain's first runs across the midline.
        leaves: Each one's number at the finest scale of the tree.
        sides: For a brain, −1 or 1 for the hemispheres, or 0 on the midline.
        left_is_known: Whether −1 is the left one, which coordinates alone do not say.
        directed: Whether a pair has an order.
        loops: Whether a node can pair with itself.
        thinned: About how many events were kept of each network, if it had more.
        groups: Without places, the numbers of each one's groups in any hierarchy, coarsest first.
    """

    labels: tuple[Any, ...]
    names: tuple[str, ...]
    places: tuple[tuple[float, ...], ...]
    leaves: tuple[int, ...]
    sides: tuple[int, ...] = ()
    left_is_known: bool = False
    directed: bool = True
    loops: bool = True
    thinned: int | None = None
    groups: tuple[tuple[int, ...], ...] = ()

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Nodes":
        values: Any = {k: tuple(v) if isinstance(v, list) else v for k, v in record.items()}
        rows = {name: tuple(map(tuple, record.get(name, ()))) for name in ("places", "groups")}
        return cls(**values | rows)

    @property
    def has_places(self) -> bool:
        """Without them, the tree follows from the counts."""
        return bool(self.places[0])

    @property
    def scales(self) -> int:
        """The fewest scales that part all nodes."""
        return least_scales(len(self.labels))

    @cached_property
    def index(self) -> pd.Index:
        return pd.Index(self.labels)

    def at(self, scale: int) -> NDArray[np.int64]:
        """Each node's number at a scale."""
        return np.array(self.leaves) * 4**scale // 4**self.scales

    def blocks(self, scale: int) -> Blocks:
        numbers, first, member = np.unique(self.at(scale), return_index=True, return_inverse=True)
        return Blocks(numbers, member, first)

    def cells(self, positions: NDArray, scale: int) -> NDArray:
        """The numbers of the nodes at positions (2, event). An undirected pair is sorted."""
        ends = self.at(scale)[positions]
        return ends if self.directed else np.sort(ends, 0)

    def has_the_tree_of(self, other: "Nodes") -> bool:
        """Whether a cell means the same under both. Nodes go by their places, or else by label."""
        ours, theirs = (
            dict(zip(n.leaves, n.places if n.has_places else map(str, n.labels), strict=True))
            for n in (self, other)
        )
        return ours == theirs and self.directed == other.directed

    def among(self, other: "Nodes") -> NDArray | None:
        """Each one's position among the others, if none has a place and all are there."""
        if self.has_places or other.has_places or self.directed != other.directed:
            return None
        found = other.index.map(str).get_indexer(self.index.map(str))
        return found if found.min() >= 0 else None

    def __repr__(self) -> str:
        return f"<{len(self.labels)} nodes{'' if self.directed else ', undirected'}>"


# Balanced halving: a path of base-4 digits for each node, in any dimension.
#
# The nodes are split at the median of their widest axis, and again in each half. Two splits make
# one scale. The model needs no more of a place than that path.


def least_scales(nodes: int) -> int:
    """The fewest scales that give each node a leaf of its own."""
    return max(-(-(nodes - 1).bit_length() // 2), 1)


def leaves_of(places: NDArray, levels: NDArray, ties: NDArray) -> NDArray[np.int64]:
    """Each node's leaf, among the 4^S of `least_scales`.

    Args:
        places: (node, axis), in one unit.
        levels: (node, level): the numbers of a hierarchy's groups, from coarse to fine. A group is
            kept whole until it is alone, as far as the leaves have room.
        ties: Distinct numbers that order nodes in one place, so that rows' order does not matter.
    """

    def split(members: NDArray, capacity: int) -> tuple[NDArray, int]:
        return cut_along(places[members], levels[members], capacity, len(members) / 2)

    return halved(np.argsort(ties), split)


def halved(nodes: NDArray, split: Callable[[NDArray, int], tuple[NDArray, int]]) -> NDArray:
    """Each node's leaf, where `split` orders and cuts a set as `cut_along` does."""
    leaves = np.zeros(len(nodes), np.int64)

    def halve(members: NDArray, first: int, capacity: int) -> None:
        if len(members) == 1:
            leaves[members] = first
            return
        order, cut = split(members, capacity // 2)
        halve(members[np.sort(order[:cut])], first, capacity // 2)
        halve(members[np.sort(order[cut:])], first + capacity // 2, capacity // 2)

    halve(nodes, 0, 4 ** least_scales(len(nodes)))
    return leaves


def cut_along(places: NDArray, levels: NDArray, capacity: int, best: float) -> tuple[NDArray, int]:
    """An order of the nodes, and the cut nearest the `best` that leaves `capacity` at most."""
    size = len(places)
    divided = [level for level in levels.T if np.ptp(level)]
    group = np.unique(divided[0], return_inverse=True)[1] if divided else np.arange(size)
    sums = np.stack([np.bincount(group, axis) for axis in places.T], 1)
    centres = (sums / np.bincount(group)[:, None])[group]
    axes = np.argsort(np.ptp(centres, axis=0), kind="stable")
    order = np.lexsort((places[:, axes[-1]], group * bool(divided), *centres.T[axes]))
    cuts = np.flatnonzero(np.diff(group[order])) + 1
    cuts = cuts[np.maximum(cuts, size - cuts) <= capacity]
    return order, int(cuts[np.abs(cuts - best).argmin()]) if len(cuts) else size // 2


# The pairs of nodes that can occur.
#
# The model spreads a little of each motif over leaves without a node, over a node's pair with
# itself where there is none, and over the other order of an undirected pair. Results leave that
# out, and scale the rest up to 1.


@dataclass(frozen=True, eq=False)
class Pairs:
    """The pairs that can occur at some scale. Matrices have a row and a column for each block."""

    nodes: Nodes
    scales: int

    @cached_property
    def finest(self) -> Blocks:
        return self.nodes.blocks(self.scales)

    @cached_property
    def _loops(self) -> NDArray:
        return self.nodes.loops | (self.finest.sizes > 1)

    def possible(self, origin: NDArray, destination: NDArray) -> NDArray:
        """Whether some cells at the finest scale can occur."""
        # 0 is no node, 1 a node, and 2 one that can pair with itself.
        kind = np.zeros(4**self.scales, np.int8)
        kind[self.finest.numbers] = 1 + self._loops
        known = np.minimum(kind[origin], kind[destination]) > (origin == destination)
        return known & (self.nodes.directed | (origin <= destination))

    def sums(
        self,
        origins: NDArray,  # (..., component, leaf), like the destinations
        destinations: NDArray,
        scale: int,
    ) -> NDArray:
        """Σ_r origins[r] ∘ destinations[r] over the possible pairs within each pair of blocks.

        Only a block's pair with itself is not a plain product, so no finer table is built.
        """
        leaves = self.finest.numbers
        origins, destinations = origins[..., leaves], destinations[..., leaves]
        _, starts, block = np.unique(
            leaves >> 2 * (self.scales - scale), return_index=True, return_inverse=True
        )
        rows, columns = (np.add.reduceat(end, starts, -1) for end in (origins, destinations))
        table = rows.swapaxes(-1, -2) @ columns
        if self.nodes.directed:
            partners = rows[..., block] - origins
        else:
            before = np.cumsum(origins, -1, dtype=float) - origins
            partners, table = before - before[..., starts[block]], np.triu(table)
        within = ((partners.clip(0) + origins * self._loops) * destinations).sum(-2)
        diagonal = np.arange(len(starts))
        table[..., diagonal, diagonal] = np.add.reduceat(within, starts, -1)
        return table

    def counts(self, scale: int) -> NDArray:
        """How many of the finest cells are possible in each."""
        ones = np.ones((1, 4**self.scales))
        return self.sums(ones, ones, scale)

    def among_blocks(self, table: NDArray, scale: int) -> NDArray:
        """The possible part of a table (..., 4^scale, 4^scale)."""
        numbers = self.nodes.blocks(scale).numbers
        return table[..., numbers[:, None], numbers] * (self.counts(scale) > 0)
