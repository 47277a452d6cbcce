"""The conjugate Gibbs sampler.

A sweep draws each event's motif and component. Given those counts it draws α with the loadings
integrated out, and a with the usages integrated out (Zhou and Carin, 2015); then φ, ω, υ and s.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from bayes_mrtensor.inference import random
from bayes_mrtensor.inference.allocation import Events, allocate
from bayes_mrtensor.inference.objective import hyper_of
from bayes_mrtensor.models.marginals import dirichlet_evidence
from bayes_mrtensor.models.parameters import Factors, Hyper, Parameters, by_mode
from bayes_mrtensor.models.priors import (
    CONCENTRATION_SHAPE,
    LEAST_POPULARITY,
    Hierarchical,
    LogSum,
    Prior,
    settings_of,
    typical_concentration,
)
from bayes_mrtensor.models.shards import COUNTS_BY_NETWORK, Shards, on_each

# α can move no faster than the counts do, and its log-gammas are dear, so most sweeps skip it.
_CONCENTRATION_CHANCE = 0.25


class State(NamedTuple):
    parameters: Parameters
    key: PRNGKeyArray


def step(state: State, events: Events | Shards, prior: Prior) -> State:
    """One sweep."""
    key, own = jax.random.split(state.key)
    # On a CPU, Philox is faster than the default. JAX 0.10 cannot compile it for several devices.
    impl = "threefry2x32" if isinstance(events, Shards) else "philox4x32"
    own = jax.random.wrap_key_data(jax.random.key_data(own)[:2], impl=impl)
    allocation_key, update_key = jax.random.split(own)
    factors, hyper = state.parameters
    popularity = (hyper.popularity,) if hyper else ()
    counts, tables = on_each(
        _draw_counts,
        factors,
        events,
        allocation_key,
        *popularity,
        by_network=(COUNTS_BY_NETWORK, False),
    )
    if isinstance(prior, Hierarchical):
        hyper = hyper_of(state.parameters)
        return State(_hierarchical(update_key, counts, tables, hyper, prior), key)
    return State(_log_sum(update_key, counts, factors, prior), key)


@partial(jax.jit, static_argnames="prior")
def advance(state: State, sweeps: int, events: Events | Shards, prior: Prior) -> State:
    """Several sweeps. Their number is not compiled in."""
    return jax.lax.fori_loop(0, sweeps, lambda _, state: step(state, events, prior), state)


def _draw_counts(
    factors: Factors, events: Events, key: PRNGKeyArray, popularity: Array | None = None
) -> tuple[Factors, Float[Array, "motif"]]:
    """All that visits the events: their allocation, and the restaurants' tables given any a."""
    keys = jax.random.split(key)
    counts = allocate(keys[0], factors, events)
    if popularity is None:
        return counts, jnp.zeros(len(factors.weights))
    customers = counts.usage.astype(int)
    return counts, random.table_counts(keys[1], customers, popularity, len(events.pair))


def _hierarchical(
    key: PRNGKeyArray, counts: Factors, tables: Array, hyper: Hyper, prior: Hierarchical
) -> Parameters:
    keys = jax.random.split(key, 4)
    popularity, volume, concentration = hyper
    if prior.concentration is None:
        due = jax.random.bernoulli(keys[1], _CONCENTRATION_CHANCE)
        redraw = partial(draw_concentration, keys[0], counts)
        concentration = jax.lax.cond(due, redraw, lambda alpha: alpha, concentration)
    popularity_shape, popularity_rate = popularity_conditional(tables, volume, prior)
    loadings, weights, popularity = random.log_gammas(
        keys[2],
        counts.loadings + by_mode(concentration)[None, None],
        counts.weights + prior.weight_concentration,
        popularity_shape,
    )
    popularity = jnp.maximum(jnp.exp(popularity) / popularity_rate, LEAST_POPULARITY)
    usage, volume = draw_usage(keys[3], counts.usage, popularity, volume, prior)
    factors = Factors(jax.nn.softmax(loadings), jax.nn.softmax(weights), usage)
    return Parameters(factors, Hyper(popularity, volume, concentration))


def popularity_conditional(
    tables: Array, volume: Array, prior: Hierarchical
) -> tuple[Array, Array]:
    """a_h ~ Gamma(mass / H + tables, rate + Σ_n log(1 + s_n))."""
    return prior.mass / len(tables) + tables, prior.rate + jnp.log1p(volume).sum()


def draw_usage(
    key: PRNGKeyArray, counts: Array, popularity: Array, volume: Array, prior: Hierarchical
) -> tuple[Float[Array, "network motif"], Float[Array, "network"]]:
    """υ ~ Gamma(a + z, scale s / (1 + s)), then s ~ InverseGamma(shape + Σ a, scale + Σ υ)."""
    volume_shape = jnp.full_like(volume, prior.volume_shape + popularity.sum())
    usage, precision = random.log_gammas(key, counts + popularity[None, :], volume_shape)
    usage = jnp.exp(usage) * (volume / (1 + volume))[:, None]
    return usage, jnp.minimum((prior.volume_scale + usage.sum(-1)) * jnp.exp(-precision), 1e30)


def draw_concentration(key: PRNGKeyArray, counts: Factors, alpha: Array) -> Float[Array, "scale"]:
    """A Metropolis step on each log α_s. The step shrinks as more components inform it."""
    move, threshold = jax.random.normal(key, (2, len(alpha)))
    both = jnp.stack([alpha, alpha * jnp.exp(move * 2 / jnp.sqrt(2 + (counts.weights > 1).sum()))])

    def log_density(alpha: Array) -> Array:
        by_component = dirichlet_evidence(counts.loadings, by_mode(alpha)[None, None])
        relative = alpha / typical_concentration(len(alpha))
        hyperprior = CONCENTRATION_SHAPE * (jnp.log(relative) - relative)
        return by_component.sum((0, 1)).reshape(-1, 2).sum(-1) + hyperprior

    old, new = jax.vmap(log_density)(both)
    return jnp.where(jnp.log(jax.scipy.special.ndtr(threshold)) < new - old, both[1], alpha)


def _log_sum(key: PRNGKeyArray, counts: Factors, old: Factors, prior: LogSum) -> Parameters:
    """(x + ε)^(−β) is a mixture of exponentials in x, whose rate is drawn first."""
    keys = jax.random.split(key)
    beta_usage, beta_weights, largest = settings_of(prior)
    totals = old.usage.sum(0)
    betas = jnp.full_like(totals, beta_usage), jnp.full_like(old.weights, beta_weights)
    draws = random.log_gammas(keys[0], *betas, *(z + 1 for z in counts), counts.usage.sum(0) + 1)
    total_rate, weight_rate, loadings, weights, spread, new_totals = map(jnp.exp, draws)

    new_totals /= 1 + total_rate / (totals + prior.epsilon)
    totals = jnp.where(new_totals < largest, new_totals, totals)

    # The weights' conditional is a Dirichlet tilted by exp(−rate · ω). Normalised Gammas of unequal
    # rates come close to it, and a Metropolis step corrects them.
    weight_rate /= old.weights + prior.epsilon
    size = (counts.weights + 1).sum(-1)
    shift = jnp.maximum(size - beta_weights * old.weights.shape[1], 1)
    weights /= weight_rate + shift[:, None]
    weights /= weights.sum(-1, keepdims=True)

    def log_ratio(weights: Array) -> Array:
        tilt = (weight_rate * weights).sum(-1)
        return size * jnp.log1p(tilt / shift) - tilt

    chance = log_ratio(weights) - log_ratio(old.weights)
    accepted = jnp.log(jax.random.uniform(keys[1], size.shape)) < chance
    weights = jnp.where(accepted[:, None], weights, old.weights)
    usage = spread * (totals / spread.sum(0))[None, :]
    return Parameters(Factors(loadings / loadings.sum(-1, keepdims=True), weights, usage))
