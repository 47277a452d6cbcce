"""Coordinate-ascent variational inference under the hierarchical prior, in closed form.

The best Dirichlet and Gamma factors are the prior plus the expected counts, so a state holds those
counts in place of factors. a and s are point estimates, with the factors integrated out. α stays at
its prior mean: mean-field updates make it too small, and the predictions worse.
"""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import digamma
from jaxtyping import Array, Float

from bayes_mrtensor.inference.objective import hyper_of
from bayes_mrtensor.models.kernels import expected_counts
from bayes_mrtensor.models.marginals import dirichlet_evidence, log_rising
from bayes_mrtensor.models.parameters import Factors, Hyper, Parameters, by_mode
from bayes_mrtensor.models.priors import Hierarchical
from bayes_mrtensor.models.shards import Data

_LEAST_POPULARITY = 1e-8
# exp E[log φ] underflows for an empty level, which would shut some events out of every component.
_LEAST_LOG = -14.0


@partial(jax.jit, static_argnames=("prior", "motifs"))
def step(
    state: Parameters, cells: Data, prior: Hierarchical, motifs: int
) -> tuple[Parameters, Float[Array, ""]]:
    """One sweep, and the entropy of the events' components under it.

    `motifs` is the model's H, of which the state may hold only the living.
    """
    log_factors = _expected_logs(state, prior)
    counts, fit = expected_counts(jax.tree.map(jnp.exp, log_factors), cells)
    hyper = _update_hyper(counts, hyper_of(state), prior, motifs)
    paid = (jnp.where(z > 0, z * log, 0).sum() for z, log in zip(counts, log_factors, strict=True))
    return Parameters(counts, hyper), fit.sum() - sum(paid)


def bound(state: Parameters, entropy: Float[Array, ""], prior: Hierarchical) -> float:
    """The lower bound on log p(x | a, s, α) + Σ log x! after a sweep."""
    state = jax.tree.map(lambda array: np.asarray(array, float), state)
    counts, (popularity, volume, concentration) = state.factors, hyper_of(state)
    return float(entropy) + float(
        dirichlet_evidence(counts.loadings, np.repeat(concentration, 2)[:, None]).sum()
        + dirichlet_evidence(counts.weights, prior.weight_concentration).sum()
        + log_rising(popularity, counts.usage).sum()
        + counts.usage.sum(-1) @ np.log(volume / (1 + volume))
        - popularity.sum() * np.log1p(volume).sum()
    )


def best_volume(events: Float[Array, "network"], popularity: Array, prior: Hierarchical) -> Array:
    """The mode of log s_n given a network's number of events, with its usages integrated out."""
    shape = popularity.sum() + prior.volume_shape
    half = (events + prior.volume_scale - prior.volume_shape) / 2
    return (half + jnp.sqrt(half**2 + shape * prior.volume_scale)) / shape


def _expected_logs(state: Parameters, prior: Hierarchical) -> Factors:
    def log_dirichlet(concentration: Array) -> Array:
        expected = digamma(concentration) - digamma(concentration.sum(-1, keepdims=True))
        return jnp.maximum(expected, _LEAST_LOG)

    counts, (popularity, _, concentration) = state.factors, hyper_of(state)
    # A network's scale cancels from its responsibilities, so its largest usage can be 1.
    usage = digamma(counts.usage + jnp.maximum(popularity, _LEAST_POPULARITY)[None, :])
    return Factors(
        log_dirichlet(counts.loadings + by_mode(concentration)[None, None]),
        log_dirichlet(counts.weights + prior.weight_concentration),
        usage - usage.max(-1, keepdims=True),
    )


def _update_hyper(counts: Factors, hyper: Hyper, prior: Hierarchical, motifs: int) -> Hyper:
    """A fixed-point step (Minka, 2000) towards the mode of log a, then the mode of log s."""
    shape = jnp.maximum(hyper.popularity, _LEAST_POPULARITY)[None, :]
    tables = (shape * (digamma(shape + counts.usage) - digamma(shape))).sum(0)
    popularity = (tables + prior.mass / motifs) / (prior.rate + jnp.log1p(hyper.volume).sum())
    volume = best_volume(counts.usage.sum(-1), popularity, prior)
    return hyper._replace(popularity=popularity, volume=volume)
