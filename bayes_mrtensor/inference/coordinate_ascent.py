"""Coordinate-ascent variational inference under a Dirichlet-Gamma hierarchy, in closed form.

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

from bayes_mrtensor.compute.factors import Factors
from bayes_mrtensor.compute.likelihood import expected_counts
from bayes_mrtensor.compute.marginals import dirichlet_evidence, log_rising
from bayes_mrtensor.compute.shards import Data
from bayes_mrtensor.models.parameters import Parameters, hyper_of
from bayes_mrtensor.models.priors.conjugate import Conjugate

# exp E[log φ] underflows for an empty level, which would shut some events out of every component.
_LEAST_LOG = -14.0


@partial(jax.jit, static_argnames=("prior", "motifs"))
def step(
    state: Parameters, cells: Data, prior: Conjugate, motifs: int
) -> tuple[Parameters, Float[Array, ""]]:
    """One sweep, and the entropy of the events' components under it.

    `motifs` is the model's H, of which the state may hold only the living.
    """
    log_factors = _expected_logs(state, prior)
    counts, fit = expected_counts(jax.tree.map(jnp.exp, log_factors), cells)
    hyper = prior.estimate_hyper(counts, hyper_of(state), motifs)
    paid = (jnp.where(z > 0, z * log, 0).sum() for z, log in zip(counts, log_factors, strict=True))
    return Parameters(counts, hyper), fit.sum() - sum(paid)


def bound(state: Parameters, entropy: Float[Array, ""], prior: Conjugate) -> float:
    """The lower bound on log p(x | a, s, α) + Σ log x! after a sweep."""
    state = jax.tree.map(lambda array: np.asarray(array, float), state)
    counts, (popularity, volume, concentration) = state.factors, hyper_of(state)
    return float(entropy) + float(
        dirichlet_evidence(counts.loadings, prior.loading_prior(concentration)).sum()
        + dirichlet_evidence(counts.weights, prior.weight_prior).sum()
        + log_rising(popularity, counts.usage).sum()
        + counts.usage.sum(-1) @ np.log(volume / (1 + volume))
        - popularity.sum() * np.log1p(volume).sum()
    )


def _expected_logs(state: Parameters, prior: Conjugate) -> Factors:
    def log_dirichlet(concentration: Array) -> Array:
        expected = digamma(concentration) - digamma(concentration.sum(-1, keepdims=True))
        return jnp.maximum(expected, _LEAST_LOG)

    counts, hyper = state.factors, hyper_of(state)
    # A network's scale cancels from its responsibilities, so its largest usage can be 1.
    usage = digamma(counts.usage + prior.usage_shape(hyper))
    return Factors(
        log_dirichlet(counts.loadings + prior.loading_prior(hyper.concentration)),
        log_dirichlet(counts.weights + prior.weight_prior),
        usage - usage.max(-1, keepdims=True),
    )
