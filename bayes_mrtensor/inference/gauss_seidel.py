"""The paper's Algorithm 1: block nonlinear Gauss-Seidel, with the MM solver of section 4.

    repeat
        given the motifs, solve for Υ                                  `update_usage`
        for each mode p
            set ρ = ω t and Ψ = Υ / t, with t_h = Σ_n υ[n, h]          `enter_mode_block`
            given Ψ and the other modes, solve for A = Φ⁽ᵖ⁾ diag(ρ)    `update_mode`
            set ρ = A e, Φ⁽ᵖ⁾ = A diag(ρ)⁻¹ and ω = ρ / Σ_r ρ          `leave_mode_block`

Each solve is a Poisson regression with an identity link and the group penalty β Σ_k log(ε + |b_k|).
Its MM iteration (sections 4.2 and 4.3) is

    b[k, n] ← w_k · b[k, n] Σ_j x[j, n] a[j, k] / (A b_n)[j],      w_k = 1 / (1 + β / (ε + |b_k|)),

in which all that follows w_k is the expected count z[k, n] that `expected_counts` gives. Each block
descends its own objective, and no single objective is descended by all.

Under a Dirichlet-Gamma hierarchy the blocks are the same, and EM's M-step takes the place of w z.
Any marks are further modes, after those of the finest scale.
"""

from collections.abc import Callable, Iterator
from functools import partial

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from bayes_mrtensor.inference import em
from bayes_mrtensor.inference.start import compact
from bayes_mrtensor.models.cells import Data
from bayes_mrtensor.models.factors import Factors, Parameters, normalise
from bayes_mrtensor.models.likelihood import expected_counts
from bayes_mrtensor.models.priors import LogSum, Prior

Update = tuple[Parameters, Float[Array, ""]]


def iterates(
    state: Parameters, cells: Data, prior: Prior, *, inner_iter: int, inner_tol: float
) -> Iterator[tuple[Parameters, float]]:
    """The start and the state after each outer iteration, each with its objective."""
    while True:
        yield state, em.objective(em.objective_at(state, cells, prior))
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
    marks = len(cells.mark_prior.sizes) if cells.mark_prior else 0
    for mode in range(2 * cells.scales + marks):
        update = partial(update_mode, mode=mode, cells=cells, prior=prior)
        if isinstance(prior, LogSum):
            state = leave_mode_block(solve(update, enter_mode_block(state)), state)
        else:
            state = solve(update, state)
    return state


@partial(jax.jit, static_argnames="prior")
def update_usage(state: Parameters, cells: Data, prior: Prior) -> Update:
    """One MM iteration on Υ, whose groups are the motifs, and how far it moved."""
    old, (counts, _) = state.factors, expected_counts(state.factors, cells)
    if isinstance(prior, LogSum):
        w = em.reweighting(old.usage.sum(0), prior.penalties[0], prior.epsilon)
        usage = counts.usage * w[None, :]
    else:
        usage = em.maximise(state, counts, prior).usage
    return state._replace(factors=old._replace(usage=usage)), _relative_change(old.usage, usage)


@jax.jit
def enter_mode_block(state: Parameters) -> Parameters:
    """The same intensities, with ρ = ω t for weights and Ψ for usages."""
    loadings, weights, usage, marks = state.factors
    weights, usage = weights * usage.sum(0)[:, None], normalise(usage.T).T
    return Parameters(Factors(loadings, weights, usage, marks))


@partial(jax.jit, static_argnames="prior")
def update_mode(state: Parameters, mode: int, cells: Data, prior: Prior) -> Update:
    """One MM iteration on A = Φ diag(ρ), whose groups are the components, and how far it moved."""
    old, (counts, _) = state.factors, expected_counts(state.factors, cells)
    if isinstance(prior, LogSum):
        loadings = normalise(counts.loadings, old.loadings)
        weights = counts.weights * em.reweighting(old.weights, prior.penalties[1], prior.epsilon)
    else:
        loadings, weights, *_ = em.maximise(state, counts, prior)
    marks, first = em.best_marks(old, counts, prior, cells.mark_prior), loadings.shape[2]

    def is_this(modes: Array, first: int) -> Array:
        return (first + jnp.arange(modes.shape[2]) == mode)[None, None, :, None]

    def block(factors: Factors) -> Array:
        """A, whichever array holds this mode."""
        own = [(factors.loadings, 0)] + [(factors.marks, first)] * (marks is not None)
        return (
            jnp.concatenate([(a * is_this(a, n)).sum(2) for a, n in own], -1)
            * factors.weights[..., None]
        )

    loadings = jnp.where(is_this(loadings, 0), loadings, old.loadings)
    marks = None if marks is None else jnp.where(is_this(marks, first), marks, old.marks)
    new = Factors(loadings, weights, old.usage, marks)
    before, after = block(old), block(new)
    return state._replace(factors=new), _relative_change(before, after)


@jax.jit
def leave_mode_block(state: Parameters, before: Parameters) -> Parameters:
    """ω = ρ / Σρ, throwing the scale of ρ away. A motif with no ρ left has rank 0, and dies."""
    weights = normalise(state.factors.weights)
    usage = before.factors.usage * weights.any(-1)[None, :]
    return Parameters(state.factors._replace(weights=weights, usage=usage))


def _relative_change(old: Array, new: Array) -> Array:
    return jnp.abs(new - old).sum() / (old.sum() + 1e-30)
