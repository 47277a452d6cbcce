"""The Gibbs sampler: each event's motif and component, and then the prior's conditionals."""

from functools import partial
from typing import NamedTuple

import jax
from jaxtyping import Array, Float, PRNGKeyArray

from bayes_mrtensor.compute.parameters import Factors, Parameters
from bayes_mrtensor.compute.random import table_counts
from bayes_mrtensor.compute.shards import COUNTS_BY_NETWORK, ByNetwork, Shards, on_each
from bayes_mrtensor.inference import hamiltonian
from bayes_mrtensor.inference.allocation import Events, allocate
from bayes_mrtensor.models.priors import Prior


class State(NamedTuple):
    parameters: Parameters
    key: PRNGKeyArray


def step(state: State, events: Events | Shards, prior: Prior, *, portable: bool = False) -> State:
    """One sweep. A `portable` one can also be mapped over devices."""
    key, own = jax.random.split(state.key)
    # On a CPU, Philox is faster than the default. JAX 0.10 cannot compile it for several devices.
    impl = "threefry2x32" if portable or isinstance(events, Shards) else "philox4x32"
    own = jax.random.wrap_key_data(jax.random.key_data(own)[:2], impl=impl)
    allocation_key, update_key, move_key = jax.random.split(own, 3)
    old, shapes = state.parameters, prior.usage_shapes(state.parameters)
    counts, tables = on_each(
        _draw_counts,
        old.factors,
        events,
        allocation_key,
        None if shapes is None else ByNetwork(shapes),
        by_network=(COUNTS_BY_NETWORK, True),
    )

    def move(factors: Factors, shape: Array, rate: Array) -> Array:
        gamma = ByNetwork(shape), ByNetwork(rate)
        return on_each(hamiltonian.move, factors, events, move_key, *gamma, by_network=True)

    return State(prior.draw(update_key, old, counts, tables, move), key)


@partial(jax.jit, static_argnames="prior")
def advance(state: State, sweeps: int, events: Events | Shards, prior: Prior) -> State:
    """Several sweeps. Their number is not compiled in."""
    return jax.lax.fori_loop(0, sweeps, lambda _, state: step(state, events, prior), state)


def _draw_counts(
    factors: Factors, events: Events, key: PRNGKeyArray, shapes: Array | None
) -> tuple[Factors, Float[Array, "network motif"]]:
    """All that visits the events."""
    keys = jax.random.split(key)
    counts = allocate(keys[0], factors, events)
    if shapes is None:
        return counts, counts.usage
    return counts, table_counts(keys[1], counts.usage.astype(int), shapes, len(events.pair))
