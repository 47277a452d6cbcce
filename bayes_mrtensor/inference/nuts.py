"""NumPyro's NUTS on the model, a few transitions at a time.

It needs double precision: loadings near a corner of the simplex round to it in float32.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import PRNGKeyArray
from numpyro.infer import NUTS
from numpyro.infer.hmc import HMCState
from numpyro.infer.util import constrain_fn, potential_energy, unconstrain_fn

from bayes_mrtensor.models.cells import Cells
from bayes_mrtensor.models.factors import Factors, Parameters, normalise
from bayes_mrtensor.models.model import latent_sites, model
from bayes_mrtensor.models.priors import Prior
from bayes_mrtensor.models.usage import OF_THE_USAGES, Position, WithProgram

_INSIDE = 1e-3


class Settings(NamedTuple):
    prior: Prior
    motifs: int
    rank: int
    warmup: int

    @property
    def model_options(self) -> dict:
        return {"prior": self.prior, "motifs": self.motifs, "rank": self.rank}


@partial(jax.jit, static_argnames="settings")
def init(
    key: PRNGKeyArray,
    start: Parameters,
    cells: Cells,
    settings: Settings,
    position: Position | None = None,
) -> HMCState:
    """The state at `start`, moved off any boundary, and at a usage program's `position`."""
    loadings, weights, usage = (factor + _INSIDE for factor in start.factors[:3])
    marks = cells.mark_prior and normalise(
        start.factors.marks + _INSIDE * (cells.mark_prior.concentration > 0)
    )
    hyper = start.hyper and start.hyper._replace(
        popularity=jnp.maximum(start.hyper.popularity, 0.1)
    )
    inside = Parameters(
        Factors(normalise(loadings), normalise(weights), usage, marks), hyper, start.tilt
    )
    latent: dict[str, Any]
    if isinstance(settings.prior, WithProgram):
        latent = latent_sites(inside, settings.prior.base, cells.baseline, cells.mark_prior)
        latent = {k: v for k, v in latent.items() if k not in OF_THE_USAGES} | {
            "position": position
        }
    else:
        latent = latent_sites(inside, settings.prior, cells.baseline, cells.mark_prior)
    free = unconstrain_fn(model, (cells,), settings.model_options, latent)
    return _kernel(cells, settings).init(key, settings.warmup, free)


@partial(jax.jit, static_argnames="settings")
def advance(state: HMCState, transitions: int, cells: Cells, settings: Settings) -> HMCState:
    """Several transitions, adapting while the state is within the warm-up."""
    kernel = _kernel(cells, settings)
    kernel.init(state.rng_key, settings.warmup, state.z)  # sets the kernel's adaptation schedule
    return jax.lax.fori_loop(0, transitions, lambda _, state: kernel.sample(state, (), {}), state)


@partial(jax.jit, static_argnames="settings")
def parameters(now: HMCState, cells: Cells, settings: Settings) -> Parameters:
    """A state's values on the model's own scale."""
    sites = constrain_fn(model, (cells,), settings.model_options, now.z, return_deterministic=True)
    state = Parameters.from_sites(sites)
    return state if "decay" in sites else state._replace(tilt=None)


def statistics(state: HMCState) -> dict:
    """A transition's statistics, by the names that ArviZ knows; and any program's position."""
    return {name: value for name, value in state.z.items() if name == "position"} | {
        "diverging": state.diverging,
        "energy": state.energy,
        "n_steps": state.num_steps,
        "acceptance_rate": state.accept_prob,
        "step_size": state.adapt_state.step_size,
    }


def _kernel(cells: Cells, settings: Settings) -> NUTS:
    potential = partial(potential_energy, model, (cells,), settings.model_options)
    return NUTS(potential_fn=potential, target_accept_prob=0.9)
