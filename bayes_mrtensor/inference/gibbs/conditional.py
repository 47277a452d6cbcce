"""A sweep of the usages and their prior, with the motifs D held fixed.

No motif needs its events counted, so most sweeps sum the events' motifs out, and cost only matrix
products. A rare motif's log usage has a long tail, which a Hamiltonian move crosses slowly. So one
sweep in `PERIOD` draws each event's motif, by the blocks of `sweep`, as every sweep does where
those moves do not pay.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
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
from bayes_mrtensor.inference.gibbs.tally import AtPairs
from bayes_mrtensor.inference.marginals import log_rising, stirling
from bayes_mrtensor.models.baseline import Baseline, tilted
from bayes_mrtensor.models.factors import Parameters
from bayes_mrtensor.models.priors import Conjugate

PERIOD = 4
_LEAPFROGS, _MOST_STRETCH, _WALKS = 5, 4, 8


def move_usages(now: Sweep, dense: AtPairs) -> None:
    """As in `sweep.move_usages`. The tail of a slight usage's coordinate is 1 / 2a_h long."""
    volume, shape = now.sites["volume"], now.sites["popularity"][None]
    given = now.sites["usage"], now.keys["hamiltonian"], shape, 1 / volume[:, None]
    stretch = jnp.clip(0.5 / shape, 1, _MOST_STRETCH)
    now.sites["usage"], accepted = hamiltonian.move(dense, *given, _LEAPFROGS, stretch)
    now.acceptance["usage"] = accepted.mean(where=volume > 0)


def walk_popularity(now: Sweep) -> None:
    """Each a_h, and then a factor c on all of them, by random-walk Metropolis; and then s::

        p(a_h | υ, s) ∝ Gamma(a_h) Π_n Gamma(υ[n, h] | a_h, scale s_n)
        p(c | υ)      ∝ Π_h Gamma(c a_h) Π_n ∫ InverseGamma(s) Π_h Gamma(υ[n, h] | c a_h, s) ds

    A step is skipped if a usage that it reads has underflowed, which does not depend on a.
    """
    prior, usage, volume = now.prior, now.sites["usage"], now.sites["volume"]
    present, old = (volume > 0)[:, None], now.sites["popularity"]
    networks, (shape, rate) = present.sum(), prior.popularity_prior(len(old))
    is_exact = (usage > hamiltonian.LEAST_USAGE).all(0, where=present)
    total = prior.volume_scale + usage.sum(1, keepdims=True)

    def mean_log(scale: Float[Array, "network 1"]) -> Float[Array, "motif"]:
        return jnp.where(is_exact, jnp.log(usage / scale).mean(0, where=present), 0)

    def of_each(log: Array) -> Array:
        a = jnp.exp(log)
        return networks * (a * (given_s + 1 - log) + stirling(a)) + shape * log - rate * a

    given_s, (each_key, all_key) = mean_log(volume[:, None]), jax.random.split(now.keys["walk"])
    # The information on log a is about N (a + 1), and the usages tell a well enough for a width.
    width = 3 / jnp.sqrt(networks * (jnp.exp(given_s) + 1.2) + shape)
    log, _ = walk(each_key, jnp.log(old), of_each, jnp.tile(width, (_WALKS, 1)))
    a = jnp.where(is_exact, jnp.exp(log), old)

    def of_all(log: Array) -> Array:
        scaled = jnp.exp(log[0]) * a
        each = stirling(scaled).sum() - stirling(scaled.sum())
        each += log_rising(scaled.sum(), prior.volume_shape)
        return networks * each + shapes * log + jnp.expm1(log) * (networks * misfit - rates)

    misfit = a @ (mean_log(total) - jnp.log(a / a.sum()))
    shapes, rates = jnp.broadcast_to(shape, a.shape).sum(), (rate * a).sum()
    width = 3 / jnp.sqrt(networks * len(a) / 2 + shapes)
    log, now.acceptance["alikeness"] = walk(
        all_key, jnp.zeros(1), of_all, jnp.full((_WALKS, 1), width)
    )
    a *= jnp.where(is_exact.all(), jnp.exp(log[0]), 1)

    shape_of_s = jnp.full_like(volume, prior.volume_shape + a.sum())
    precision = jnp.exp(random.log_gamma(now.keys["volume"], shape_of_s))
    now.sites |= {"popularity": a, "volume": jnp.where(volume > 0, total[:, 0] / precision, 0)}


@jax.jit
def holding(point: Parameters, events: Events, baseline: Baseline | None) -> Events:
    """The events with their `flows`, which is all that a sweep reads of the motifs."""
    factors = tilted(point.factors, baseline and baseline.at(point.tilt))
    return replace(events, flows=events.flows_of(factors))


@partial(jax.jit, static_argnames="prior")
def advance(state: gibbs.State, sweeps: int, events: Events, prior: Conjugate) -> gibbs.State:
    """Several sweeps over events from `holding`. Without a tally, none sums their motifs out."""
    dense = events.tally and hamiltonian.at_pairs(state.parameters.factors, events)

    def one_more(_: Any, state: gibbs.State) -> gibbs.State:
        key, sweep_key = gibbs.keys_of(state, portable=False)
        now = Sweep(prior, events, _keys(sweep_key), state.parameters.sites())

        def allocated() -> dict[str, Array]:
            own = replace(now, sites=dict(now.sites))
            for block in (allocate_events, draw_popularity, draw_factors):
                block(own)
            return own.sites

        if dense:
            is_due = jax.random.bernoulli(now.keys["is_due"], 1 / PERIOD)
            now.sites = jax.lax.cond(is_due, allocated, lambda: now.sites)
            move_usages(now, dense)
            walk_popularity(now)
        else:
            now.sites = allocated()
        return gibbs.after(state, now.parameters, key, now.acceptance)

    return jax.lax.fori_loop(0, sweeps, one_more, state)


def _keys(key: PRNGKeyArray) -> dict[str, PRNGKeyArray]:
    names = "is_due allocation popularity gammas hamiltonian walk volume".split()
    return dict(zip(names, jax.random.split(key, len(names)), strict=True))
