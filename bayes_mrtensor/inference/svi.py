"""NumPyro's SVI, with a mean-field guide of Dirichlets and Gammas.

The guide has the prior's own families, so NumPyro takes their divergences in closed form. That
lowers the gradient's noise, and no density is evaluated at a draw that has underflowed.
"""

from functools import partial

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

from bayes_mrtensor.inference.objective import hyper_of
from bayes_mrtensor.inference.random import smooth_log_gamma
from bayes_mrtensor.models.btd import model
from bayes_mrtensor.models.parameters import Cells, Parameters, by_mode
from bayes_mrtensor.models.priors import Hierarchical, Prior, settings_of

#: For each site: the logs of a Dirichlet's concentrations, or of a Gamma's shape and mean.
Guide = dict[str, Array]
_SIMPLEXES = ("loadings", "weights", "spread")
_LEARNING_RATE = optax.exponential_decay(
    0.05, transition_steps=300, decay_rate=0.5, end_value=0.002
)


@partial(jax.jit, static_argnames="prior")
def guide_from_counts(state: Parameters, prior: Prior) -> Guide:
    """The conjugate guide for a state of expected counts."""

    def gamma(shape: Array, mean: Array) -> Array:
        return jnp.stack(jnp.broadcast_arrays(shape, mean))

    loadings, weights, usage = state.factors
    if not isinstance(prior, Hierarchical):
        shape = usage.sum(0) + 1
        total = gamma(shape, jnp.maximum(shape - settings_of(prior)[0], 1))
        guide = {
            "loadings": loadings + 1,
            "weights": weights + 1,
            "total": total,
            "spread": usage.T + 1,
        }
        return jax.tree.map(jnp.log, guide)
    popularity, volume, alpha = hyper_of(state)
    shape = usage + popularity[None, :]
    guide = {
        "loadings": loadings + by_mode(alpha)[None, None],
        "weights": weights + prior.weight_concentration,
        "popularity": gamma(1 + popularity * len(volume), popularity),
        "volume": gamma(prior.volume_shape + popularity.sum(), 1 / volume),
        "usage": gamma(shape, shape * (volume / (1 + volume))[:, None]),
    }
    if prior.concentration is None:
        guide["concentration"] = gamma(jnp.array(2.0 + weights.size), alpha)
    return jax.tree.map(jnp.log, guide)


def guide(start: Guide, *_: object, **__: object) -> None:
    """Independent factors, in the order in which the model draws them."""

    def sample(name: str, event_dims: int) -> None:
        if name in start:
            factor = _factor(name, numpyro.param(f"{name}_guide", start[name]))
            numpyro.sample(name, factor.to_event(event_dims))

    for site in (
        ("concentration", 1),
        ("loadings", 3),
        ("weights", 1),
        ("popularity", 1),
        ("total", 1),
        ("spread", 1),
    ):
        sample(*site)
    if "usage" in start:
        with numpyro.plate("network", start["usage"].shape[1]):
            sample("volume", 0)
            sample("usage", 1)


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


def sample(rng: np.random.Generator, fitted: Guide, draws: int) -> dict[str, np.ndarray]:
    """Draws from a guide. NumPy's Gammas are several times faster than JAX's."""
    sites = {}
    for name, logs in fitted.items():
        values = np.exp(np.asarray(logs, float))
        shape = values if name in _SIMPLEXES else values[0]
        size = (draws, *shape.shape)
        log_draws = np.log(rng.gamma(shape + 1, size=size)) - rng.exponential(size=size) / shape
        if name in _SIMPLEXES:
            sites[name] = softmax(log_draws, axis=-1)
        else:
            sites[name] = np.exp(log_draws) * values[1] / shape
    if "volume" in sites:
        sites["volume"] = 1 / sites["volume"]
    else:
        sites["usage"] = (sites.pop("total")[..., None] * sites.pop("spread")).swapaxes(1, 2)
    return sites


# NumPyro's own draws and their gradients loop over the entries, and take ten times as long.
class _Dirichlet(dist.Dirichlet):
    def sample(self, key: PRNGKeyArray, sample_shape: tuple[int, ...] = ()) -> Array:
        concentration = jnp.broadcast_to(self.concentration, self.shape(sample_shape))
        return jax.nn.softmax(smooth_log_gamma(key, concentration))


class _Gamma(dist.Gamma):
    def sample(self, key: PRNGKeyArray, sample_shape: tuple[int, ...] = ()) -> Array:
        shape = jnp.broadcast_to(self.concentration, self.shape(sample_shape))
        return jnp.maximum(jnp.exp(smooth_log_gamma(key, shape)) / self.rate, 1e-15)


def _factor(name: str, logs: Array) -> dist.Distribution:
    values = jnp.exp(logs)
    if name in _SIMPLEXES:
        return _Dirichlet(values)
    family = dist.InverseGamma if name == "volume" else _Gamma
    return family(values[0], values[0] / values[1])


def _engine(start: Guide, prior: Prior) -> SVI:
    motifs, rank = start["weights"].shape
    sized = partial(model, motifs=motifs, rank=rank, prior=prior)
    return SVI(sized, partial(guide, start), optax.adam(_LEARNING_RATE), TraceMeanField_ELBO())
