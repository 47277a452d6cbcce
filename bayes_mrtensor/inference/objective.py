"""What the MAP optimizers minimise: minus the model's log density, up to a constant.

A mode depends on the coordinates. For the log-sum and flat priors they are the model's own
(φ, ω, t, ψ). For the hierarchical prior they are NumPyro's unconstrained ones, given a, s and α:
a Dirichlet or a Gamma with a concentration below 1 has no mode in the usual coordinates.
"""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import xlogy
from jaxtyping import Array, Float

from bayes_mrtensor.models.kernels import fit_terms
from bayes_mrtensor.models.parameters import Hyper, Parameters, by_mode
from bayes_mrtensor.models.priors import Hierarchical, LogSum, Prior, settings_of
from bayes_mrtensor.models.shards import Data


def hyper_of(state: Parameters) -> Hyper:
    """The hierarchical prior's parameters, for code that runs under that prior alone."""
    if state.hyper is None:
        raise TypeError("This state does not belong to the hierarchical prior.")
    return state.hyper


def terms(state: Parameters, fit: Float[Array, "network"], prior: Prior) -> Float[Array, "term"]:
    """The objective, given each network's Σ x log λ, as terms for `total` to add."""
    if isinstance(prior, Hierarchical):
        penalty = _hierarchical_penalty(state, prior)
    else:
        penalty = _log_sum_penalty(state, prior)
    return jnp.concatenate([state.factors.usage.sum(-1) - fit, penalty])


def total(parts: Float[Array, "term"]) -> float:
    """Add terms in double precision: in float32 the sum would hide the last improvements."""
    return float(np.asarray(parts).sum(dtype=np.float64))


@partial(jax.jit, static_argnames="prior")
def evaluate(state: Parameters, cells: Data, prior: Prior) -> Float[Array, "term"]:
    """The objective's terms at a state."""
    return terms(state, fit_terms(state.factors, cells), prior)


def _log_sum_penalty(state: Parameters, prior: LogSum) -> Float[Array, "motif"]:
    """β_u log(t + ε) + β_a Σ_r log(ω + ε), less a dead motif's, so that one can be dropped."""
    beta_usage, beta_weights, _ = settings_of(prior)
    _, weights, usage = state.factors
    one_component = np.log1p(1 / prior.epsilon).item()
    components = jnp.maximum(jnp.log1p(weights / prior.epsilon).sum(-1) - one_component, 0)
    return beta_usage * jnp.log1p(usage.sum(0) / prior.epsilon) + beta_weights * components


def _hierarchical_penalty(state: Parameters, prior: Hierarchical) -> Float[Array, "motif"]:
    """Components and motifs that selection removed have ω = 0 and a = 0, and do not count."""
    loadings, weights, usage = state.factors
    popularity, volume, concentration = hyper_of(state)
    kept = weights > 0
    alpha = kept[..., None, None] * by_mode(concentration)[None, None]
    return -(
        xlogy(alpha, loadings).sum((1, 2, 3))
        + xlogy(kept * prior.weight_concentration, weights).sum(-1)
        + (xlogy(popularity[None, :], usage) - usage / volume[:, None]).sum(0)
    )
