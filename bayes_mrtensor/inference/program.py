"""Inference for a user's usage program, with the motifs given: its start, NUTS, and its mode."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array, Bool, Float, PRNGKeyArray
from numpy.typing import NDArray
from numpyro.infer import NUTS
from numpyro.infer.hmc import HMCState
from scipy.optimize import minimize

from bayes_mrtensor.inference import em
from bayes_mrtensor.models.baseline import tilted
from bayes_mrtensor.models.cells import Data
from bayes_mrtensor.models.factors import Hyper, Parameters, on_device
from bayes_mrtensor.models.likelihood import RATE_FLOOR, fit_terms
from bayes_mrtensor.models.priors import LogSum
from bayes_mrtensor.models.usage import Position, Program, WithProgram

Usage = Float[Array, "network motif"]
#: The means and the log standard deviations of independent normals on a position.
Normal = Float[Array, "2 position"]

_STEPS, _FIRST_SCALE = 1500, 0.05
# A short memory, since the first gradients can be larger than the last by many orders.
_ADAM = optax.adam(optax.cosine_decay_schedule(0.1, _STEPS, 1e-3), b2=0.95)
_TREE_DEPTH, _ACCEPTANCE, _FIRST_STEP = 7, 0.8, 0.1
_QUASI_NEWTON_STEPS = 10


def given_counts(counts: Usage, about: Usage) -> Callable[[Usage], Array]:
    """Σ z log υ, less its value `about` some usages, so that float32 keeps its digits."""
    return lambda usage: (counts * jnp.log((usage + RATE_FLOOR) / (about + RATE_FLOOR))).sum()


def potential(
    program: Program, fit: Callable[[Usage], Array], about: Usage, position: Position
) -> Float[Array, ""]:
    """Minus the log posterior density up to a constant. `fit` gives the Poisson's Σ x log λ."""
    log_density, usage = program.at(position)
    energy = (usage - about).sum() - fit(usage) - log_density
    return jnp.where((usage >= 0).all(), energy, jnp.inf)


@partial(jax.jit, static_argnames="program")
def approximation(key: PRNGKeyArray, counts: Usage, program: Program) -> Normal:
    """The mean-field posterior if z[n, h] were these counts, by ADVI from the prior's median.

    Unlike the mode, it does not shrink a hierarchy's scale to 0.
    """
    energy = partial(potential, program, given_counts(counts, counts + 1), counts + 1)

    def loss(normal: Normal, noise: Position) -> Array:
        return energy(normal[0] + jnp.exp(normal[1]) * noise) - normal[1].sum()

    def step(number: int, state: tuple[Normal, Any]) -> tuple[Normal, Any]:
        noise = jax.random.normal(jax.random.fold_in(key, number), (program.size,))
        slope = jnp.nan_to_num(jax.grad(loss)(state[0], noise)).clip(-1e8, 1e8)
        change, memory = _ADAM.update(slope, state[1])
        return state[0] + change, memory

    start = jnp.stack([program.centre, np.full(program.size, np.log(_FIRST_SCALE))]).astype(float)
    return jax.lax.fori_loop(0, _STEPS, step, (start, _ADAM.init(start)))[0]


# NUTS, as one block of a Gibbs sweep.


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Chain:
    nuts: HMCState
    #: Whether any transition has diverged since the last draw.
    diverged: Bool[Array, ""]
    #: For how many transitions the step size and the mass matrix adapt.
    warmup: int = field(metadata={"static": True})

    @property
    def record(self) -> dict[str, Any]:
        """The position, and statistics by the names that ArviZ knows."""
        return {
            "position": self.nuts.z,
            "diverging": self.diverged,
            "n_steps": self.nuts.num_steps,
            "acceptance_rate": self.nuts.accept_prob,
            "step_size": self.nuts.adapt_state.step_size,
        }


@partial(jax.jit, static_argnames=("program", "warmup"))
def chain_from(
    key: PRNGKeyArray, normal: Normal, program: Program, warmup: int
) -> tuple[Chain, Usage]:
    """A chain at a draw of an approximation, whose variances are its first inverse masses."""
    keys, scale = jax.random.split(key), jnp.exp(normal[1])
    position = normal[0] + scale * jax.random.normal(keys[0], scale.shape)
    # Each transition works out the potential anew, so any will do here.
    state = _kernel(jnp.sum, scale**2).init(keys[1], warmup, position)
    return Chain(state, jnp.array(False), warmup), program.at(position)[1]


def transition(
    program: Program, fit: Callable[[Usage], Array], chain: Chain, usage: Usage
) -> tuple[Chain, Usage]:
    """One transition from the present `usage`, under a likelihood that has changed since."""
    kernel = _kernel(partial(potential, program, fit, usage))
    kernel.init(chain.nuts.rng_key, chain.warmup, chain.nuts.z)  # sets its adaptation schedule
    state = kernel.sample(kernel.refresh(chain.nuts, (), {}), (), {})
    diverged = chain.diverged | (state.diverging & (state.i > chain.warmup))
    return replace(chain, nuts=state, diverged=diverged), program.at(state.z)[1]


def _kernel(energy: Callable, variances: Array | None = None) -> NUTS:
    return NUTS(
        potential_fn=energy,
        step_size=_FIRST_STEP,
        inverse_mass_matrix=variances,
        target_accept_prob=_ACCEPTANCE,
        max_tree_depth=_TREE_DEPTH,
    )


# The mode.


def iterates(
    state: Parameters, normal: Normal, cells: Data, prior: WithProgram
) -> Iterator[tuple[tuple[Parameters, NDArray], float]]:
    """The motifs by EM and the position by L-BFGS in turn, with the objective, which never rises.

    The position is measured in the approximation's standard deviations, which evens its curvature.
    """
    base, program, (position, log_scale) = prior.base, prior.program, np.asarray(normal, float)
    # EM is given a flat prior on the usages, so that its objective lacks only the program's terms.
    if isinstance(base, LogSum):
        base = replace(base, beta_usage=0.0) if base.beta_usage else base
    elif hyper := jax.device_get(state.hyper):
        flat = hyper._replace(popularity=0 * hyper.popularity, volume=0 * hyper.volume + 1e30)
        state = on_device(state._replace(hyper=flat))

    def energy(move: NDArray) -> tuple[float, NDArray]:
        (terms, _), slope = _given_the_motifs(position + scale * move, state, cells, program)
        value, slope = em.objective(terms), scale * np.asarray(slope)
        return (value, slope) if np.isfinite([value, *slope]).all() else (1e30, 0 * move)

    scale, options = np.exp(log_scale), {"maxiter": _QUASI_NEWTON_STEPS, "ftol": 0}
    while True:
        (terms, usage), _ = _given_the_motifs(position, state, cells, program)
        state = state._replace(factors=state.factors._replace(usage=usage))
        following, others = em.step(state, cells, base)
        point = state._replace(hyper=state.hyper and Hyper(None, None, state.hyper.concentration))
        yield (point, position), em.objective(others) + float(terms[-1])
        state = following
        best = minimize(energy, 0 * position, jac=True, method="L-BFGS-B", options=options)
        position = position + scale * best.x


@partial(jax.jit, static_argnames="program")
def _given_the_motifs(
    position: Position, state: Parameters, cells: Data, program: Program
) -> tuple[tuple[Float[Array, "term"], Usage], Position]:
    """The objective's terms that depend on a position, the program's last; and their gradient."""
    factors = tilted(state.factors, cells.baseline and cells.baseline.at(state.tilt))

    def total(position: Position) -> tuple[Array, tuple[Array, Usage]]:
        log_density, usage = program.at(position)
        terms = usage.sum(1) - fit_terms(factors._replace(usage=usage), cells)
        terms = jnp.append(terms, jnp.where((usage >= 0).all(), -log_density, jnp.inf))
        return terms.sum(), (terms, usage)

    slope, found = jax.grad(total, has_aux=True)(position)
    return found, slope
