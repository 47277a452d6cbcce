"""NumPyro's SVI, with a mean-field guide of Dirichlets and Gammas.

The guide has the prior's own families, so NumPyro takes their divergences in closed form. That
lowers the gradient's noise, and no density is evaluated at a draw that has underflowed.
"""

from contextlib import nullcontext
from functools import cache, partial

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import optax
from jaxtyping import Array, Float, PRNGKeyArray
from numpyro.infer import SVI, TraceMeanField_ELBO
from numpyro.infer.svi import SVIState
from scipy.special import softmax

from bayes_mrtensor.compute.cells import Cells
from bayes_mrtensor.compute.random import smooth_log_gamma
from bayes_mrtensor.models.model import model
from bayes_mrtensor.models.parameters import Parameters
from bayes_mrtensor.models.priors import Prior

#: For each site: the logs of a Dirichlet's concentrations, or of a Gamma's shape and mean.
Guide = dict[str, Array]
_LEARNING_RATE = optax.exponential_decay(
    0.05, transition_steps=300, decay_rate=0.5, end_value=0.002
)


@partial(jax.jit, static_argnames="prior")
def guide_from_counts(state: Parameters, prior: Prior) -> Guide:
    """The conjugate guide for a state of expected counts."""
    return jax.tree.map(jnp.log, prior.guide_from(state))


def guide(start: Guide, prior: Prior, cells: Cells) -> None:
    """Independent factors, in the order in which the model draws them."""
    networks = cache(partial(numpyro.plate, "network", cells.networks))  # a site, so made once
    for name, (family, event_dims, by_network) in prior.guide.items():
        if name in start:
            factor = _factor(family, numpyro.param(f"{name}_guide", start[name]))
            with networks() if by_network else nullcontext():
                numpyro.sample(name, factor.to_event(event_dims))


@partial(jax.jit, static_argnames="prior")
def init(key: PRNGKeyArray, start: Guide, cells: Cells, prior: Prior) -> SVIState:
    """The optimizer's state at a guide."""
    return _engine(start, prior).init(key, cells)


@partial(jax.jit, static_argnames="prior")
def step(
    state: SVIState, start: Guide, cells: Cells, prior: Prior
) -> tuple[SVIState, Float[Array, ""]]:
    """One gradient step, skipped if it is not finite, and the estimate of −ELBO before it."""
    engine = _engine(start, prior)
    engine.init(state.rng_key, cells)  # sets the engine's transforms
    return engine.stable_update(state, cells)


def guide_at(state: SVIState) -> Guide:
    """The guide that the optimizer has reached."""
    values = numpyro.optim.optax_to_numpyro(optax.adam(_LEARNING_RATE)).get_params(
        state.optim_state
    )
    return {name.removesuffix("_guide"): value for name, value in values.items()}


def sample(
    rng: np.random.Generator, fitted: Guide, prior: Prior, draws: int
) -> dict[str, np.ndarray]:
    """Draws from a guide. NumPy's Gammas are several times faster than JAX's."""
    sites = {}
    for name, logs in fitted.items():
        values, family = np.exp(np.asarray(logs, float)), prior.guide[name].family
        shape = values if family == "dirichlet" else values[0]
        size = (draws, *shape.shape)
        log_draws = np.log(rng.gamma(shape + 1, size=size)) - rng.exponential(size=size) / shape
        if family == "dirichlet":
            sites[name] = softmax(log_draws, axis=-1)
        else:
            gammas = np.exp(log_draws) * values[1] / shape
            sites[name] = gammas if family == "gamma" else 1 / gammas
    return prior.kept_sites(sites)


# NumPyro's own draws and their gradients loop over the entries, and take ten times as long.
class _Dirichlet(dist.Dirichlet):
    def sample(self, key: PRNGKeyArray, sample_shape: tuple[int, ...] = ()) -> Array:
        concentration = jnp.broadcast_to(self.concentration, self.shape(sample_shape))
        return jax.nn.softmax(smooth_log_gamma(key, concentration))


class _Gamma(dist.Gamma):
    def sample(self, key: PRNGKeyArray, sample_shape: tuple[int, ...] = ()) -> Array:
        shape = jnp.broadcast_to(self.concentration, self.shape(sample_shape))
        return jnp.maximum(jnp.exp(smooth_log_gamma(key, shape)) / self.rate, 1e-15)


def _factor(family: str, logs: Array) -> dist.Distribution:
    values = jnp.exp(logs)
    if family == "dirichlet":
        return _Dirichlet(values)
    return (_Gamma if family == "gamma" else dist.InverseGamma)(values[0], values[0] / values[1])


def _engine(start: Guide, prior: Prior) -> SVI:
    motifs, rank = start["weights"].shape
    sized = partial(model, motifs=motifs, rank=rank, prior=prior)
    return SVI(
        sized, partial(guide, start, prior), optax.adam(_LEARNING_RATE), TraceMeanField_ELBO()
    )
