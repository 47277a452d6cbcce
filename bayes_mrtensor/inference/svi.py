"""NumPyro's SVI, with a mean-field guide of Dirichlets and Gammas.

The guide has the prior's own families, so NumPyro takes their divergences in closed form. That
lowers the gradient's noise, and no density is evaluated at a draw that has underflowed.
"""

import math
from collections.abc import Callable
from contextlib import nullcontext
from functools import cache, partial
from typing import Any, NamedTuple, cast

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
from tqdm import tqdm

from bayes_mrtensor.inference.random import smooth_log_gamma
from bayes_mrtensor.models.baseline import DECAY_SHAPE, Baseline
from bayes_mrtensor.models.cells import Cells
from bayes_mrtensor.models.factors import Parameters, hyper_of
from bayes_mrtensor.models.marks import MarkPrior, is_mark_site
from bayes_mrtensor.models.model import model
from bayes_mrtensor.models.priors import Conjugate, LogSum, Prior
from bayes_mrtensor.models.usage import OF_THE_USAGES

#: For each site: the logs of a Dirichlet's concentrations, or of a Gamma's shape and mean.
#: A usage program's position has normals, as their means and the logs of their scales.
Guide = dict[str, Array]
#: Each site that may be latent, in the model's order: its factor's family and event dims, and
#: whether it is in the plate of networks.
_FAMILIES = {
    "concentration": ("gamma", 1, False),
    "finer_concentration": ("gamma", 1, False),
    "loadings": ("dirichlet", 3, False),
    "weights": ("dirichlet", 1, False),
    "marks": ("dirichlet", 2, False),
    "popularity": ("gamma", 1, False),
    "volume": ("inverse-gamma", 0, True),
    "usage": ("gamma", 1, True),
    "total": ("gamma", 1, False),
    "spread": ("dirichlet", 1, False),
    "position": ("normal", 1, False),
    "decay": ("gamma", 1, False),
    "dispersion": ("gamma", 0, False),
    "pair_effects": ("gamma", 1, False),
}
_LEAST_CONCENTRATION = 0.01
_LEARNING_RATE = optax.exponential_decay(
    0.05, transition_steps=300, decay_rate=0.5, end_value=0.002
)


@partial(jax.jit, static_argnames="prior")
def guide_from_counts(
    state: Parameters, prior: Prior, mark_prior: MarkPrior | None = None
) -> Guide:
    """The conjugate guide for a state of expected counts."""

    def gamma(shape: Array, mean: Array) -> Array:
        return jnp.stack(jnp.broadcast_arrays(shape, mean))

    loadings, weights, usage, marks = state.factors
    if isinstance(prior, Conjugate):
        popularity, volume, alpha = hyper_of(state)
        shape, informed = usage + popularity[None, :], jnp.array(2.0 + weights.size)
        factors = {name: gamma(informed, mean) for name, mean in prior.learned_site(alpha).items()}
        factors |= {
            "loadings": loadings + prior.loading_prior(alpha),
            "weights": weights + prior.weight_prior,
            "popularity": gamma(1 + popularity * len(volume), popularity),
            "volume": gamma(prior.volume_shape + popularity.sum(), 1 / volume),
            "usage": gamma(shape, shape * (volume / (1 + volume))[:, None]),
        }
    else:
        shape, beta = usage.sum(0) + 1, cast(LogSum, prior).penalties[0]
        factors = {"loadings": loadings + 1, "weights": weights + 1, "spread": usage.T + 1}
        factors["total"] = gamma(shape, jnp.maximum(shape - beta, 1))
    factors |= mark_prior.sites(marks + mark_prior.concentration) if mark_prior else {}
    return jax.tree.map(jnp.log, factors)


@partial(jax.jit, static_argnames="prior")
def guide_about(
    point: Parameters,
    counts: Parameters,
    prior: Prior,
    baseline: Baseline,
    mark_prior: MarkPrior | None = None,
) -> Guide:
    """Under a baseline, Dirichlets are as narrow as the counts say, but centred on a point."""
    start = guide_from_counts(counts, prior, mark_prior)
    for name, mean in zip(("loadings", "weights"), point.factors[:2], strict=True):
        total = jnp.exp(start[name]).sum(-1, keepdims=True)
        start[name] = jnp.log(jnp.maximum(total * mean, _LEAST_CONCENTRATION))
    if not (point.tilt and baseline.classes):
        return start
    (_, decay, k), classes = point.tilt, baseline.classes
    seen = classes.of(baseline.pooled)
    gammas = {
        "decay": (DECAY_SHAPE + classes.sum(seen), decay),
        "dispersion": (1 + classes.sizes.sum() / 2, k),
        "pair_effects": (k + seen, baseline.pair_effects(point.tilt)),
    }
    return start | {name: jnp.log(jnp.stack(both)) for name, both in gammas.items()}


def with_program(start: Guide, normal: Array) -> Guide:
    """A guide in which normals on a program's position take the place of the usages' factors."""
    return {k: v for k, v in start.items() if k not in OF_THE_USAGES} | {"position": normal}


def guide(start: Guide, cells: Cells) -> None:
    """Independent factors, in the order in which the model draws them."""
    networks = cache(partial(numpyro.plate, "network", cells.networks))  # a site, so made once
    marks = [*cells.mark_prior.sites(cells.mark_prior.concentration)] if cells.mark_prior else []
    for kind, (family, event_dims, by_network) in _FAMILIES.items():
        for name in marks if kind == "marks" else [kind] * (kind in start):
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
    rng: np.random.Generator,
    fitted: Guide,
    prior: Prior,
    draws: int,
    baseline: Baseline | None = None,
    mark_prior: MarkPrior | None = None,
) -> dict[str, np.ndarray]:
    """Draws from a guide. NumPy's Gammas are several times faster than JAX's."""
    sites: dict[str, Any] = {}
    for name, logs in fitted.items():
        if (family := _FAMILIES["marks" if is_mark_site(name) else name][0]) == "normal":
            sites[name] = rng.normal(logs[0], np.exp(logs[1]), (draws, logs.shape[1]))
            continue
        values = np.exp(np.asarray(logs, float))
        shape = values if family == "dirichlet" else values[0]
        size = (draws, *shape.shape)
        log_draws = np.log(rng.gamma(shape + 1, size=size)) - rng.exponential(size=size) / shape
        if family == "dirichlet":
            sites[name] = softmax(log_draws, axis=-1)
        else:
            gammas = np.exp(log_draws) * values[1] / shape
            sites[name] = gammas if family == "gamma" else 1 / gammas
    if mark_prior:
        each = {name: sites.pop(name) for name in [*filter(is_mark_site, sites)]}
        sites["marks"] = np.asarray(mark_prior.together(each))
    if baseline and baseline.classes:
        given = sites["decay"], sites.pop("pair_effects"), sites["dispersion"]
        sites["pair_baseline"] = np.asarray(jax.vmap(baseline.tilt)(*given).pair_baseline)
    if not isinstance(prior, Conjugate):
        if "position" in sites:
            return sites
        usage = (sites.pop("total")[..., None] * sites.pop("spread")).swapaxes(1, 2)
        return sites | {"usage": usage}
    fixed = prior.given_concentration(sites["loadings"].shape[-2] // 2)
    learned = [sites.pop(k) for k in ("concentration", "finer_concentration") if k in sites]
    return sites | {"concentration": np.hstack([np.tile(fixed, (draws, 1)), *learned])}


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
    if family == "normal":
        return dist.Normal(logs[0], jnp.exp(logs[1]))
    values = jnp.exp(logs)
    if family == "dirichlet":
        return _Dirichlet(values)
    return (_Gamma if family == "gamma" else dist.InverseGamma)(values[0], values[0] / values[1])


def _engine(start: Guide, prior: Prior) -> SVI:
    motifs, rank = start["weights"].shape
    sized = partial(model, motifs=motifs, rank=rank, prior=prior)
    return SVI(sized, partial(guide, start), optax.adam(_LEARNING_RATE), TraceMeanField_ELBO())


_WINDOW, _NOISES = 100, 4.0


class Ascent(NamedTuple):
    state: Any
    #: The finite losses.
    trace: list[float]
    settled: bool
    worsening: bool = False


def ascend(
    step: Callable[[Any], tuple[Any, Any]],
    state: Any,
    *,
    max_iter: int,
    threshold: float,
    bar: tqdm,
) -> Ascent:
    """Take noisy steps until the mean loss of a window has twice running gained too little.

    `threshold` is a gain for each step. A loss that has risen beyond its noise has not settled, and
    if it stays risen the run ends too.
    """
    trace: list[float] = []
    for _ in range(max_iter):
        state, loss = step(state)
        bar.update()
        if math.isfinite(loss):
            trace.append(float(loss))
        if len(trace) >= 3 * _WINDOW and len(trace) % _WINDOW == 0:
            windows = np.reshape(trace, (-1, _WINDOW))
            means = windows.mean(1)
            # Differences of successive losses measure the noise whatever the trend.
            noise = np.diff(windows[means.argmin()]).std() / np.sqrt(_WINDOW)
            risen = means[-2:] - means.min() > _NOISES * noise + threshold * _WINDOW
            if risen.all() and means[-1] >= means[-2]:
                return Ascent(state, trace, settled=False, worsening=True)
            if (-np.diff(means[-3:]) < threshold * _WINDOW).all() and not risen[-1]:
                return Ascent(state, trace, settled=True)
    if not trace:
        raise FloatingPointError("No step gave a finite ELBO. Try a milder prior, or fit_mcmc.")
    return Ascent(state, trace, settled=False)
