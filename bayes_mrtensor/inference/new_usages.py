"""Usages of new networks, with the motifs held fixed."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from bayes_mrtensor.inference import em, random
from bayes_mrtensor.inference.gibbs.allocation import Events, allocate_to_motifs
from bayes_mrtensor.inference.gibbs.sweep import draw_usages
from bayes_mrtensor.inference.selection import best_volume
from bayes_mrtensor.models.cells import Cells
from bayes_mrtensor.models.factors import Parameters, hyper_of, normalise
from bayes_mrtensor.models.likelihood import expected_counts
from bayes_mrtensor.models.priors import Conjugate, Prior

_MOST_SWEEPS = 2000
_TOLERANCE = 1e-5
_FIRST_SWEEPS, _SWEEPS_A_DRAW = 100, 12


def mode(fitted: Parameters, cells: Cells, prior: Prior) -> Float[Array, "network motif"]:
    """The most probable usages. No network's result depends on which others come with it."""
    usage = first_guess(fitted, cells)
    for _ in range(_MOST_SWEEPS):
        usage, change = _step(usage, fitted, cells, prior)
        if change < _TOLERANCE:
            break
    return usage


@jax.jit
def first_guess(fitted: Parameters, cells: Cells) -> Float[Array, "network motif"]:
    """Every network's events, shared out as those of the fitted networks were."""
    return jnp.outer(cells.totals, normalise(fitted.factors.usage.sum(0)))


@partial(jax.jit, static_argnames="prior")
def _step(usage: Array, fitted: Parameters, cells: Cells, prior: Prior) -> tuple[Array, Array]:
    counts, _ = expected_counts(fitted.factors._replace(usage=usage), cells)
    events = cells.totals
    if isinstance(prior, Conjugate):
        hyper = hyper_of(fitted)
        volume = best_volume(events, hyper.popularity, prior)
        fitted = fitted._replace(hyper=hyper._replace(volume=volume))
    new = em.maximise(fitted, counts, prior).usage
    return new, (jnp.abs(new - usage).sum(-1) / (events + 1)).max()


def draws(
    key: PRNGKeyArray, chain: Iterable[Parameters], cells: Cells, events: Events, prior: Prior
) -> Iterator[Float[Array, "network motif"]]:
    """One draw of the usages for each draw of the motifs, which the new data do not update.

    A sweep draws each event's motif with probability ∝ υ[n, h] D_h[cell], and then the usages from
    the prior's conditional given those counts.
    """
    state = None
    for number, fitted in enumerate(chain):
        sweeps = _SWEEPS_A_DRAW if state else _FIRST_SWEEPS
        state = state or (first_guess(fitted, cells), jnp.ones(cells.networks))
        state = _sample(key, number, sweeps, state, fitted, events, prior)
        yield state[0]


@partial(jax.jit, static_argnames="prior")
def _sample(
    key: PRNGKeyArray,
    number: int,
    sweeps: int,
    state: tuple[Array, Array],
    fitted: Parameters,
    events: Events,
    prior: Prior,
) -> tuple[Array, Array]:
    events = replace(events, flows=events.flows_of(fitted.factors))

    def sweep(index: int, state: tuple[Array, Array]) -> tuple[Array, Array]:
        keys = jax.random.split(jax.random.fold_in(key, number * _FIRST_SWEEPS + index))
        factors, volume = fitted.factors._replace(usage=state[0]), state[1]
        counts = allocate_to_motifs(keys[0], factors, events).usage
        if isinstance(prior, Conjugate):
            gammas = partial(random.log_gammas, keys[1])
            return draw_usages(gammas, counts, hyper_of(fitted).popularity, volume, prior)
        # One more network's usage is close to exponential, with the mean of the fitted ones.
        totals = fitted.factors.usage.sum(0)
        shrink = totals / (totals + len(fitted.factors.usage))
        return jnp.exp(random.log_gamma(keys[1], counts + 1)) * shrink[None, :], volume

    return jax.lax.fori_loop(0, sweeps, sweep, state)
