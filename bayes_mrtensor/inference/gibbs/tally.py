"""Networks by pairs, laid out for the likelihood of the usages when the motifs are given.

A third of the pairs hold five in six of a league's non-zero cells. So the common pairs go in a full
table, for matrix products, and each network lists its own cells at the others.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int
from numpy.typing import NDArray

from bayes_mrtensor.models.factors import Values
from bayes_mrtensor.models.likelihood import RATE_FLOOR
from bayes_mrtensor.models.products import take

#: The cells in a row of the list, and how many entries the table has for each entry of the list.
_SLOTS, _TABLE_TO_LIST = 16, 16
_LEAST_WIDTH = 1024

Usage = Float[Array, "network motif"]


class Rare(NamedTuple):
    """Rows of one network's cells each. A count of 0 is padding."""

    network: Int[Values, "row"]
    pair: Int[Values, "row slot"]
    count: Float[Values, "row slot"]


class Tally(NamedTuple):
    """The counts at the first pairs, which are the commonest, and at any others."""

    common: Float[Values, "network pair"]
    rare: Rare | None = None

    @classmethod
    def of(cls, network: NDArray, pair: NDArray, count: NDArray, shape: tuple[int, int]) -> "Tally":
        """Tally cells that are in the order of their networks.

        The table's width is a power of 2, and sets the list's length, so that like data share code.
        """
        (networks, pairs), width = shape, _LEAST_WIDTH
        while width < pairs:
            rows = -(-np.bincount(network[pair >= width], minlength=networks) // _SLOTS)
            if rows.sum() <= (capacity := networks * width // (_SLOTS * _TABLE_TO_LIST)):
                break
            width *= 2
        dtype, listed = jax.dtypes.canonicalize_dtype(float), pair >= width
        common = np.zeros((networks, min(width, pairs)), dtype)
        common[network[~listed], pair[~listed]] = count[~listed]
        if width >= pairs:
            return cls(common)
        owner = network[listed]
        place = np.arange(len(owner)) - np.searchsorted(owner, owner)
        row, slot = np.divmod(place + _SLOTS * (np.cumsum(rows) - rows)[owner], _SLOTS)
        rare = Rare(
            np.zeros(capacity, np.int32),
            *(np.zeros((capacity, _SLOTS), t) for t in (np.int32, dtype)),
        )
        rare.network[row] = owner
        rare.pair[row, slot], rare.count[row, slot] = pair[listed], count[listed]
        return cls(common, rare)


class AtPairs:
    """A tally beside the motifs at its pairs. Rates are lists: the table's, and any rare cells'."""

    def __init__(self, tally: Tally, flows: Float[Array, "pair motif"], networks: int) -> None:
        self.flows = flows = jnp.where(flows > RATE_FLOOR, flows, 0)
        self._counts, self._rare = tally.common[:networks], tally.rare
        self._common = flows[: tally.common.shape[1]]
        if rare := tally.rare:
            self._listed = take(flows, rare.pair.ravel()).reshape(*rare.pair.shape, -1)

    def rates(self, usage: Usage) -> list[Array]:
        rates = [usage @ self._common.T]
        if self._rare:
            rates.append(jnp.einsum("rsh,rh->rs", self._listed, take(usage, self._rare.network)))
        return [part + RATE_FLOOR for part in rates]

    def at_cells(self, values: Float[Array, "pair"]) -> list[Array]:
        """A value for each pair, shaped like rates."""
        parts = [values[None, : len(self._common)]]
        if self._rare:
            parts.append(take(values, self._rare.pair.ravel()).reshape(self._rare.pair.shape))
        return parts

    def slope(self, rates: list[Array]) -> Usage:
        """The gradient of Σ x log λ in the usages."""
        gradient = (self._counts / rates[0]) @ self._common
        if not self._rare:
            return gradient
        by_row = jnp.einsum("rs,rsh->rh", self._rare.count / rates[1], self._listed)
        return gradient.at[self._rare.network].add(by_row)

    def summed_logs(self, rates: list[Array], over: Any = (1, 1)) -> Float[Array, "network"]:
        """Σ x log(λ / `over`). Float32 keeps such a sum's digits only if its terms are near 0."""
        sums = (self._counts * jnp.log(rates[0] / over[0])).sum(1)
        if not self._rare:
            return sums
        by_row = (self._rare.count * jnp.log(rates[1] / over[1])).sum(1)
        return sums.at[self._rare.network].add(by_row)

    def pooled(self) -> Float[Array, "pair"]:
        """The counts of all networks together."""
        totals = jnp.pad(self._counts.sum(0), (0, len(self.flows) - len(self._common)))
        return totals.at[self._rare.pair].add(self._rare.count) if self._rare else totals
