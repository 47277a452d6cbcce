"""The pairs of nodes that can occur.

The model spreads a little of each motif over leaves without a node, over a node's pair with itself
where there is none, and over the other order of an undirected pair. Results leave that out, and
scale the rest up to 1.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from jaxtyping import Float
from numpy.typing import NDArray

from bayes_mrtensor.space.nodes.named import Blocks, Nodes


@dataclass(frozen=True, eq=False)
class Pairs:
    """For a tensor of so many scales. Matrices here have a row and a column for each block."""

    nodes: Nodes
    scales: int

    @cached_property
    def finest(self) -> Blocks:
        return self.nodes.blocks(self.scales)

    @cached_property
    def _loops(self) -> NDArray:
        return self.nodes.loops | (self.finest.sizes > 1)

    def possible(self, origin: NDArray, destination: NDArray) -> NDArray:
        """Of some cells at the finest scale."""
        # 0 is no node, 1 a node, and 2 one that can pair with itself.
        kind = np.zeros(4**self.scales, np.int8)
        kind[self.finest.numbers] = 1 + self._loops
        known = np.minimum(kind[origin], kind[destination]) > (origin == destination)
        return known & (self.nodes.directed | (origin <= destination))

    def sums(
        self,
        origins: Float[NDArray, "*batch component leaf"],
        destinations: Float[NDArray, "*batch component leaf"],
        scale: int,
    ) -> Float[NDArray, "*batch block block"]:
        """Σ_r origins[r] ∘ destinations[r] over the possible pairs within each pair of blocks.

        Only a block's pair with itself is not a plain product, so no finer table is built.
        """
        leaves = self.finest.numbers
        origins, destinations = origins[..., leaves], destinations[..., leaves]
        _, starts, block = np.unique(
            leaves >> 2 * (self.scales - scale), return_index=True, return_inverse=True
        )
        rows, columns = (np.add.reduceat(own, starts, -1) for own in (origins, destinations))
        table = rows.swapaxes(-1, -2) @ columns
        if self.nodes.directed:
            partners = rows[..., block] - origins
        else:
            before = np.cumsum(origins, -1, dtype=float) - origins
            partners, table = before - before[..., starts[block]], np.triu(table)
        within = ((partners.clip(0) + origins * self._loops) * destinations).sum(-2)
        own = np.arange(len(starts))
        table[..., own, own] = np.add.reduceat(within, starts, -1)
        return table

    def counts(self, scale: int) -> Float[NDArray, "block block"]:
        """How many of the finest cells are possible in each."""
        ones = np.ones((1, 4**self.scales))
        return self.sums(ones, ones, scale)

    def among_blocks(self, table: NDArray, scale: int) -> NDArray:
        """The possible part of a table (..., 4^scale, 4^scale)."""
        numbers = self.nodes.blocks(scale).numbers
        return table[..., numbers[:, None], numbers] * (self.counts(scale) > 0)
