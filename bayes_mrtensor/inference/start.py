"""Starting values, and dropping dead motifs so that they cost nothing."""

import jax
import numpy as np

from bayes_mrtensor.models.parameters import LEVELS, Factors, Hyper, Parameters
from bayes_mrtensor.models.priors import LEAST_POPULARITY, Hierarchical, Prior
from bayes_mrtensor.models.shards import Data

# Σ_h a_h at the start. It ties the networks together while the motifs take shape.
_FIRST_POPULARITY = 200.0
# With fewer events × motifs, compiling for a new size takes longer than it saves.
_DEAR = 10**7


def on_device(tree: Parameters) -> Parameters:
    """The arrays in JAX's working precision. NumPy converts them, which compiles nothing."""
    dtype = jax.dtypes.canonicalize_dtype(float)
    return jax.tree.map(lambda array: jax.device_put(np.asarray(array, dtype)), tree)


def random_start(
    rng: np.random.Generator, cells: Data, prior: Prior, motifs: int, rank: int
) -> Parameters:
    """Loadings drawn uniformly, with equal weights and equal usages."""
    loadings = rng.dirichlet(np.ones(LEVELS), (motifs, rank, 2 * cells.scales))
    usage = np.outer(np.asarray(cells.totals), np.full(motifs, 1 / motifs))
    return start_at(Factors(loadings, np.full((motifs, rank), 1 / rank), usage), cells, prior)


def start_at(factors: Factors, cells: Data, prior: Prior) -> Parameters:
    """Complete some factors with a first guess at the prior's own parameters."""
    if not isinstance(prior, Hierarchical):
        return on_device(Parameters(factors))
    used = np.asarray(factors.usage).sum(0)
    popularity = _FIRST_POPULARITY * used / used.sum()
    volume = np.maximum(np.asarray(cells.totals), 1) / _FIRST_POPULARITY
    hyper = Hyper(popularity, volume, prior._expected_concentration(cells.scales))
    return on_device(Parameters(factors, hyper))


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
