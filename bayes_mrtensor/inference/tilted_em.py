"""EM's M-step under a baseline.

Given the expected counts z, the objective gains Σ_c x[c] log b[c] − Σ_h z_h log M_h. The tangent to
log M_h bounds it, with the slope u_h = z_h / M_h, and each block then has its best value nearly in
closed form. So the objective still never rises.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from bayes_mrtensor.inference.marginals import gamma_evidence
from bayes_mrtensor.models.baseline import (
    DECAY_SHAPE,
    DISPERSION_RATE,
    LEAST_MASS,
    Baseline,
    tilted,
)
from bayes_mrtensor.models.factors import Factors, Parameters, Tilt, hyper_of, normalise
from bayes_mrtensor.models.priors import Conjugate, LogSum, Prior

_NEWTON_STEPS = 8
_DISPERSION_STEPS = 0.5, 0.9, 1.0, 1.1, 2.0


def maximise(state: Parameters, counts: Factors, prior: Prior, baseline: Baseline) -> Parameters:
    """φ a mode at a time, then ω, and then a learned baseline. The rest is left as it is."""
    (loadings, weights, *_), fixed = state.factors, baseline.at(state.tilt)
    events, shapes = counts.weights.sum(-1, keepdims=True), counts.loadings
    if isinstance(prior, Conjugate):
        shapes += prior.loading_prior(hyper_of(state).concentration)

    def slope(masses: Array) -> Array:
        return events / (weights * masses).sum(-1, keepdims=True).clip(LEAST_MASS)

    def update(mode: int, old: Array, cost: Array) -> Array:
        price = (slope((cost * old).sum(-1)) * weights)[..., None] * cost
        return best_on_simplex(shapes[:, :, mode], price, old)

    loadings = fixed.mode_by_mode(loadings, update)
    masses = fixed.masses(loadings)
    price = slope(masses) * masses
    if isinstance(prior, LogSum):  # as in `em.log_sum_weights`, with a tangent to log M_h too
        beta = prior.penalties[1]
        tangent = beta / (weights + prior.epsilon)
        price += tangent + prior.epsilon * tangent.sum(-1, keepdims=True)
        gain = counts.weights + beta * weights.shape[1] * weights
        weights = normalise(gain / price.clip(1e-30), weights)
    else:
        assert isinstance(prior, Conjugate)
        weights = best_on_simplex(
            counts.weights + prior.weight_prior * (weights > 0), price, weights
        )
    state = state._replace(factors=state.factors._replace(loadings=loadings, weights=weights))
    return state._replace(tilt=_best_tilt(state, counts, baseline)) if baseline.classes else state


def best_on_simplex(shapes: Array, price: Array, old: Array) -> Array:
    """The maximum of Σ shapes · log p − Σ price · p, which is p = shapes / (μ + price).

    1 / Σ p is concave in μ, so Newton's method rises to the μ at which it is 1. An entry without a
    shape stays at 0, as under a multiplicative update.
    """
    some = shapes > 1e-20
    price = jnp.where(some, price, jnp.inf)
    price = jnp.where(some, price - price.min(-1, keepdims=True), 1e30)

    def newton(_: int, mu: Array) -> Array:
        shares = shapes / (mu + price)
        total = shares.sum(-1, keepdims=True)
        return mu + total * (total - 1) / (shares / (mu + price)).sum(-1, keepdims=True)

    mu = jax.lax.fori_loop(0, _NEWTON_STEPS, newton, (shapes - price).max(-1, keepdims=True))
    return normalise(jnp.where(some, shapes / (mu + price), 0), old)


def _exposure(state: Parameters, counts: Factors, baseline: Baseline) -> Float[Array, "pair"]:
    return baseline.exposure(tilted(state.factors, baseline.at(state.tilt)), counts.weights.sum(-1))


def _best_tilt(state: Parameters, counts: Factors, baseline: Baseline) -> Tilt:
    """f given ε, ε given f, f given b, and the scale of f. Each is the mode of its logarithm."""
    assert baseline.classes is not None
    assert state.tilt is not None
    classes, k, exposure = (
        baseline.classes,
        state.tilt.dispersion,
        _exposure(state, counts, baseline),
    )
    seen, effects = classes.of(baseline.pooled), baseline.pair_effects(state.tilt)
    decay = (DECAY_SHAPE + classes.sum(seen)) / (DECAY_SHAPE + classes.sum(effects * exposure))
    learned = decay[classes.number] * (k + seen) / (k + decay[classes.number] * exposure)
    # Given b, f is the positive root of 0.5 f² + (k n − 0.5) f − k Σ b.
    linear, constant = k * classes.sizes - DECAY_SHAPE, k * classes.sum(learned)
    decay = 2 * constant / (linear + jnp.sqrt(linear**2 + 4 * DECAY_SHAPE * constant))
    return baseline.tilt(decay / decay.mean(), learned / decay[classes.number], k)


def best_dispersion(state: Parameters, counts: Factors, baseline: Baseline) -> tuple[Tilt, Array]:
    """A step towards the k of the highest evidence, with ε integrated out; and that evidence.

    The joint mode would not do: it sends k to infinity. The evidence stands for Σ x log b.
    """
    assert baseline.classes is not None
    assert state.tilt is not None
    classes, (_, decay, k) = baseline.classes, state.tilt
    seen, mean = (
        classes.of(baseline.pooled),
        decay[classes.number] * _exposure(state, counts, baseline),
    )
    tried = k * jnp.array(_DISPERSION_STEPS)
    evidence = jax.vmap(lambda k: (gamma_evidence(seen, mean, k) + seen).sum())(tried)
    evidence += jnp.log(tried) - DISPERSION_RATE * tried
    fixed = seen @ jnp.log(decay[classes.number] * classes.of(baseline.values))
    of_decay = DECAY_SHAPE * (jnp.log(decay) - decay).sum()
    best = state.tilt._replace(dispersion=tried[evidence.argmax()])
    return best, evidence.max() + fixed + of_decay


def penalty(tilt: Tilt, baseline: Baseline) -> Float[Array, "pair_class"]:
    """Minus the log prior of log f and log ε, given k."""
    assert baseline.classes is not None
    effects = baseline.pair_effects(tilt)
    of_pairs = tilt.dispersion * baseline.classes.sum(effects - 1 - jnp.log(effects))
    return of_pairs + DECAY_SHAPE * (tilt.decay - jnp.log(tilt.decay))
