"""Expectation maximisation (appendix A) with priors. Every sweep updates all factors at once."""

import itertools
import math
from collections.abc import Iterator
from functools import partial

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from bayes_mrtensor.compute.factors import Factors, normalise
from bayes_mrtensor.compute.likelihood import expected_counts
from bayes_mrtensor.compute.shards import Data
from bayes_mrtensor.inference import objective
from bayes_mrtensor.inference.resizing import compact_if_dear
from bayes_mrtensor.models.parameters import Parameters
from bayes_mrtensor.models.priors import Prior

# Early sweeps change direction too fast to extrapolate from.
_PLAIN_SWEEPS = 40
_FIRST_STREAK = 8.0


def iterates(
    state: Parameters, cells: Data, prior: Prior, *, extrapolate: bool = True
) -> Iterator[tuple[Parameters, float]]:
    """The start and the state after each sweep, each with its objective, which never rises.

    A sweep's result is pushed on along its last move, by Nesterov's share of it. The next E-step
    tells for free whether that overshot. If so, the plain result is taken and the push is eased.
    """
    plain, best, streak = state, math.inf, _FIRST_STREAK
    for sweep in itertools.count():
        following, terms = step(state, cells, prior)
        if state is not plain and not objective.total(terms) <= best:
            state, streak = plain, streak / 2
            following, terms = step(state, cells, prior)
        best = objective.total(terms)
        yield state, best
        earlier, plain = plain, compact_if_dear(following, cells)
        state = plain
        if extrapolate and sweep >= _PLAIN_SWEEPS and plain is following:
            streak += 1
            state = push(plain, earlier, streak / (streak + 3))


@jax.jit
def push(state: Parameters, earlier: Parameters, share: float) -> Parameters:
    """Extrapolate the factors' logs, so that they stay positive and their zeros stay."""

    def onwards(new: Array, old: Array) -> Array:
        return new * jnp.clip(new / jnp.where(old > 0, old, 1), 0.5, 2) ** share

    loadings, weights, usage = jax.tree.map(onwards, state.factors, earlier.factors)
    return state._replace(factors=Factors(normalise(loadings), normalise(weights), usage))


@partial(jax.jit, static_argnames="prior")
def step(state: Parameters, cells: Data, prior: Prior) -> tuple[Parameters, Float[Array, "term"]]:
    """One sweep, and the objective before it, which the E-step gives for free."""
    counts, fit = expected_counts(state.factors, cells)
    following = state._replace(factors=prior.maximise(state, counts))
    return following, objective.terms(state, fit, prior)
