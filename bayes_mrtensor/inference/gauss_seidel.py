"""The paper's Algorithm 1: block nonlinear Gauss-Seidel, with the MM solver of section 4.

The usage block and then each mode's block is a Poisson regression with an identity link, iterated
until it settles. Under the log-sum prior each block descends its own objective, and no single
objective is descended by all.
"""

from collections.abc import Callable, Iterator
from functools import partial

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from bayes_mrtensor.inference import em, objective
from bayes_mrtensor.inference.start import compact
from bayes_mrtensor.models.kernels import expected_counts
from bayes_mrtensor.models.parameters import Factors, Parameters, normalise
from bayes_mrtensor.models.priors import Hierarchical, Prior, settings_of
from bayes_mrtensor.models.shards import Data

Update = tuple[Parameters, Float[Array, ""]]


def iterates(
    state: Parameters, cells: Data, prior: Prior, *, inner_iter: int, inner_tol: float
) -> Iterator[tuple[Parameters, float]]:
    """The start and the state after each outer iteration, each with its objective."""
    while True:
        yield state, objective.total(objective.evaluate(state, cells, prior))
        state = compact(step(state, cells, prior, inner_iter=inner_iter, inner_tol=inner_tol))


def step(
    state: Parameters, cells: Data, prior: Prior, *, inner_iter: int, inner_tol: float
) -> Parameters:
    """One outer iteration. The inner loops run in Python, which keeps Ctrl-C prompt."""

    def solve(update: Callable[[Parameters], Update], state: Parameters) -> Parameters:
        for _ in range(inner_iter):
            state, change = update(state)
            if float(change) < inner_tol:
                break
        return state

    state = solve(partial(update_usage, cells=cells, prior=prior), state)
    for mode in range(2 * cells.scales):
        update = partial(update_mode, mode=mode, cells=cells, prior=prior)
        if isinstance(prior, Hierarchical):
            state = solve(update, state)
        else:
            state = _scale_to_usage(solve(update, _scale_to_weights(state)), state.factors.usage)
    return state


@partial(jax.jit, static_argnames="prior")
def update_usage(state: Parameters, cells: Data, prior: Prior) -> Update:
    """One MM iteration on Υ, and how far it moved."""
    counts, _ = expected_counts(state.factors, cells)
    usage = em.maximise(state, counts, prior).factors.usage
    moved = _relative_change(state.factors.usage, usage)
    return state._replace(factors=state.factors._replace(usage=usage)), moved


@partial(jax.jit, static_argnames="prior")
def update_mode(state: Parameters, mode: int, cells: Data, prior: Prior) -> Update:
    """One MM iteration on A = Φ diag(ρ) for one mode, and how far it moved.

    Under the log-sum prior the state's weights hold ρ, and its usage holds Ψ.
    """
    old = state.factors
    counts, _ = expected_counts(old, cells)
    loadings, weights, _ = em.maximise(state, counts, prior).factors
    if not isinstance(prior, Hierarchical):
        weights = counts.weights * em.reweighting(old.weights, settings_of(prior)[1], prior.epsilon)
    new = Factors(old.loadings.at[:, :, mode].set(loadings[:, :, mode]), weights, old.usage)
    before, after = (f.loadings[:, :, mode] * f.weights[..., None] for f in (old, new))
    return state._replace(factors=new), _relative_change(before, after)


@jax.jit
def _scale_to_weights(state: Parameters) -> Parameters:
    """The same intensities, as τ = ω t and Ψ."""
    loadings, weights, usage = state.factors
    return Parameters(Factors(loadings, weights * usage.sum(0)[:, None], normalise(usage.T).T))


@jax.jit
def _scale_to_usage(state: Parameters, usage: Array) -> Parameters:
    """ω = ρ / Σρ, throwing the scale of ρ away. A motif with no ρ left has rank 0, and is dead."""
    weights = normalise(state.factors.weights)
    return Parameters(Factors(state.factors.loadings, weights, usage * weights.any(-1)[None, :]))


def _relative_change(old: Array, new: Array) -> Array:
    return jnp.abs(new - old).sum() / (old.sum() + 1e-30)
