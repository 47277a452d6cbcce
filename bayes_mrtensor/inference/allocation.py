"""Drawing each event's motif and component: the Gibbs counterpart of the E-step."""

from collections.abc import Callable
from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray

from bayes_mrtensor.checks import InputError
from bayes_mrtensor.models.kernels import node_profiles, pair_probabilities
from bayes_mrtensor.models.parameters import LEVELS, Factors
from bayes_mrtensor.tensor import Tensor

MAX_EVENTS = 10_000_000
_BLOCK = 8


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Events:
    """A tensor's events one by one. Entries whose network is out of range are padding."""

    network: Int[Array, "event"]
    #: Each event's row of `origin` and `destination`, which list the pairs that occur.
    pair: Int[Array, "event"]
    origin: Int[Array, "pair"]
    destination: Int[Array, "pair"]
    scales: int = field(metadata={"static": True})

    @classmethod
    def of(cls, tensor: Tensor) -> "Events":
        if tensor.total > MAX_EVENTS:
            raise InputError(
                f"The Gibbs sampler visits every event, and takes up to {MAX_EVENTS:,}, not "
                f"{tensor.total:,}. Use fit_svi or fit_map, whose cost follows the non-zero cells."
            )
        network, origin, destination = tensor.indices
        pairs, pair = np.unique(origin * 4**tensor.scales + destination, return_inverse=True)
        arrays = [np.repeat(index, tensor.counts) for index in (network, pair)]
        arrays += np.divmod(pairs, 4**tensor.scales)
        network, pair, origin, destination = (jax.device_put(a.astype(np.int32)) for a in arrays)
        return cls(network, pair, origin, destination, tensor.scales)


def allocate(key: PRNGKeyArray, factors: Factors, events: Events) -> Factors:
    """Draw how many events each entry of each factor accounts for."""
    uniform = jax.random.uniform(key, (3, len(events.pair)))
    motif = draw_motifs(uniform[:2], factors, events)

    rank, nodes = factors.weights.shape[1], 4**events.scales
    origins, destinations = node_profiles(factors.loadings)
    ends = events.origin[events.pair], events.destination[events.pair]
    tables = (factors.weights[..., None] * origins).swapaxes(1, 2), destinations.swapaxes(1, 2)
    rows = [(motif * nodes + end) * rank for end in ends]
    within = _choose(
        uniform[2], rank, lambda r: _at(tables[0], rows[0] + r) * _at(tables[1], rows[1] + r)
    )

    present = events.network < len(factors.usage)
    by_node = [
        _count((motif * rank + within) * nodes + end, present, origins.shape) for end in ends
    ]
    loadings = jnp.stack([_level_counts(c, s) for s in range(events.scales) for c in by_node], 2)
    return Factors(loadings, loadings[:, :, 0].sum(-1), usage_counts(motif, factors, events))


def draw_motifs(uniform: Float[Array, "2 event"], factors: Factors, events: Events) -> Array:
    """Each event's motif: first a block of them, then one within it.

    Motifs are sorted by usage, so that blocks whose usage is exactly 0 are never visited.
    """
    motifs = len(factors.weights)
    totals = factors.usage.sum(0)
    order = jnp.argsort(-totals)
    ordered = factors.take(order)
    table = pair_probabilities(ordered, events.origin, events.destination)
    table, usage = (jnp.pad(a, ((0, 0), (0, -motifs % _BLOCK))) for a in (table, ordered.usage))
    width = usage.shape[1]
    network = jnp.minimum(events.network, len(usage) - 1)

    def rate(h: Array) -> Array:
        return _at(table, events.pair * width + h) * _at(usage, network * width + h)

    def block_rate(block: Array) -> Array:
        return sum((rate(block * _BLOCK + k) for k in range(1, _BLOCK)), rate(block * _BLOCK))

    living = jnp.maximum(-(-(totals > 0).sum() // _BLOCK), 1)
    first = _BLOCK * _choose(uniform[0], width // _BLOCK, block_rate, living)
    chosen = first + _choose(uniform[1], _BLOCK, lambda k: rate(first + k))
    return order[jnp.minimum(chosen, motifs - 1)]


def usage_counts(motif: Int[Array, "event"], factors: Factors, events: Events) -> Array:
    """How many of each network's events each motif has."""
    networks, motifs = factors.usage.shape
    return _count(events.network * motifs + motif, events.network < networks, (networks, motifs))


def _choose(
    uniform: Array, options: int, weight: Callable[[Array], Array], visited: Array | None = None
) -> Array:
    """One categorical draw for each event, among the first `visited` options.

    Looping over options with whole vectors of events is several times faster on a CPU than
    cumulative sums along short rows.
    """

    def accumulate(k: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        total = state[0] + weight(k)
        return total, state[1].at[k].set(total)

    end = options if visited is None else visited
    empty = jnp.zeros_like(uniform), jnp.zeros((options, len(uniform)))
    total, sums = jax.lax.fori_loop(0, end, accumulate, empty)
    target, none = uniform * total, jnp.zeros(len(uniform), int)
    return jax.lax.fori_loop(0, end - 1, lambda k, passed: passed + (sums[k] <= target), none)


def _at(table: Array, flat: Array) -> Array:
    return table.ravel().at[flat].get(mode="promise_in_bounds", wrap_negative_indices=False)


def _count(flat: Array, present: Array, shape: tuple[int, ...]) -> Array:
    return jnp.zeros(np.prod(shape)).at[flat].add(present.astype(float)).reshape(shape)


def _level_counts(by_node: Float[Array, "motif rank node"], scale: int) -> Array:
    return by_node.reshape(*by_node.shape[:2], 4**scale, LEVELS, -1).sum((2, 4))
