"""A chain of the Gibbs sampler: its state, and its compiled runs of sweeps.

`sweep` has the blocks of a full sweep, with their conditionals. Under the hierarchical prior, three
sweeps in four are the quick ones of `overrelaxation`. With effects or a usage program, only the
last sweep before a draw and every second one before it are *thorough*, and add the dearer moves.
"""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from bayes_mrtensor.inference.gibbs import overrelaxation, padding, sweep
from bayes_mrtensor.inference.gibbs.allocation import Events
from bayes_mrtensor.models.cells import Shards
from bayes_mrtensor.models.factors import Parameters
from bayes_mrtensor.models.priors import Prior

_STEPS = "concentration weights overrelaxation shrinkage rescaling steadiness slopes".split()
_STEPS += ["interweaving", "alikeness", "loadings", "baseline"]
#: The steps that can refuse a proposal, and what ArviZ calls each one's rate.
STEPS = {"usage": "acceptance_rate"} | {name: f"{name}_acceptance_rate" for name in _STEPS}


class State(NamedTuple):
    """A chain's state, from `init`. Checkpoints hold its arrays in order: a new field goes last.

    Attributes:
        size: How many motifs the quick sweeps take.
        acceptance: For each of `STEPS`, the share accepted when it was last tried, or else NaN.
        annealed: Whether the sweeps hold what `annealing` sets.
        nuts: With a usage program, the chain of NUTS on its position.
    """

    parameters: Parameters
    key: PRNGKeyArray
    size: Any
    acceptance: Float[Array, "step"]
    annealed: Any = np.False_
    nuts: Any = None


def init(parameters: Parameters, key: PRNGKeyArray, size: int = 0) -> State:
    untried = np.full(len(STEPS), np.nan, jax.dtypes.canonicalize_dtype(float))
    return State(parameters, key, np.int32(size), untried)  # type: ignore[arg-type]


def record(state: State) -> dict[str, Any]:
    """What a draw keeps."""
    rates = dict(zip(STEPS.values(), np.array(state.acceptance), strict=True))
    return state.parameters.sites() | rates | (state.nuts.record if state.nuts else {})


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

    `groups` are the networks' groups as data, if the prior is without them: see `padding`.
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
    """Full sweeps, whose number is not compiled in."""
    prior = padding.with_groups(prior, groups)
    if state.nuts:
        state = state._replace(nuts=replace(state.nuts, diverged=jnp.array(False)))
    start = state, jnp.zeros_like(state.parameters.factors.weights[:, 0])

    def one_more(done: Array, now: tuple[State, Array]) -> tuple[State, Array]:
        return _full(now[0], events, prior, thorough=(sweeps - done) % 2 == 1)

    return jax.lax.fori_loop(0, sweeps, one_more, start)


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
    prior = padding.with_groups(prior, groups)
    key, sweep_key = keys_of(state, isinstance(events, Shards))
    new, accepted = overrelaxation.sweeps(
        sweep_key, state.parameters, held, events, prior, size, sweeps
    )
    return after(state, new, key, {"overrelaxation": accepted})


def after(
    state: State, parameters: Parameters, key: PRNGKeyArray, accepted: dict[str, Any]
) -> State:
    rates = jnp.array([*(dict.fromkeys(STEPS, jnp.nan) | accepted).values()], float)
    rates = jnp.where(jnp.isnan(rates), state.acceptance, rates)
    return state._replace(parameters=parameters, key=key, acceptance=rates)


def keys_of(state: State, portable: bool) -> tuple[PRNGKeyArray, PRNGKeyArray]:
    """The next state's key, and one to use now."""
    key, sweep_key = jax.random.split(state.key)
    # On a CPU, Philox is faster than the default. JAX 0.10 cannot compile it for several devices.
    impl = "threefry2x32" if portable else "philox4x32"
    return key, jax.random.wrap_key_data(jax.random.key_data(sweep_key)[:2], impl=impl)


def _full(
    state: State,
    events: Events | Shards,
    prior: Prior,
    portable: bool = False,
    thorough: Any = True,
) -> tuple[State, Float[Array, "motif"]]:
    """One sweep, and how many events it gave each motif."""
    key, sweep_key = keys_of(state, portable or isinstance(events, Shards))
    done = sweep.sweep(
        sweep_key, state.parameters, events, prior, thorough, state.annealed, state.nuts
    )
    state = state._replace(nuts=done.nuts)
    return after(state, done.parameters, key, done.acceptance), done.counts.usage.sum(0)
