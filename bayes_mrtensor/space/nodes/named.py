"""The nodes of a network, as a tensor's source keeps them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_mrtensor.space.nodes.tree import least_scales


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
        """Of values (node, ...) within each block."""
        sums = np.zeros((len(self.numbers), *values.shape[1:]))
        np.add.at(sums, self.member, values)
        return (sums.T / self.sizes).T

    def called(self, words: tuple[Any, ...]) -> list[Any]:
        """A block of one node has that node's word."""
        if self.sizes.max() == 1:
            return [words[node] for node in self.first]
        own = zip(self.first, self.sizes - 1, strict=True)
        return [str(words[node]) + f" and {more} more" * bool(more) for node, more in own]


@dataclass(frozen=True, repr=False)
class Nodes:
    """Each tuple follows the user's table.

    Attributes:
        labels: What the events call them.
        names: What a reader would call them.
        places: Two or three coordinates for each. A brain's first runs across the midline.
        leaves: Each one's number at the finest scale of the tree.
        sides: For a brain, −1 or 1 for the hemispheres, or 0 on the midline.
        left_is_known: Whether −1 is the left one, which coordinates alone do not say.
        directed: Whether a pair has an order.
        loops: Whether a node can pair with itself.
        thinned: About how many events were kept of each network, if it had more.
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

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Nodes":
        values: Any = {k: tuple(v) if isinstance(v, list) else v for k, v in record.items()}
        return cls(**values | {"places": tuple(map(tuple, record["places"]))})

    @property
    def scales(self) -> int:
        """The least that parts them all."""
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
        """Whether a cell means the same under both, whatever the labels and their order."""
        ours, theirs = (dict(zip(own.leaves, own.places, strict=True)) for own in (self, other))
        return ours == theirs and self.directed == other.directed

    def __repr__(self) -> str:
        return f"<{len(self.labels)} nodes{'' if self.directed else ', undirected'}>"
