"""Usages of new networks, with the motifs held fixed."""

from functools import partial

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from bayes_mrtensor.inference import em
from bayes_mrtensor.inference.objective import hyper_of
from bayes_mrtensor.inference.variational import best_volume
from bayes_mrtensor.models.kernels import expected_counts
from bayes_mrtensor.models.parameters import Cells, Parameters, normalise
from bayes_mrtensor.models.priors import Hierarchical, Prior

_MOST_SWEEPS = 2000
_TOLERANCE = 1e-5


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
    return jnp.outer(cells.by_network(cells.count), normalise(fitted.factors.usage.sum(0)))


@partial(jax.jit, static_argnames="prior")
def _step(usage: Array, fitted: Parameters, cells: Cells, prior: Prior) -> tuple[Array, Array]:
    counts, _ = expected_counts(fitted.factors._replace(usage=usage), cells)
    events = cells.by_network(cells.count)
    if isinstance(prior, Hierarchical):
        hyper = hyper_of(fitted)
        hyper = hyper._replace(volume=best_volume(events, hyper.popularity, prior))
        fitted = fitted._replace(hyper=hyper)
    # The log-sum reweighting comes from the fitted totals, which stay as they are.
    new = em.maximise(fitted, counts, prior).factors.usage
    return new, (jnp.abs(new - usage).sum(-1) / (events + 1)).max()
