"""Adding empty motifs, and dropping dead ones so that they cost nothing."""

import jax
import numpy as np

from bayes_mrtensor.compute.factors import LEVELS, Factors
from bayes_mrtensor.compute.shards import Data
from bayes_mrtensor.models.parameters import LEAST_POPULARITY, Parameters, on_device

# With fewer events × motifs, compiling for a new size takes longer than it saves.
_DEAR = 10**7


def widen(state: Parameters, motifs: int, rank: int) -> Parameters:
    """The same intensities, with empty motifs and components added up to the bounds."""
    loadings, weights, usage = jax.device_get(state.factors)
    more = (0, motifs - weights.shape[0]), (0, rank - weights.shape[1])
    loadings = np.pad(loadings, (*more, (0, 0), (0, 0)), constant_values=1 / LEVELS)
    weights = np.pad(weights, more)
    weights[~weights.any(1)] = 1 / rank
    hyper = state.hyper
    if hyper is not None:
        popularity = np.pad(np.asarray(hyper.popularity), more[0])
        hyper = hyper._replace(popularity=np.maximum(popularity, LEAST_POPULARITY))
    return Parameters(Factors(loadings, weights, np.pad(usage, ((0, 0), more[0]))), hyper)


def compact(state: Parameters) -> Parameters:
    """Drop motifs without usage, if that makes the arrays a good deal smaller.

    Sizes come from a short ladder (16, 24, 32, 48, ...), since each new one is compiled.
    """
    dead = np.asarray(state.factors.usage).sum(0) == 0
    size = min(m << k for m in (16, 24) for k in range(10) if m << k >= np.sum(~dead))
    if size > len(dead) / 2:
        return state
    return on_device(jax.device_get(state).take(np.argsort(dead, kind="stable")[:size]))


def compact_if_dear(state: Parameters, cells: Data) -> Parameters:
    """`compact`, where sweeps cost enough. A smaller fit keeps one size whatever its seed."""
    dear = np.asarray(cells.totals).sum() * len(state.factors.weights) > _DEAR
    return compact(state) if dear else state
