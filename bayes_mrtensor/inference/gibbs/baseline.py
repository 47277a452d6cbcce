"""The conditionals under a baseline, given each event's motif and component.

With z_h events in motif h, the likelihood is that of the paper's model, times Π_c b[c]^x[c] and
Π_h M_h^(−z_h). A Gamma variable turns each such power of a sum into an exponential of that sum.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax.scipy.special import gammaln
from jaxtyping import Array, Float, PRNGKeyArray

from bayes_mrtensor.inference import random
from bayes_mrtensor.inference.marginals import gamma_evidence
from bayes_mrtensor.models.baseline import (
    DECAY_SHAPE,
    DISPERSION_RATE,
    LEAST_MASS,
    Baseline,
    tilted,
)
from bayes_mrtensor.models.factors import LEVELS, Factors, Tilt

# Below this a loading may have underflowed, so only that it is below is known.
_LEAST_LOADING = 1e-30
#: f and ε are kept above this, so that their product is positive in float32.
LEAST_FACTOR = 1e-15


def draw_motifs(
    key: PRNGKeyArray, old: Factors, counts: Factors, shapes: tuple[Any, Any], baseline: Baseline
) -> tuple[Factors, Array]:
    """φ a mode at a time, and then ω; and the share of φ's proposals that were accepted.

    `shapes` are their priors' α and γ. A component's mass is m = Σ_level c φ in any one mode, and
    at rank 1 that mode's conditional is Dirichlet(φ | α + z) m^(−Σz). Write φ as Gammas over their
    total S. Then this is exact::

        S ~ Gamma(Σα)        U ~ Gamma(Σz)        φ' ∝ Gamma(α + z) / (S + U c / m)

    At a higher rank, write ω as Gammas G over their total, and hold each G m fixed. The components
    are then independent, and that same step is a proposal, accepted with the probability
    (m / m')^γ exp(−G (m / m' − 1)). Last, ω takes the exact step, with c the components' masses.
    """
    alpha, gamma = map(jnp.broadcast_to, shapes, (old.loadings.shape, old.weights.shape))
    gammas_key, threshold_key = jax.random.split(key)
    of_loadings = alpha + counts.loadings, alpha.sum(-1), counts.loadings.sum(-1)
    of_weights = gamma + counts.weights, gamma.sum(-1), counts.weights.sum(-1)
    logs = random.log_gammas(gammas_key, *of_loadings, *of_weights, gamma.sum(-1))
    thresholds = jnp.log(jax.random.uniform(threshold_key, alpha.shape[:3]))
    free, accepted = old.weights * jnp.exp(logs[6])[:, None], []

    def update(mode: int, loadings: Array, cost: Array) -> Array:
        nonlocal free
        new = _tilted_dirichlet(loadings, cost, *(part[:, :, mode] for part in logs[:3]))
        before, after = ((cost * each).sum(-1) for each in (loadings, new))
        takes = after >= jnp.minimum(before, LEAST_MASS)
        if old.weights.shape[1] > 1:
            ratio = before.clip(LEAST_MASS) / after.clip(LEAST_MASS)
            takes &= thresholds[..., mode] < gamma * jnp.log(ratio) - free * (ratio - 1)
            free = jnp.where(takes, free * ratio, free)
        accepted.append(takes)
        return jnp.where(takes[..., None], new, loadings)

    new = old._replace(loadings=baseline.mode_by_mode(old.loadings, update))
    if old.weights.shape[1] > 1:
        weights, masses = free / free.sum(-1, keepdims=True), baseline.masses(new.loadings)
        new = new._replace(weights=_tilted_dirichlet(weights, masses.clip(LEAST_MASS), *logs[3:6]))
    return new, jnp.stack(accepted).mean(dtype=float)


def _tilted_dirichlet(old: Array, cost: Array, gammas: Array, total: Array, events: Array) -> Array:
    """Gamma(α + z) / (S + U c / m), normalised, from the logs of those three Gammas."""
    relative = jnp.log(cost) - jnp.log((cost * old).sum(-1, keepdims=True).clip(1e-30))
    return jax.nn.softmax(gammas - jnp.logaddexp(total[..., None], events[..., None] + relative))


def loadings_log_density(loadings: Array, alpha: Float[Array, "mode 1"]) -> Array:
    """Each Dirichlet's, in the terms with α. Below ε a loading counts as ∫ φ^(α − 1) = ε^α / α."""
    alpha = alpha[None, None]
    censored = loadings <= _LEAST_LOADING
    each = alpha * jnp.log(loadings.clip(_LEAST_LOADING)) - censored * jnp.log(alpha)
    return each.sum(-1) + (gammaln(LEVELS * alpha) - LEVELS * gammaln(alpha))[..., 0]


def draw_tilt(
    key: PRNGKeyArray,
    old: Tilt,
    factors: Factors,
    events: Float[Array, "motif"],
    baseline: Baseline,
) -> tuple[Tilt, Array]:
    """f, k and ε; and the share of the Metropolis proposals that were accepted.

    With x the events of all networks, and sums over the pairs of a class::

        u_h  ~ Gamma(z_h, M_h),  and W = Σ_h u_h D_h
        f    ~ Gamma(0.5 + Σ x, 0.5 + Σ ε W)
        f, k   by Metropolis, with ε integrated out: x ~ NegativeBinomial(k, mean f W)
        ε    ~ Gamma(k + x, k + f W)
        Σ f  ~ Gamma(classes / 2, 0.5), with u integrated out, since the scale of b cancels

    Where pairs have many events, f given ε hardly moves, which is why it takes both steps.
    """
    assert baseline.classes is not None
    classes, keys = baseline.classes, jax.random.split(key, 4)
    seen, size = classes.of(baseline.pooled), len(classes.sizes)
    in_class, k = classes.sum(seen), old.dispersion
    shapes = events, DECAY_SHAPE + in_class, jnp.array(DECAY_SHAPE * size)
    scaled, decay, total = map(jnp.exp, random.log_gammas(keys[0], *shapes))
    exposure = baseline.exposure(tilted(factors, baseline.at(old)), scaled)
    decay /= DECAY_SHAPE + classes.sum(baseline.pair_effects(old) * exposure)
    moves, thresholds = jax.random.normal(keys[1], (size + 1,)), _log_uniform(keys[2], size + 1)

    step = 2.4 * moves[1:] / jnp.sqrt(DECAY_SHAPE + classes.sum(k * seen / (k + seen)))
    mean = decay[classes.number] * exposure
    change = jnp.expm1(step)[classes.number] * mean / (k + mean)
    gain = classes.sum(seen * step[classes.number] - (k + seen) * jnp.log1p(change))
    takes = thresholds[1:] < gain + DECAY_SHAPE * (step - decay * jnp.expm1(step))
    decay = jnp.where(takes, decay * jnp.exp(step), decay).clip(LEAST_FACTOR)

    mean = decay[classes.number] * exposure
    # The width must not depend on k, so it supposes a usual one.
    proposed = k * jnp.exp(5 * moves[0] / jnp.sqrt(4 + ((seen / (10 + seen)) ** 2).sum()))
    gain = (gamma_evidence(seen, mean, proposed) - gamma_evidence(seen, mean, k)).sum()
    takes_k = thresholds[0] < gain + jnp.log(proposed / k) - DISPERSION_RATE * (proposed - k)
    k = jnp.where(takes_k, proposed, k)

    effects = jnp.exp(random.log_gamma(keys[3], k + seen)) / (k + mean)
    decay *= total / DECAY_SHAPE / decay.sum()
    new = baseline.tilt(decay.clip(LEAST_FACTOR), effects.clip(LEAST_FACTOR), k)
    return new, jnp.append(takes, takes_k).mean(dtype=float)


def _log_uniform(key: PRNGKeyArray, size: int) -> Array:
    return jnp.log(jax.random.uniform(key, (size,)))
