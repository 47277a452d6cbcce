"""Expectation maximisation (appendix A) with priors. Every sweep updates all factors at once."""

import itertools
import math
from collections.abc import Iterator
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import xlogy
from jaxtyping import Array, Float

from bayes_mrtensor.inference import tilted_em
from bayes_mrtensor.inference.start import compact_if_dear
from bayes_mrtensor.models.baseline import tilted
from bayes_mrtensor.models.cells import Data
from bayes_mrtensor.models.factors import Factors, Parameters, hyper_of, normalise
from bayes_mrtensor.models.likelihood import baseline_terms, expected_counts, fit_terms
from bayes_mrtensor.models.marks import MarkPrior
from bayes_mrtensor.models.priors import Conjugate, LogSum, Prior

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
        if state is not plain and not objective(terms) <= best:
            state, streak = plain, streak / 2
            following, terms = step(state, cells, prior)
        best = objective(terms)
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

    factors = jax.tree.map(onwards, state.factors, earlier.factors)
    shares = jax.tree.map(normalise, factors._replace(usage=None))
    tilt = jax.tree.map(onwards, state.tilt, earlier.tilt)
    return Parameters(shares._replace(usage=factors.usage), state.hyper, tilt)


@partial(jax.jit, static_argnames="prior")
def step(state: Parameters, cells: Data, prior: Prior) -> tuple[Parameters, Float[Array, "term"]]:
    """One sweep, and the objective before it, which the E-step gives for free."""
    baseline = cells.baseline and cells.baseline.at(state.tilt)
    counts, fit = expected_counts(tilted(state.factors, baseline), cells)
    following = state._replace(factors=maximise(state, counts, prior, cells.mark_prior))
    if not (baseline and cells.baseline):
        return following, objective_terms(state, fit, prior, cells.mark_prior)
    fit += baseline_terms(state.factors, cells, baseline)
    terms = objective_terms(state, fit, prior, cells.mark_prior)
    if state.tilt:
        terms = jnp.append(terms, tilted_em.penalty(state.tilt, cells.baseline))
    _, _, usage, marks = following.factors
    state = state._replace(factors=state.factors._replace(usage=usage, marks=marks))
    return tilted_em.maximise(state, counts, prior, cells.baseline), terms


def maximise(
    state: Parameters, counts: Factors, prior: Prior, mark_prior: MarkPrior | None = None
) -> Factors:
    """The M-step, given the expected counts z.

    Under a hierarchy it gives the mode in NumPyro's unconstrained coordinates, given a, s and α: a
    Dirichlet or a Gamma with a concentration below 1 has none in the usual ones. Under the log-sum
    prior it is one MM step towards the mode in φ, ω, t and ψ.
    """
    old = state.factors
    marks = best_marks(old, counts, prior, mark_prior)
    if isinstance(prior, LogSum):
        shrink = reweighting(old.usage.sum(0), prior.penalties[0], prior.epsilon)
        weights = log_sum_weights(old.weights, counts.weights, prior)
        return Factors(
            normalise(counts.loadings, old.loadings), weights, counts.usage * shrink[None, :], marks
        )
    assert isinstance(prior, Conjugate)
    popularity, volume, concentration = hyper_of(state)
    return Factors(
        normalise(counts.loadings + prior.loading_prior(concentration)),
        normalise(counts.weights + prior.weight_prior * (old.weights > 0)),
        (counts.usage + popularity[None, :]) * (volume / (1 + volume))[:, None],
        marks,
    )


def best_marks(old: Factors, counts: Factors, prior: Prior, mark_prior: MarkPrior | None) -> Array:
    """ψ, as for φ, with or without a baseline. Without their prior, any marks are held."""
    if mark_prior is None:
        return old.marks
    if isinstance(prior, LogSum):
        return normalise(counts.marks, old.marks)
    return normalise(counts.marks + mark_prior.concentration)


def log_sum_weights(weights: Array, counts: Array, prior: LogSum) -> Array:
    """An MM step for Σ_r z log ω − β log(ω + ε) on the simplex, with fixed point ω ∝ (z − β)₊.

    With ω = g / G the target is Σ z log g − β Σ log(g + εG) − (Z − βR) log G. Tangents bound
    the logs that are subtracted, and Jensen's inequality bounds the last one when it is added.
    """
    beta = prior.penalties[1]
    excess = counts.sum(-1, keepdims=True) - beta * weights.shape[-1]
    slope = beta / (weights + prior.epsilon)
    cost = jnp.maximum(excess, 0) + slope + prior.epsilon * slope.sum(-1, keepdims=True)
    gain = counts + jnp.maximum(-excess, 0) * weights
    return normalise(gain / jnp.where(cost > 0, cost, 1.0), weights)


def reweighting(total: Array, beta: float, epsilon: float) -> Array:
    """The paper's w = 1 / (1 + β / (ε + total)), from the tangent to log(total + ε)."""
    return (total + epsilon) / (total + epsilon + beta)


def penalty(
    state: Parameters, prior: Prior, mark_prior: MarkPrior | None = None
) -> Float[Array, "motif"]:
    """Minus the log prior up to a constant, in those coordinates. A dead motif adds nothing."""
    loadings, weights, usage, marks = state.factors
    if isinstance(prior, LogSum):  # β_u log(t + ε) + β_a Σ_r log(ω + ε)
        beta_usage, beta_weights, _ = prior.penalties
        one_component = math.log1p(1 / prior.epsilon)
        components = jnp.maximum(jnp.log1p(weights / prior.epsilon).sum(-1) - one_component, 0)
        return beta_usage * jnp.log1p(usage.sum(0) / prior.epsilon) + beta_weights * components
    assert isinstance(prior, Conjugate)
    popularity, volume, concentration = hyper_of(state)
    kept = weights > 0  # selection leaves ω = 0 and a = 0
    alpha = kept[..., None, None] * prior.loading_prior(concentration)
    of_marks = (
        xlogy(kept[..., None, None] * mark_prior.concentration, marks).sum((1, 2, 3))
        if mark_prior
        else 0
    )
    return -(
        xlogy(alpha, loadings).sum((1, 2, 3))
        + of_marks
        + xlogy(kept * prior.weight_prior, weights).sum(-1)
        + (xlogy(popularity[None, :], usage) - usage / volume[:, None]).sum(0)
    )


def objective_terms(
    state: Parameters,
    fit: Float[Array, "network"],
    prior: Prior,
    mark_prior: MarkPrior | None = None,
) -> Float[Array, "term"]:
    """Minus the log posterior density, given each network's Σ x log λ, as terms to add up."""
    return jnp.concatenate([state.factors.usage.sum(-1) - fit, penalty(state, prior, mark_prior)])


def objective(parts: Float[Array, "term"]) -> float:
    """Add terms in double precision: in float32 the sum would hide the last improvements."""
    return float(np.asarray(parts).sum(dtype=np.float64))


@partial(jax.jit, static_argnames="prior")
def objective_at(state: Parameters, cells: Data, prior: Prior) -> Float[Array, "term"]:
    """The objective's terms at a state."""
    return objective_terms(state, fit_terms(state.factors, cells), prior, cells.mark_prior)
