"""Choosing the motifs, their ranks and a hierarchy's own parameters, by the evidence.

The joint mode of a hierarchy cannot do this: it sends every a_h to infinity, which makes all
networks alike, and it never gives up a motif. So variational sweeps and merges come first, and MAP,
SVI and MCMC all start from what they find.
"""

from collections.abc import Callable
from functools import partial

import jax
import numpy as np

from bayes_mrtensor.compute.factors import Factors
from bayes_mrtensor.compute.likelihood import expected_counts
from bayes_mrtensor.compute.shards import Data
from bayes_mrtensor.inference import coordinate_ascent, em, merging
from bayes_mrtensor.inference.resizing import compact_if_dear
from bayes_mrtensor.models.parameters import Parameters, hyper_of, on_device
from bayes_mrtensor.models.priors.conjugate import Conjugate

# Variational sweeps prune hard, so EM first gives every component a chance to find its place.
_EM_SWEEPS = 30
_SWEEPS_BEFORE_MERGING = 20
_SWEEPS_WITHOUT_MERGING = 50
_SWEEPS_A_ROUND = 10
_SLIGHT = 0.05
_LEAST_GAIN = 5.0
_MOST_ROUNDS = 30


def select(
    start: Parameters,
    cells: Data,
    prior: Conjugate,
    motifs: int,
    *,
    tick: Callable[[], object] = lambda: None,
) -> tuple[Parameters, float]:
    """Expected counts under the variational posterior, and its bound on the evidence.

    `motifs` is the model's H, and `tick` is called after each sweep.
    """

    def sweeps(state: Parameters, number: int) -> tuple[Parameters, float]:
        for _ in range(number):
            state, entropy = jax.block_until_ready(
                coordinate_ascent.step(state, cells, prior, motifs)
            )
            tick()
        return state, coordinate_ascent.bound(state, entropy, prior)

    state = start
    for _ in range(_EM_SWEEPS):
        state, _ = jax.block_until_ready(em.step(state, cells, prior))
        tick()
    state, bound = sweeps(counts_at(state, cells), _SWEEPS_BEFORE_MERGING)
    if prior.anchor:
        return sweeps(state, _SWEEPS_WITHOUT_MERGING)
    for _ in range(_MOST_ROUNDS):
        state, merged = merging.merge(state, prior)
        state, bound = sweeps(compact_if_dear(state, cells), _SWEEPS_A_ROUND)
        if merged:
            continue
        # Slight components cling to a few stray events, and fill the rank that a merge needs.
        trimmed, _ = merging.merge(state, prior, least=_SLIGHT)
        trimmed, trimmed_bound = sweeps(trimmed, _SWEEPS_A_ROUND)
        if trimmed_bound < bound + _LEAST_GAIN:
            break
        state, bound = trimmed, trimmed_bound
    return _without_the_dead(state), bound


@jax.jit
def counts_at(state: Parameters, cells: Data) -> Parameters:
    """The state of expected counts that some factors imply."""
    return state._replace(factors=expected_counts(state.factors, cells)[0])


@partial(jax.jit, static_argnames="prior")
def factors_at(state: Parameters, prior: Conjugate) -> Parameters:
    """The mean factors, given a state of expected counts, over the components that have any."""
    return state._replace(factors=prior.maximise(state, state.factors))


def _without_the_dead(state: Parameters) -> Parameters:
    loadings, weights, usage = jax.device_get(state.factors)
    alive = merging.living(weights)
    kept = alive.any(1)
    counts = Factors(loadings * alive[..., None, None], weights * alive, usage * kept)
    hyper = hyper_of(state)
    hyper = hyper._replace(popularity=np.asarray(hyper.popularity) * kept)
    return on_device(Parameters(counts, hyper))
