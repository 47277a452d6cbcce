"""The Gibbs sampler. A full sweep draws, in turn:

1. each event's motif h and component r, with probability ∝ υ[n, h] ω[h, r] Π_mode φ[h, r, mode] at
   the event's levels, which gives the counts z;
2. if the usages' Gamma shapes are learned, the tables l[n, h] that z[n, h] customers open in a
   Chinese restaurant of that shape;
3. all parameters given z and l. Each prior's `draw` states those conditionals.

With effects, only the last sweep before a draw and every second one before it are *thorough*, and
add the dearer moves that sum the events' motifs out.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from bayes_mrtensor.compute.factors import Factors
from bayes_mrtensor.compute.random import table_counts
from bayes_mrtensor.compute.shards import COUNTS_BY_NETWORK, ByNetwork, Shards, on_each
from bayes_mrtensor.inference import overrelaxation, usage_hmc
from bayes_mrtensor.inference.allocation import Events, allocate, allocate_to_motifs
from bayes_mrtensor.models.parameters import Parameters
from bayes_mrtensor.models.priors import Prior
from bayes_mrtensor.models.priors.base import Acceptance, Move

_STEPS = "concentration weights overrelaxation shrinkage rescaling steadiness slopes".split()
_STEPS += ["interweaving", "alikeness"]
#: The steps that can refuse a proposal, and what ArviZ calls each one's rate.
STEPS = {"usage": "acceptance_rate"} | {name: f"{name}_acceptance_rate" for name in _STEPS}


class State(NamedTuple):
    """Make one with `init`. Checkpoints hold its arrays in order, so a new field goes last.

    Attributes:
        size: How many motifs the quick sweeps take.
        acceptance: For each of `STEPS`, the share accepted when it was last tried, or else NaN.
    """

    parameters: Parameters
    key: PRNGKeyArray
    size: Any
    acceptance: Float[Array, "step"]


def init(parameters: Parameters, key: PRNGKeyArray, size: int = 0) -> State:
    untried = np.full(len(STEPS), np.nan, jax.dtypes.canonicalize_dtype(float))
    return State(parameters, key, np.int32(size), untried)  # type: ignore[arg-type]


def record(state: State) -> dict[str, Any]:
    """What a draw keeps."""
    return state.parameters.sites() | dict(
        zip(STEPS.values(), np.array(state.acceptance), strict=True)
    )


def step(state: State, events: Events | Shards, prior: Prior, *, portable: bool = False) -> State:
    """One full sweep. A `portable` one can also be mapped over devices."""
    return _full(state, events, prior, portable)[0]


def advance(
    state: State,
    sweeps: int,
    events: Events | Shards,
    prior: Prior,
    period: int = 1,
    groups: Any = None,
) -> State:
    """Several sweeps. One in `period` is full, and the others are quick ones.

    `groups` are the networks' groups as data, if the prior is without them: see `room`.
    """
    if period == 1:
        return _fulls(state, sweeps, events, prior, groups)[0]
    # The two kinds are compiled apart, so that another size costs little.
    size = int(state.size)
    for done in range(0, sweeps, period):
        state, held = _fulls(state, 1, events, prior, groups)
        if quick := min(period, sweeps - done) - 1:
            state = _quicks(state, held, quick, events, prior, groups, size)
    return state


@partial(jax.jit, static_argnames="prior")
def _fulls(
    state: State, sweeps: int, events: Events | Shards, prior: Prior, groups: Any
) -> tuple[State, Array]:
    """Their number is not compiled in."""
    prior = prior if groups is None else prior.with_groups(groups)
    start = state, jnp.zeros_like(state.parameters.factors.weights[:, 0])

    def sweep(done: Array, now: tuple[State, Array]) -> tuple[State, Array]:
        return _full(now[0], events, prior, thorough=(sweeps - done) % 2 == 1)

    return jax.lax.fori_loop(0, sweeps, sweep, start)


@partial(jax.jit, static_argnames=("prior", "size"))
def _quicks(
    state: State,
    held: Array,
    sweeps: int,
    events: Events | Shards,
    prior: Prior,
    groups: Any,
    size: int,
) -> State:
    prior = prior if groups is None else prior.with_groups(groups)
    key, own = _keys(state, isinstance(events, Shards))
    new, accepted = overrelaxation.sweeps(own, state.parameters, held, events, prior, size, sweeps)
    return _next(state, new, key, {"overrelaxation": accepted})


def _next(state: State, parameters: Parameters, key: PRNGKeyArray, accepted: Acceptance) -> State:
    rates = jnp.array([*(dict.fromkeys(STEPS, jnp.nan) | accepted).values()], float)
    return State(parameters, key, state.size, jnp.where(jnp.isnan(rates), state.acceptance, rates))


def _keys(state: State, portable: bool) -> tuple[PRNGKeyArray, PRNGKeyArray]:
    """The next state's, and one to use now."""
    key, own = jax.random.split(state.key)
    # On a CPU, Philox is faster than the default. JAX 0.10 cannot compile it for several devices.
    impl = "threefry2x32" if portable else "philox4x32"
    return key, jax.random.wrap_key_data(jax.random.key_data(own)[:2], impl=impl)


def _full(
    state: State,
    events: Events | Shards,
    prior: Prior,
    portable: bool = False,
    thorough: Any = True,
) -> tuple[State, Float[Array, "motif"]]:
    """One sweep, and how many events it gave each motif."""
    key, own = _keys(state, portable or isinstance(events, Shards))
    allocation_key, update_key, move_key = jax.random.split(own, 3)
    old, shapes = state.parameters, prior.usage_shapes(state.parameters)
    given = events, allocation_key, None if shapes is None else ByNetwork(shapes)
    counts, tables = on_each(
        partial(_draw_counts, pinned=prior.is_pinned),
        old.factors,
        *given,
        by_network=(COUNTS_BY_NETWORK, True),
    )

    at = partial(usage_hmc.SummedOut, move_key, events)
    move = Move(at, thorough) if usage_hmc.pays(len(old.factors.usage), events) else None
    new, accepted = prior.draw(update_key, old, counts, tables, move)
    return _next(state, new, key, accepted), counts.usage.sum(0)


def _draw_counts(
    factors: Factors, events: Events, key: PRNGKeyArray, shapes: Array | None, pinned: bool
) -> tuple[Factors, Float[Array, "network motif"]]:
    """All that visits the events."""
    keys = jax.random.split(key)
    counts = (allocate_to_motifs if pinned else allocate)(keys[0], factors, events)
    if shapes is None:
        return counts, counts.usage
    return counts, table_counts(keys[1], counts.usage.astype(int), shapes, len(events.pair))
