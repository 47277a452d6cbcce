"""Sweeps of the usages and their prior, with the motifs D held fixed.

No motif needs its events counted, so a sweep sums the events' motifs out, and costs only matrix
products. It works on log υ, which does not underflow. Where that does not pay, or a motif is so
rare that its log usages lie far beyond a path's reach, sweeps also draw each event's motif, by the
blocks of `sweep`.
"""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import digamma
from jaxtyping import Array, Float, PRNGKeyArray

from bayes_mrtensor.inference import gibbs, random
from bayes_mrtensor.inference.gibbs import hamiltonian
from bayes_mrtensor.inference.gibbs.allocation import Events
from bayes_mrtensor.inference.gibbs.effects import walk
from bayes_mrtensor.inference.gibbs.sweep import (
    Sweep,
    allocate_events,
    draw_factors,
    draw_popularity,
)
from bayes_mrtensor.inference.gibbs.tally import AtPairs, Tally, Usage
from bayes_mrtensor.inference.marginals import log_rising, stirling
from bayes_mrtensor.models.baseline import Baseline, tilted
from bayes_mrtensor.models.factors import LEAST_POPULARITY, Parameters
from bayes_mrtensor.models.likelihood import RATE_FLOOR
from bayes_mrtensor.models.priors import Conjugate

#: The most draws that one call gives.
BATCH = 16
# If some a_h is below _RARE, one sweep in _PERIOD draws the events' motifs.
_RARE, _PERIOD = 0.03, 4
# A normal forgets its start in a path of π / 2 of its width. Long and short paths take turns, since
# two alike would bring a narrow coordinate back to where it began.
_LEAPFROGS, _LONGEST_STEP, _LEAST_CURVATURE = (6, 3), 0.47, 0.2
_MOST_STRETCH, _MOST_SLIGHT, _WALKS, _CHANCE_OF_A_WALK, _WIDE = 4, 6.0, 5, 0.1, 8


class Held(NamedTuple):
    """All that a sweep reads of the motifs and the data."""

    #: With their `flows`, if any sweep draws their motifs.
    events: Events | None
    #: If sweeps sum the motifs out: the counts; the motifs at their pairs; the point's usages; and
    #: the eigenvalues and eigenvectors of a usual network's information on 2√υ.
    tally: Tally | None = None
    flows: Float[Array, "pair motif"] | None = None
    usual: Usage | None = None
    information: Any = None

    @staticmethod
    @jax.jit
    def of(point: Parameters, events: Events, baseline: Baseline | None) -> "Held":
        flows = events.flows_of(tilted(point.factors, baseline and baseline.at(point.tilt)))
        events, usage = replace(events, flows=flows), point.factors.usage
        if (tally := events.tally) is None:
            return Held(events)
        usage, total = jnp.pad(usage, ((0, len(tally.common) - len(usage)), (0, 0))), usage.sum(0)
        dense = AtPairs(tally, flows, len(usage))
        relative = dense.flows * jnp.sqrt(total)[None] / (dense.flows @ total + RATE_FLOOR)[:, None]
        information = jnp.linalg.eigh(relative.T @ (dense.pooled()[:, None] * relative))
        # To a power of 2, so that a part of the same data shares the compiled sweeps.
        flows = jnp.pad(flows, ((0, (1 << (len(flows) - 1).bit_length()) - len(flows)), (0, 0)))
        return Held(events, tally, flows, usage, tuple(information))

    def for_popularity(self, popularity: Array) -> "Held":
        """Without the events, unless sweeps need them."""
        needed = self.tally is None or np.min(popularity) < _RARE
        return self if needed else self._replace(events=None)


class Likelihood:
    """Each network's Σ x log λ, less that of the point's usages, which keeps float32's digits."""

    def __init__(self, held: Any) -> None:
        self.dense = AtPairs(held.tally, held.flows, len(held.usual))
        self._rates = self.dense.rates(held.usual)
        self.usual = self.dense.summed_logs(self._rates)

    def __call__(self, usage: Usage) -> Float[Array, "network"]:
        return self.dense.summed_logs(self.dense.rates(usage), self._rates)


class Position(NamedTuple):
    """log υ, and its `Likelihood`, which each Metropolis step hands to the next."""

    logs: Usage
    fit: Float[Array, "network"]


def log_usages(now: Sweep) -> Usage:
    """log υ. Of a usage that has underflowed, only that is known, so it is drawn again::

    p(υ[n, h] | υ[n, h] < least) ∝ υ[n, h]^(a_h − 1)
    """
    usage, least = now.sites["usage"], hamiltonian.LEAST_USAGE
    uniform = jax.random.uniform(now.keys["underflow"], usage.shape, minval=1e-7)
    shape = jnp.maximum(now.sites["popularity"], LEAST_POPULARITY)[None]
    return jnp.log(jnp.maximum(usage, least)) + (usage <= least) * jnp.log(uniform) / shape


def move_usages(
    now: Sweep, at: Position, likelihood: Likelihood, information: Any, steps: Any
) -> Position:
    """As in `sweep.move_usages`, with a metric: the information, and the prior's curvature 1 / s_n.

    The tail of a slight usage's coordinate is 1 / 2a_h long, so a rare motif's is stretched.
    """
    volume, shape, (values, axes) = now.sites["volume"], now.sites["popularity"][None], information
    rate, stretch = 1 / volume[:, None], jnp.clip(0.35 / shape, 1, _MOST_STRETCH)
    # With hardly any events the coordinate is log υ / 2, whose curvature is 4a.
    curvature = jnp.maximum(values[None] + jnp.minimum(rate, 4 * shape.mean()), _LEAST_CURVATURE)
    momentum, jitter, threshold = hamiltonian.noise(now.keys["hamiltonian"], at.logs.shape)
    # A few steps are far shorter, for any network that the metric does not suit.
    size = _LONGEST_STEP * jitter**0.25 / jnp.sqrt(curvature)
    new, gain = hamiltonian.path(
        likelihood.dense, at.logs, momentum, shape, rate, steps, size, stretch, axes
    )
    fit = likelihood(jnp.exp(new))
    accepted = threshold < gain + fit - at.fit
    now.acceptance["usage"] = accepted.mean(where=volume > 0, dtype=float)
    return Position(jnp.where(accepted[:, None], new, at.logs), jnp.where(accepted, fit, at.fit))


def walk_popularity(now: Sweep, at: Position, likelihood: Likelihood) -> Position:
    """A rare motif's a_h by random-walk Metropolis, and with it the usages below some ε.

    Those slight usages would pin a_h, though the data say little of them. So what stays fixed of
    each is t = (υ / ε)^a_h, whose density has the factor ε^a_h / a_h in place of υ^(a_h − 1)::

        p(a_h | t, other υ, s) ∝ Gamma(a_h) Π_n (max(υ, ε) / s_n)^a_h e^(−υ / s_n) / Γ(a_h)
                                 · a_h^(−the number of slight usages) · p(x | υ)

    The walks leave p(x | υ) out, and it then accepts or refuses them together. Other motifs join
    in now and then.
    """
    logs, volume, old = at.logs, now.sites["volume"][:, None], now.sites["popularity"]
    present, (shape, rate) = volume > 0, now.prior.popularity_prior(len(old))
    walk_key, key = jax.random.split(now.keys["slight"])
    uniform = jax.random.uniform(key, (2 + len(old),), minval=1e-7)
    # ε varies, since how slight a usage the data can tell depends on how much the motifs overlap.
    log_edge = jnp.log(_MOST_SLIGHT * uniform[0] ** 2)
    is_slight, log_t = present & (logs < log_edge), old[None] * (logs - log_edge)
    networks, slight = present.sum(), is_slight.sum(0)
    given_s = (jnp.maximum(logs, log_edge) - jnp.log(volume)).mean(0, where=present)

    def moved(log: Array) -> Usage:
        return jnp.where(is_slight, log_edge + log_t * jnp.exp(-log)[None], logs)

    def log_density(log: Array) -> Array:
        a, spent = jnp.exp(log), (jnp.exp(moved(log)) / volume).sum(0, where=is_slight)
        density = networks * (a * (given_s + 1 - log) + stirling(a)) - spent
        return jnp.where(
            a > LEAST_POPULARITY, density + (shape - slight) * log - rate * a, -jnp.inf
        )

    # Each other usage has the information a + 1 on log a, and they tell a well enough for a width.
    width = 3 / jnp.sqrt((networks - slight) * (jnp.exp(given_s) + 1.2) + shape + 1)
    width *= (2 * slight > networks) | (uniform[2:] < _CHANCE_OF_A_WALK)
    log, _ = walk(walk_key, jnp.log(old), log_density, jnp.tile(width, (_WALKS, 1)))
    fit = likelihood(usage := jnp.exp(moved(log)))
    accepted = jnp.log(uniform[1]) < (fit - at.fit - (usage - jnp.exp(logs)).sum(1)).sum()
    now.sites["popularity"] = jnp.where(accepted, jnp.exp(log), old)
    return Position(jnp.where(accepted, moved(log), logs), jnp.where(accepted, fit, at.fit))


def reflect_popularity(now: Sweep, logs: Usage, is_due: Any) -> None:
    """Each log a_h is reflected about its conditional mode, and Metropolis accepts that::

        p(a_h | υ, s) ∝ Gamma(a_h) Π_n Gamma(υ[n, h] | a_h, scale s_n)

    The usages tell a_h far better than the data do, so fresh draws would be a slow random walk.
    Far from the mode reflections are refused, so first comes a proposal from a wide Cauchy, which
    is seldom accepted unless the chain is far off.
    """
    volume, old = now.sites["volume"][:, None], jnp.log(now.sites["popularity"])
    networks, (shape, rate) = (volume > 0).sum(), now.prior.popularity_prior(len(old))
    mean_log = (logs - jnp.log(volume)).mean(0, where=volume > 0)

    def log_density(log: Array) -> Array:
        a = jnp.exp(log)
        return networks * (a * (mean_log + 1 - log) + stirling(a)) + shape * log - rate * a

    # From Minka's (2000) inverse of the digamma function, by two steps that are nearly Newton's.
    a = jnp.where(mean_log > -2.22, jnp.exp(mean_log) + 0.5, -1 / (mean_log + np.euler_gamma))
    for _ in range(2):
        slope = networks * a * (mean_log - digamma(a)) + shape - rate * a
        curvature = networks * (a + 1 - a / (2 * a + 1)) + rate * a + shape
        a *= jnp.exp(slope / curvature)
    mode, scale = jnp.log(a), _WIDE / jnp.sqrt(curvature)
    first, second, third = jax.random.uniform(now.keys["reflection"], (3, len(old)), minval=1e-7)

    def over_cauchy(log: Array) -> Array:
        return log_density(log) + jnp.log1p(((log - mode) / scale) ** 2)

    fresh = mode + scale * jnp.tan(jnp.pi * (first - 0.5))
    log = jnp.where(jnp.log(second) < over_cauchy(fresh) - over_cauchy(old), fresh, old)
    is_reflected = is_due & (jnp.log(third) < log_density(2 * mode - log) - log_density(log))
    now.sites["popularity"] = jnp.exp(jnp.where(is_reflected, 2 * mode - log, log))


def rescale_popularity(now: Sweep, logs: Usage) -> None:
    """A factor c on all a_h, by random-walk Metropolis; and then s::

    p(c | υ) ∝ Π_h Gamma(c a_h) Π_n ∫ InverseGamma(s) Π_h Gamma(υ[n, h] | c a_h, scale s) ds
    s_n      ~ InverseGamma(volume_shape + Σ_h a_h, volume_scale + Σ_h υ[n, h])
    """
    prior, present, a = now.prior, now.sites["volume"] > 0, now.sites["popularity"]
    networks, (shape, rate) = present.sum(), prior.popularity_prior(len(a))
    total = prior.volume_scale + jnp.exp(logs).sum(1)
    mean_log = (logs - jnp.log(total)[:, None]).mean(0, where=present[:, None])

    def log_density(log: Array) -> Array:
        scaled = jnp.exp(log[0]) * a
        each = stirling(scaled).sum() - stirling(scaled.sum())
        each += log_rising(scaled.sum(), prior.volume_shape)
        return networks * each + shapes * log + jnp.expm1(log) * (networks * misfit - rates)

    misfit = a @ (mean_log - jnp.log(a / a.sum()))
    shapes, rates = jnp.broadcast_to(shape, a.shape).sum(), (rate * a).sum()
    widths = jnp.full((_WALKS, 1), 3 / jnp.sqrt(networks * len(a) / 2 + shapes))
    log, now.acceptance["alikeness"] = walk(now.keys["walk"], jnp.zeros(1), log_density, widths)
    a *= jnp.exp(log[0])

    shape_of_s = jnp.full_like(total, prior.volume_shape + a.sum())
    precision = jnp.exp(random.log_gamma(now.keys["volume"], shape_of_s))
    now.sites |= {"popularity": a, "volume": jnp.where(present, total / precision, 0)}


def step(
    turn: Array,
    before: tuple[gibbs.State, Any],
    held: Any,
    likelihood: Likelihood | None,
    prior: Conjugate,
) -> tuple[gibbs.State, Any]:
    """One sweep of a state and its `likelihood`. `turn` counts the sweeps since the last draw."""
    state, fit = before
    key, sweep_key = gibbs.keys_of(state, portable=False)
    now = Sweep(prior, held.events, _keys(sweep_key), state.parameters.sites())

    def allocated() -> tuple[dict[str, Array], Any]:
        own = replace(now, sites=dict(now.sites))
        for block in (allocate_events, draw_popularity, draw_factors):
            block(own)
        return own.sites, likelihood and likelihood(own.sites["usage"])

    if likelihood is None:
        return gibbs.after(state, Parameters.from_sites(allocated()[0]), key, {}), None
    if held.events is not None:
        is_due = jax.random.bernoulli(now.keys["is_due"], 1 / _PERIOD)
        now.sites, fit = jax.lax.cond(is_due, allocated, lambda: (now.sites, fit))
    steps = jnp.array(_LEAPFROGS)[turn % len(_LEAPFROGS)]
    at = move_usages(now, Position(log_usages(now), fit), likelihood, held.information, steps)
    reflect_popularity(now, at.logs, turn % 2 == 0)  # a second reflection would undo the first
    at = walk_popularity(now, at, likelihood)
    rescale_popularity(now, at.logs)
    now.sites["usage"] = jnp.where(now.sites["volume"][:, None] > 0, jnp.exp(at.logs), 0)
    return gibbs.after(state, now.parameters, key, now.acceptance), at.fit


@partial(jax.jit, static_argnames="prior")
def advance(
    state: gibbs.State, thin: int, draws: int, held: Held, prior: Conjugate
) -> tuple[gibbs.State, dict[str, Array]]:
    """Up to `BATCH` draws, `thin` sweeps apart, and a row for each of what changes.

    Where motifs are summed out, `fit` is each network's Σ x log λ.
    """
    likelihood = None if held.tally is None else Likelihood(held)

    def kept(state: gibbs.State, fit: Any) -> dict[str, Array]:
        sites = state.parameters.sites()
        row = {name: sites[name] for name in ("usage", "popularity", "volume")}
        row |= {"fit": likelihood.usual + fit} if likelihood else {}
        return row | {"acceptance": state.acceptance}

    def draw(done: Array, both: tuple[Any, Any]) -> tuple[Any, Any]:
        now = jax.lax.fori_loop(
            0, thin, partial(step, held=held, likelihood=likelihood, prior=prior), both[0]
        )
        return now, jax.tree.map(lambda rows, row: rows.at[done].set(row), both[1], kept(*now))

    start = state, likelihood and likelihood(state.parameters.factors.usage)
    rows = {name: jnp.zeros((BATCH, *row.shape), row.dtype) for name, row in kept(*start).items()}
    (state, _), rows = jax.lax.fori_loop(0, draws, draw, (start, rows))
    return state, rows


def _keys(key: PRNGKeyArray) -> dict[str, PRNGKeyArray]:
    names = "is_due allocation popularity gammas".split()
    names += "underflow hamiltonian reflection slight walk volume".split()
    return dict(zip(names, jax.random.split(key, len(names)), strict=True))
