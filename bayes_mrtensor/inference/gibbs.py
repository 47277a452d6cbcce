"""The Gibbs sampler: each event's motif and component, and then the prior's conditionals."""

from functools import partial
from typing import Any, NamedTuple

import jax
from jaxtyping import Array, Float, PRNGKeyArray

from bayes_mrtensor.compute.parameters import Factors, Parameters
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
    factors, hyper = state.parameters
    counts, sums = on_each(
        partial(_draw_counts, prior),
        factors,
        events,
        allocation_key,
        hyper,
        by_network=(COUNTS_BY_NETWORK, False),
    )
    factors, hyper = new = prior.draw(update_key, state.parameters, counts, sums)
    if gamma := prior.usage_to_move(new):
        usage = on_each(
            hamiltonian.move, factors, events, move_key, *map(ByNetwork, gamma), by_network=True
        )
        factors = factors._replace(usage=usage)
    return State(Parameters(factors, hyper), key)


@partial(jax.jit, static_argnames="prior")
def advance(state: State, sweeps: int, events: Events | Shards, prior: Prior) -> State:
    """Several sweeps. Their number is not compiled in."""
    return jax.lax.fori_loop(0, sweeps, lambda _, state: step(state, events, prior), state)


def _draw_counts(
    prior: Prior, factors: Factors, events: Events, key: PRNGKeyArray, hyper: Any
) -> tuple[Factors, Float[Array, "motif"]]:
    """All that visits the events."""
    keys = jax.random.split(key)
    counts = allocate(keys[0], factors, events)
    return counts, prior.draw_by_network(keys[1], counts.usage, hyper, len(events.pair))
