"""Drawing each event's motif and component: the Gibbs counterpart of the E-step."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from operator import add, mul

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray

from bayes_mrtensor.checks import InputError
from bayes_mrtensor.inference.gibbs.tally import Tally
from bayes_mrtensor.models.baseline import Baseline
from bayes_mrtensor.models.cells import marked_cells, pad, padded_shape
from bayes_mrtensor.models.factors import Factors, Values
from bayes_mrtensor.models.likelihood import in_blocks, pair_probabilities
from bayes_mrtensor.models.marks import MarkPrior
from bayes_mrtensor.models.products import (
    Index,
    apart,
    level_totals,
    piece_rows,
    piece_tables,
    sum_of_products,
    take,
)
from bayes_mrtensor.tensor.tensor import Tensor

MAX_EVENTS = 10_000_000
_NO_NETWORK, _LIKE = 2**31 - 1, 1.3
# More events at once outgrow the caches, and their scratch memory is mapped anew in every call.
_CHUNK = 2**16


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
    #: The same counts for `usage_hmc`, which without it makes a full table in each sweep.
    tally: Tally | None = None
    baseline: Baseline | None = None
    #: For each mark, each pair's level. A pair then occurs once for each set of levels.
    levels: tuple[Int[Values, "pair"], ...] = ()
    mark_prior: MarkPrior | None = None
    #: The motifs at the pairs, if they are held fixed, so that no sweep works them out again.
    flows: Float[Values, "pair motif"] = None

    def flows_of(self, factors: Factors) -> Float[Array, "pair motif"]:
        if self.flows is not None:
            return self.flows
        return pair_probabilities(factors, [*map(Index, self.pieces)])

    @property
    def pieces(self) -> list[Int[Values, "pair"]]:
        """Each pair's rows in the tables of `piece_tables`."""
        return [*piece_rows(self.origin, self.destination, self.scales), *self.levels]

    @classmethod
    def of(cls, tensor: Tensor, like: Tensor | None = None) -> "Events":
        """A tensor's events, padded as `like` if that is a little larger, whose code is at hand."""
        events = cls.on_host(tensor)
        shapes = jax.tree.map(padded_shape, events)
        if like is not None and tensor.total <= like.total <= _LIKE * tensor.total:
            wider = jax.tree.map(padded_shape, cls.on_host(like))
            shapes = jax.tree.map(lambda _, *both: max(both), events, shapes, wider)
        return jax.device_put(events.padded(shapes))

    def tallied(self, tensor: Tensor, networks: int) -> "Events":
        """Add a tally of `tensor` for so many networks, with the commonest pairs first."""
        (network, pair, counts, _), pairs = marked_cells(tensor), len(self.origin)
        order = np.argsort(-np.bincount(pair, minlength=pairs), kind="stable")
        place, on_host = np.argsort(order).astype(np.int32), jax.device_get(self)
        tally = Tally.of(network, place[pair], counts, (networks, pairs))
        ends = on_host.origin[order], on_host.destination[order]
        levels = tuple(own[order] for own in on_host.levels)
        events = Events(on_host.network, place[on_host.pair], *ends, self.scales, tally)
        return jax.device_put(replace(events, levels=levels))

    @classmethod
    def on_host(cls, tensor: Tensor) -> "Events":
        check_size(tensor)
        *of_cells, counts, modes = marked_cells(tensor)
        network, pair = (np.repeat(index.astype(np.int32), counts) for index in of_cells)
        origin, destination, *levels = (index.astype(np.int32) for index in modes)
        return cls(network, pair, origin, destination, tensor.scales, levels=tuple(levels))

    def padded(self, shapes: "Events") -> "Events":
        network = pad(self.network, shapes.network, _NO_NETWORK)
        return replace(jax.tree.map(pad, self, shapes), network=network)


def check_size(tensor: Tensor) -> None:
    if tensor.total > MAX_EVENTS:
        raise InputError(
            f"The Gibbs sampler visits every event, and takes up to {MAX_EVENTS:,} on a device, "
            f"not {tensor.total:,}. Use fit_svi or fit_map, whose cost follows the non-zero cells, "
            "or read fewer with thin= (--thin)."
        )


def allocate(key: PRNGKeyArray, factors: Factors, events: Events) -> Factors:
    """Draw how many events each entry of each factor accounts for."""
    motifs, rank = factors.weights.shape
    by_rank = jax.tree.map(lambda factor: factor.swapaxes(0, 1), factors)
    tables, ends = piece_tables(by_rank.loadings, by_rank.weights, by_rank.marks), events.pieces
    choose_motif = _motif_chooser(factors, events)

    def rows(pair: Array, motif: Array) -> list[Array]:
        return [take(row, pair) * motifs + motif for row in ends]

    def draw(key: PRNGKeyArray, network: Array, pair: Array) -> tuple[Array, Array]:
        uniform = jax.random.uniform(key, (3, len(pair)))
        motif = choose_motif(uniform[:2], network, pair)
        return motif, _choose(uniform[2], [t.reshape(-1, rank) for t in tables], rows(pair, motif))

    motif, within = _in_chunks(draw, key, events)
    present = events.network < len(factors.usage)
    counts = [
        _count(row * rank + within, present, table.shape)
        for table, row in zip(tables, rows(events.pair, motif), strict=True)
    ]
    first = len(counts) - len(events.levels)
    loadings = level_totals(counts[:first], events.scales).swapaxes(0, 1)
    marks = jnp.stack(counts[first:])[:, 1:].transpose(2, 3, 0, 1) if events.levels else None
    return Factors(loadings, loadings[:, :, 0].sum(-1), usage_counts(motif, factors, events), marks)


def allocate_to_motifs(key: PRNGKeyArray, factors: Factors, events: Events) -> Factors:
    """`allocate` for fixed motifs, whose own counts are then not needed, and are 0."""
    choose = _motif_chooser(factors, events)

    def draw(key: PRNGKeyArray, network: Array, pair: Array) -> tuple[Array]:
        return (choose(jax.random.uniform(key, (2, len(pair))), network, pair),)

    (motif,) = _in_chunks(draw, key, events)
    return jax.tree.map(jnp.zeros_like, factors)._replace(
        usage=usage_counts(motif, factors, events)
    )


def _motif_chooser(factors: Factors, events: Events) -> Callable[[Array, Array, Array], Array]:
    """A function that draws motifs from a table of them: first a column, and then a row."""
    blocked = [*map(in_blocks, (events.flows_of(factors), factors.usage))]
    _, blocks, lanes = blocked[0].shape
    columns = [table.swapaxes(1, 2).reshape(-1, blocks) for table in blocked]

    def choose(uniform: Array, network: Array, pair: Array) -> Array:
        rows = pair, jnp.minimum(network, len(factors.usage) - 1)
        lane = _choose(uniform[0], [sum_of_products(blocked, [*map(Index, rows)])])
        block = _choose(uniform[1], columns, [row * lanes + lane for row in rows])
        return jnp.minimum(block * lanes + lane, len(factors.weights) - 1)

    return choose


def _in_chunks(draw: Callable, key: PRNGKeyArray, events: Events) -> Sequence[Array]:
    """What `draw(key, network, pair)` gives for each event."""
    size = len(events.pair)
    if (chunks := -(-size // _CHUNK)) == 1:
        return draw(key, events.network, events.pair)
    split = [
        jnp.resize(column, (chunks, -(-size // chunks))) for column in (events.network, events.pair)
    ]
    drawn = jax.lax.map(lambda each: draw(*each), (jax.random.split(key, chunks), *split))
    return [column.ravel()[:size] for column in drawn]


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
