"""The conditionals that all terms share.

Shares θ_n ~ Dirichlet(α_n) and volumes T_n ~ Gamma(κ, mean μ_n) have parameters that are products
of a base and one factor from each term. Both give those products a likelihood of Poisson's form,

    Π_n rate_n^count_n · exp(−rate_n · exposure_n),

so that a factor with a Gamma prior has a Gamma conditional. There is one such regression, or
*column*, for each motif, and a last one for the volume:

    column     rate       count      exposure
    motif h    α[n, h]    l[n, h]    −log(1 − q_n)
    volume     m_n / μ_n  κ          κ T_n / m_n

For the motifs, θ is integrated out. Of N_n events with z[n, h] in motif h, that leaves
Γ(A_n) / Γ(A_n + N_n) · Π_h Γ(α + z) / Γ(α), where A_n = Σ_h α[n, h]. The first ratio is an integral
over q_n ~ Beta(N_n, A_n), and each of the others a sum over the number l[n, h] of tables in a
Chinese restaurant of z[n, h] customers (Zhou and Carin, 2015). Both are drawn, and then held fixed.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from bayes_mrtensor.compute import random

#: The half-widths of the Metropolis proposals for the log of a shape, from wide to narrow.
#: An array here would keep the precision of the first fit that used it.
_WIDTHS = np.geomspace(2.0, 0.15, 4).tolist()


class Multipliers(NamedTuple):
    """What multiplies the Dirichlet shapes of the shares, and the mean of the volume."""

    shares: Any
    volume: Any

    @property
    def columns(self) -> Float[Array, "... column"]:
        """As factors on the regressions' rates, in which the volume is a reciprocal."""
        return jnp.concatenate([self.shares, 1 / self.volume[..., None]], -1)

    @classmethod
    def from_columns(cls, columns: Array) -> "Multipliers":
        return cls(columns[..., :-1], 1 / columns[..., -1])


class Priors(NamedTuple):
    """Each Gamma shape is log-normal, and each column's base is Gamma."""

    typical_shape: float
    spread: float
    base_shape: Float[np.ndarray, "column"]
    base_rate: Float[np.ndarray, "column"]


def gamma_conditional(count: Array, exposure: Array, shape: Any, rate: Any) -> tuple[Array, Array]:
    """f | rest ~ Gamma(shape + count, rate + exposure), under the prior Gamma(shape, rate)."""
    return shape + count, rate + exposure


def draw_shapes(
    key: PRNGKeyArray, old: Array, log_likelihood: Callable[[Array], Array], priors: Priors
) -> tuple[Array, Array]:
    """Random-walk Metropolis on the logs of independent shapes, and the share accepted.

    p(log k | rest) ∝ likelihood(k) · Normal(log k | log typical_shape, spread)
    """

    def log_density(log_shape: Array) -> Array:
        distance = (log_shape - np.log(priors.typical_shape)) / priors.spread
        return log_likelihood(jnp.exp(log_shape)) - distance**2 / 2

    log_shape, accepted = walk(key, jnp.log(old), log_density, jnp.array(_WIDTHS)[:, None])
    return jnp.exp(log_shape), accepted


def walk(
    key: PRNGKeyArray, old: Array, log_density: Callable[[Array], Array], widths: Any
) -> tuple[Array, Array]:
    """A Metropolis step of each half-width on some independent numbers, and the share accepted."""

    def step(now: tuple[Array, Array], noise: tuple[Array, Array]) -> tuple[Any, Array]:
        (value, density), (jump, threshold) = now, noise
        proposed = log_density(value + jump)
        accepted = threshold < proposed - density
        moved = jnp.where(accepted, value + jump, value), jnp.where(accepted, proposed, density)
        return moved, accepted

    jumps, chances = jax.random.uniform(key, (2, len(widths), len(old)))
    # A first step of no length, which is always accepted, gives the density at the start.
    stay = jnp.zeros((1, len(old)))
    noise = jnp.r_[stay, widths * (2 * jumps - 1)], jnp.r_[stay, jnp.log(chances)]
    (value, _), accepted = jax.lax.scan(step, (old, stay[0] - jnp.inf), noise)
    return value, accepted[1:].mean(dtype=float)


def draw_scale(
    key: PRNGKeyArray, factors: Array, shape: Array, base: Array, priors: Priors
) -> tuple[Float[Array, "column"], Array]:
    """A number c to multiply all of a term's G factors by, and to divide the base by.

    The likelihood cannot see c, so the other conditionals would move along it only slowly.

        p(log c | rest) ∝ c^(G k) exp(−c k Σ_g f_g) · c^(−base_shape) exp(−base_rate · base / c)

    The first part, a Gamma, is the proposal, and the second accepts it. Also gives the share of
    columns that were accepted.
    """
    proposal_key, threshold_key = jax.random.split(key)
    log_gamma = random.try_log_gamma(proposal_key, shape * len(factors))
    log_scale = log_gamma - jnp.log(shape * factors.sum(0))
    gain = -priors.base_shape * log_scale - priors.base_rate * base * jnp.expm1(-log_scale)
    accepted = jnp.log(jax.random.uniform(threshold_key, base.shape)) < gain
    return jnp.where(accepted, jnp.exp(log_scale), 1), accepted.mean()
