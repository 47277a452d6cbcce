"""Drawing each event's motif and component: the Gibbs counterpart of the E-step."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from operator import add, mul

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray

from bayes_mrtensor.checks import InputError
from bayes_mrtensor.compute import pieces
from bayes_mrtensor.compute.likelihood import in_blocks, pair_probabilities
from bayes_mrtensor.compute.parameters import Factors, Values, pad, pairs_of, room_for
from bayes_mrtensor.compute.products import Index, apart, sum_of_products, take
from bayes_mrtensor.tensor import Tensor

MAX_EVENTS = 10_000_000
_NO_NETWORK = 2**31 - 1


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Events:
    """A tensor's events one by one. Entries whose network is out of range are padding."""

    network: Int[Values, "event"]
    #: Each event's row of `origin` and `destination`, which list the pairs that occur.
    pair: Int[Values, "event"]
    origin: Int[Values, "pair"]
    destination: Int[Values, "pair"]
    scales: int = field(metadata={"static": True})

    @classmethod
    def of(cls, tensor: Tensor) -> "Events":
        events = cls.on_host(tensor)
        return jax.device_put(events.padded(jax.tree.map(room_for, events)))

    @classmethod
    def on_host(cls, tensor: Tensor) -> "Events":
        if tensor.total > MAX_EVENTS:
            raise InputError(
                f"The Gibbs sampler visits every event, and takes up to {MAX_EVENTS:,} on a "
                f"device, not {tensor.total:,}. Use fit_svi or fit_map, whose cost follows the "
                "non-zero cells."
            )
        pair, origin, destination = (index.astype(np.int32) for index in pairs_of(tensor))
        network = np.repeat(tensor.indices[0].astype(np.int32), tensor.counts)
        return cls(network, np.repeat(pair, tensor.counts), origin, destination, tensor.scales)

    def padded(self, shapes: "Events") -> "Events":
        network = pad(self.network, shapes.network, _NO_NETWORK)
        return replace(jax.tree.map(pad, self, shapes), network=network)


def allocate(key: PRNGKeyArray, factors: Factors, events: Events) -> Factors:
    """Draw how many events each entry of each factor accounts for."""
    uniform = jax.random.uniform(key, (3, len(events.pair)))
    motif = draw_motifs(uniform[:2], factors, events)

    motifs, rank = factors.weights.shape
    tables = pieces.tables(factors.loadings.swapaxes(0, 1), factors.weights.T)
    rows = [
        take(row, events.pair) * motifs + motif
        for row in pieces.rows(events.origin, events.destination, events.scales)
    ]
    within = _choose(uniform[2], [table.reshape(-1, rank) for table in tables], rows)

    present = events.network < len(factors.usage)
    counts = [
        _count(row * rank + within, present, table.shape)
        for table, row in zip(tables, rows, strict=True)
    ]
    loadings = pieces.level_totals(counts, events.scales).swapaxes(0, 1)
    return Factors(loadings, loadings[:, :, 0].sum(-1), usage_counts(motif, factors, events))


def draw_motifs(uniform: Float[Array, "2 event"], factors: Factors, events: Events) -> Array:
    """Each event's motif. With the motifs laid out in a table, first a column and then a row."""
    ends = pieces.rows(events.origin, events.destination, events.scales)
    tables = pair_probabilities(factors, [*map(Index, ends)]), factors.usage
    rows = events.pair, jnp.minimum(events.network, len(factors.usage) - 1)
    blocked = [*map(in_blocks, tables)]
    _, blocks, lanes = blocked[0].shape
    lane = _choose(uniform[0], [sum_of_products(blocked, [*map(Index, rows)])])
    columns = [table.swapaxes(1, 2).reshape(-1, blocks) for table in blocked]
    block = _choose(uniform[1], columns, [row * lanes + lane for row in rows])
    return jnp.minimum(block * lanes + lane, len(factors.weights) - 1)


def usage_counts(motif: Int[Array, "event"], factors: Factors, events: Events) -> Array:
    """How many of each network's events each motif has."""
    networks, motifs = factors.usage.shape
    present = events.network < networks
    return _count(present * events.network * motifs + motif, present, (networks, motifs))


def _choose(uniform: Array, tables: Sequence[Array], rows: Sequence[Array] = ()) -> Array:
    """One categorical draw for each event, in proportion to the product of its rows of tables.

    Without `rows`, there is one table with a row for each event.
    """

    def choose(uniform: Array, tables: Sequence[Array], rows: Sequence[Array]) -> Array:
        weights = reduce(mul, map(take, tables, rows)) if rows else tables[0]
        *sums, total = itertools.accumulate(weights[:, k] for k in range(weights.shape[1]))
        none = jnp.zeros(len(uniform), jnp.int32)
        return reduce(add, (below <= uniform * total for below in sums), none)

    return apart(choose, uniform, tables, rows)


def _count(flat: Array, present: Array, shape: tuple[int, ...]) -> Array:
    return jnp.zeros(math.prod(shape)).at[flat].add(present.astype(float)).reshape(shape)
