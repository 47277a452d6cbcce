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

from bayes_mrtensor.compute.factors import Factors
from bayes_mrtensor.compute.likelihood import expected_counts
from bayes_mrtensor.compute.shards import Data
from bayes_mrtensor.inference import objective
from bayes_mrtensor.inference.resizing import compact
from bayes_mrtensor.models.parameters import Parameters
from bayes_mrtensor.models.priors import Prior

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
        state = _after_mode_block(solve(update, _before_mode_block(state, prior)), state, prior)
    return state


@partial(jax.jit, static_argnames="prior")
def update_usage(state: Parameters, cells: Data, prior: Prior) -> Update:
    """One MM iteration on Υ, and how far it moved."""
    counts, _ = expected_counts(state.factors, cells)
    usage = prior.maximise(state, counts).usage
    moved = _relative_change(state.factors.usage, usage)
    return state._replace(factors=state.factors._replace(usage=usage)), moved


@partial(jax.jit, static_argnames="prior")
def update_mode(state: Parameters, mode: int, cells: Data, prior: Prior) -> Update:
    """One MM iteration on A = Φ diag(ρ) for one mode, and how far it moved."""
    old = state.factors
    counts, _ = expected_counts(old, cells)
    loadings = prior.maximise(state, counts).loadings
    weights = prior.mode_block_weights(state, counts)
    new = Factors(old.loadings.at[:, :, mode].set(loadings[:, :, mode]), weights, old.usage)
    before, after = (f.loadings[:, :, mode] * f.weights[..., None] for f in (old, new))
    return state._replace(factors=new), _relative_change(before, after)


@partial(jax.jit, static_argnames="prior")
def _before_mode_block(state: Parameters, prior: Prior) -> Parameters:
    return prior.before_mode_block(state)


@partial(jax.jit, static_argnames="prior")
def _after_mode_block(state: Parameters, before: Parameters, prior: Prior) -> Parameters:
    return prior.after_mode_block(state, before)


def _relative_change(old: Array, new: Array) -> Array:
    return jnp.abs(new - old).sum() / (old.sum() + 1e-30)
