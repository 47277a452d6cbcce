"""Expectation maximisation (appendix A) with priors. Every sweep updates all factors at once."""

import itertools
import math
from collections.abc import Iterator
from functools import partial

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from bayes_mrtensor.inference import objective
from bayes_mrtensor.inference.start import compact_if_dear
from bayes_mrtensor.models.kernels import expected_counts
from bayes_mrtensor.models.parameters import Factors, Parameters, by_mode, normalise
from bayes_mrtensor.models.priors import Hierarchical, LogSum, Prior, settings_of
from bayes_mrtensor.models.shards import Data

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
    return maximise(state, counts, prior), objective.terms(state, fit, prior)


def maximise(state: Parameters, counts: Factors, prior: Prior) -> Parameters:
    """The M-step, given the expected counts z."""
    old = state.factors
    if isinstance(prior, Hierarchical):
        popularity, volume, concentration = objective.hyper_of(state)
        loadings = normalise(counts.loadings + by_mode(concentration)[None, None])
        weights = normalise(counts.weights + prior.weight_concentration * (old.weights > 0))
        usage = (counts.usage + popularity[None, :]) * (volume / (1 + volume))[:, None]
    else:
        loadings = normalise(counts.loadings, old.loadings)
        weights = _log_sum_weights(old.weights, counts.weights, prior)
        shrink = reweighting(old.usage.sum(0), settings_of(prior)[0], prior.epsilon)
        usage = counts.usage * shrink[None, :]
    return state._replace(factors=Factors(loadings, weights, usage))


def reweighting(total: Array, beta: float, epsilon: float) -> Array:
    """The paper's w = 1 / (1 + β / (ε + total)), from the tangent to log(total + ε)."""
    return (total + epsilon) / (total + epsilon + beta)


def _log_sum_weights(weights: Array, counts: Array, prior: LogSum) -> Array:
    """An MM step for Σ_r z log ω − β log(ω + ε) on the simplex. Its fixed point is ω ∝ (z − β)₊.

    With ω = g / G the target is Σ z log g − β Σ log(g + εG) − (Z − βR) log G. Tangents bound the
    logs that are subtracted, and Jensen's inequality bounds the last one when it is added.
    """
    beta = settings_of(prior)[1]
    excess = counts.sum(-1, keepdims=True) - beta * weights.shape[-1]
    slope = beta / (weights + prior.epsilon)
    cost = jnp.maximum(excess, 0) + slope + prior.epsilon * slope.sum(-1, keepdims=True)
    gain = counts + jnp.maximum(-excess, 0) * weights
    return normalise(gain / jnp.where(cost > 0, cost, 1.0), weights)
