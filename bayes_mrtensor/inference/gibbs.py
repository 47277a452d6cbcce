"""The Gibbs sampler: each event's motif and component, and then the prior's conditionals."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from bayes_mrtensor.compute.factors import Factors
from bayes_mrtensor.compute.random import table_counts
from bayes_mrtensor.compute.shards import COUNTS_BY_NETWORK, ByNetwork, Shards, on_each
from bayes_mrtensor.inference import overrelaxation, usage_hmc
from bayes_mrtensor.inference.allocation import Events, allocate
from bayes_mrtensor.models.parameters import Parameters
from bayes_mrtensor.models.priors import Prior


class State(NamedTuple):
    parameters: Parameters
    key: PRNGKeyArray


def step(state: State, events: Events | Shards, prior: Prior, *, portable: bool = False) -> State:
    """One full sweep. A `portable` one can also be mapped over devices."""
    return _full(state, events, prior, portable)[0]


def advance(
    state: State, sweeps: int, events: Events | Shards, prior: Prior, size: int = 0, period: int = 1
) -> State:
    """Several sweeps. One in `period` is full, and the others are quick ones of `size` motifs."""
    if period == 1:
        return _fulls(state, sweeps, events, prior)[0]
    # The two kinds are compiled apart, so that another size costs little.
    for done in range(0, sweeps, period):
        state, held = _fulls(state, 1, events, prior)
        if quick := min(period, sweeps - done) - 1:
            state = _quicks(state, held, quick, events, prior, size)
    return state


@partial(jax.jit, static_argnames="prior")
def _fulls(state: State, sweeps: int, events: Events | Shards, prior: Prior) -> tuple[State, Array]:
    """Their number is not compiled in."""
    start = state, jnp.zeros_like(state.parameters.factors.weights[:, 0])
    return jax.lax.fori_loop(0, sweeps, lambda _, now: _full(now[0], events, prior), start)


@partial(jax.jit, static_argnames=("prior", "size"))
def _quicks(
    state: State, held: Array, sweeps: int, events: Events | Shards, prior: Prior, size: int
) -> State:
    key, own = _keys(state, isinstance(events, Shards))
    return State(
        overrelaxation.sweeps(own, state.parameters, held, events, prior, size, sweeps), key
    )


def _keys(state: State, portable: bool) -> tuple[PRNGKeyArray, PRNGKeyArray]:
    """The next state's, and one to use now."""
    key, own = jax.random.split(state.key)
    # On a CPU, Philox is faster than the default. JAX 0.10 cannot compile it for several devices.
    impl = "threefry2x32" if portable else "philox4x32"
    return key, jax.random.wrap_key_data(jax.random.key_data(own)[:2], impl=impl)


def _full(
    state: State, events: Events | Shards, prior: Prior, portable: bool = False
) -> tuple[State, Float[Array, "motif"]]:
    """One sweep, and how many events it gave each motif."""
    key, own = _keys(state, portable or isinstance(events, Shards))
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
        return on_each(usage_hmc.move, factors, events, move_key, *gamma, by_network=True)

    return State(prior.draw(update_key, old, counts, tables, move), key), counts.usage.sum(0)


def _draw_counts(
    factors: Factors, events: Events, key: PRNGKeyArray, shapes: Array | None
) -> tuple[Factors, Float[Array, "network motif"]]:
    """All that visits the events."""
    keys = jax.random.split(key)
    counts = allocate(keys[0], factors, events)
    if shapes is None:
        return counts, counts.usage
    return counts, table_counts(keys[1], counts.usage.astype(int), shapes, len(events.pair))
