"""The paper's log-sum penalty as a prior, and no penalty at all.

The mode is sought in the model's own coordinates: φ, ω, t and ψ.
"""

from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jaxtyping import Array, Float, PRNGKeyArray
from numpy.typing import NDArray

from bayes_mrtensor.checks import InputError, real_number
from bayes_mrtensor.compute import random
from bayes_mrtensor.compute.factors import LEVELS, Factors, normalise
from bayes_mrtensor.models.distributions import LogSumSimplex, LogSumTotal
from bayes_mrtensor.models.parameters import Parameters
from bayes_mrtensor.models.priors.base import (
    Acceptance,
    GuideFactor,
    Move,
    Prior,
    Sizes,
    gamma_factor,
)


@dataclass(frozen=True, kw_only=True)
class LogSum(Prior):
    """The paper's log-sum penalty, as a prior on motif totals t_h and their spreads ψ_h::

        φ       ~ Dirichlet(1)
        p(ω_h)  ∝ Π_r (ω[h, r] + ε)^(−beta_weights)
        p(t_h)  ∝ (t_h + ε)^(−beta_usage),  up to `largest_total`
        ψ_h     ~ Dirichlet(1)
        υ[n, h] = t_h ψ_h[n]

    A β left out follows the paper's 0.001 J, where J counts all non-zero cells for EM, and those
    of one subproblem otherwise. `largest_total` only makes the prior proper: by default it is far
    above the number of events.

    Examples:
        >>> bm.LogSum(beta_usage=3, beta_weights=8).epsilon
        1e-10
    """

    beta_usage: float | None = None
    beta_weights: float | None = None
    epsilon: float = 1e-10
    largest_total: float | None = None

    guide: ClassVar = {
        "loadings": GuideFactor("dirichlet", 3),
        "weights": GuideFactor("dirichlet", 1),
        "total": GuideFactor("gamma", 1),
        "spread": GuideFactor("dirichlet", 1),
    }

    def __post_init__(self) -> None:
        for name in ("beta_usage", "beta_weights", "largest_total"):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, real_number(name, value, zero="beta" in name))
        object.__setattr__(self, "epsilon", real_number("epsilon", self.epsilon, below=1))
        if self.epsilon < 1e-20:
            raise InputError(f"epsilon={self.epsilon} underflows in float32. Use 1e-20 or more.")

    def completed(self, sizes: Sizes) -> Self:
        defaults: dict[str, Any] = {
            "beta_usage": 0.001 * sizes.cells / (1 if sizes.whole else sizes.networks),
            "beta_weights": 0.001 * sizes.cells / (1 if sizes.whole else LEVELS),
            "largest_total": 10.0 * sizes.events + 1000,
        }
        return replace(self, **{k: v for k, v in defaults.items() if getattr(self, k) is None})

    @property
    def _settings(self) -> tuple[float, float, float]:
        """β_u, β_a and the largest total, once completed."""
        if self.beta_usage is None or self.beta_weights is None or self.largest_total is None:
            raise InputError("Give this prior to `model`, or set both betas and largest_total.")
        return self.beta_usage, self.beta_weights, self.largest_total

    def loadings(self, motifs: int, rank: int, scales: int) -> Array:
        flat = jnp.ones((motifs, rank, 2 * scales, LEVELS))
        return numpyro.sample("loadings", dist.Dirichlet(flat).to_event(3))

    def weights(self, motifs: int, rank: int) -> Array:
        sparse = LogSumSimplex(self._settings[1], self.epsilon, rank)
        return numpyro.sample("weights", sparse.expand([motifs]).to_event(1))

    def usage(self, networks: int, motifs: int) -> Array:
        beta, _, largest = self._settings
        sparse = LogSumTotal(beta, self.epsilon, largest)
        total = numpyro.sample("total", sparse.expand([motifs]).to_event(1))
        spread = numpyro.sample("spread", dist.Dirichlet(jnp.ones((motifs, networks))).to_event(1))
        return numpyro.deterministic("usage", (total[:, None] * spread).T)

    def latent_sites(self, parameters: Parameters) -> dict[str, Array]:
        sites = parameters.sites()
        usage = sites.pop("usage").T
        return sites | {"total": usage.sum(-1), "spread": normalise(usage, 1 / usage.shape[-1])}

    def kept_sites(self, latent: dict[str, NDArray]) -> dict[str, NDArray]:
        usage = (latent["total"][..., None] * latent["spread"]).swapaxes(1, 2)
        return Factors(latent["loadings"], latent["weights"], usage)._asdict()

    def penalty(self, state: Parameters) -> Float[Array, "motif"]:
        """β_u log(t + ε) + β_a Σ_r log(ω + ε), less a dead motif's, so that one can be dropped."""
        beta_usage, beta_weights, _ = self._settings
        _, weights, usage = state.factors
        one_component = np.log1p(1 / self.epsilon).item()
        components = jnp.maximum(jnp.log1p(weights / self.epsilon).sum(-1) - one_component, 0)
        return beta_usage * jnp.log1p(usage.sum(0) / self.epsilon) + beta_weights * components

    def maximise(self, state: Parameters, counts: Factors) -> Factors:
        old = state.factors
        loadings = normalise(counts.loadings, old.loadings)
        weights = self._maximise_weights(old.weights, counts.weights)
        shrink = self._reweighting(old.usage.sum(0), self._settings[0])
        return Factors(loadings, weights, counts.usage * shrink[None, :])

    def _reweighting(self, total: Array, beta: float) -> Array:
        """The paper's w = 1 / (1 + β / (ε + total)), from the tangent to log(total + ε)."""
        return (total + self.epsilon) / (total + self.epsilon + beta)

    def _maximise_weights(self, weights: Array, counts: Array) -> Array:
        """An MM step for Σ_r z log ω − β log(ω + ε) on the simplex, with fixed point ω ∝ (z − β)₊.

        With ω = g / G the target is Σ z log g − β Σ log(g + εG) − (Z − βR) log G. Tangents bound
        the logs that are subtracted, and Jensen's inequality bounds the last one when it is added.
        """
        beta = self._settings[1]
        excess = counts.sum(-1, keepdims=True) - beta * weights.shape[-1]
        slope = beta / (weights + self.epsilon)
        cost = jnp.maximum(excess, 0) + slope + self.epsilon * slope.sum(-1, keepdims=True)
        gain = counts + jnp.maximum(-excess, 0) * weights
        return normalise(gain / jnp.where(cost > 0, cost, 1.0), weights)

    def before_mode_block(self, state: Parameters) -> Parameters:
        """The same intensities, with ρ = ω t for weights and Ψ for usages."""
        loadings, weights, usage = state.factors
        return Parameters(Factors(loadings, weights * usage.sum(0)[:, None], normalise(usage.T).T))

    def mode_block_weights(self, state: Parameters, counts: Factors) -> Array:
        return counts.weights * self._reweighting(state.factors.weights, self._settings[1])

    def after_mode_block(self, state: Parameters, before: Parameters) -> Parameters:
        """ω = ρ / Σρ, throwing the scale of ρ away. A motif with no ρ left has rank 0, and dies."""
        weights = normalise(state.factors.weights)
        usage = before.factors.usage * weights.any(-1)[None, :]
        return Parameters(Factors(state.factors.loadings, weights, usage))

    def draw(
        self, key: PRNGKeyArray, old: Parameters, counts: Factors, tables: Any, move: Move | None
    ) -> tuple[Parameters, Acceptance]:
        """(x + ε)^(−β) is a mixture of exponentials in x, whose rate is drawn first::

            c_h     ~ Gamma(β_u, rate t_h + ε)
            t_h     ~ Gamma(1 + Σ_n z[n, h], rate 1 + c_h), refused above `largest_total`
            d[h, r] ~ Gamma(β_a, rate ω[h, r] + ε)
            p(ω_h)  ∝ Dirichlet(ω_h | 1 + its counts) exp(−d_h · ω_h)
            φ, ψ    ~ Dirichlet(1 + their counts)

        For ω, normalised Gammas of rates d + a shift come close, and Metropolis corrects them.
        """
        (gamma_key, threshold_key), (_, weights, usage) = jax.random.split(key), old.factors
        (beta_usage, beta_weights, largest), totals = self._settings, usage.sum(0)
        betas = jnp.full_like(totals, beta_usage), jnp.full_like(weights, beta_weights)
        shapes = *betas, *(z + 1 for z in counts), counts.usage.sum(0) + 1
        # Gammas of rate 1, each named after what it becomes.
        c, d, phi, omega, psi, t = map(jnp.exp, random.log_gammas(gamma_key, *shapes))

        proposed_totals = t / (1 + c / (totals + self.epsilon))
        new_totals = jnp.where(proposed_totals < largest, proposed_totals, totals)

        tilts, size = d / (weights + self.epsilon), (counts.weights + 1).sum(-1)
        shift = jnp.maximum(size - beta_weights * weights.shape[1], 1)
        proposal = omega / (tilts + shift[:, None])
        proposal /= proposal.sum(-1, keepdims=True)

        def target_over_proposal(weights: Array) -> Array:
            tilt = (tilts * weights).sum(-1)
            return size * jnp.log1p(tilt / shift) - tilt

        gain = target_over_proposal(proposal) - target_over_proposal(weights)
        accepted = jnp.log(jax.random.uniform(threshold_key, size.shape)) < gain
        new = Factors(
            phi / phi.sum(-1, keepdims=True),
            jnp.where(accepted[:, None], proposal, weights),
            psi * (new_totals / psi.sum(0))[None, :],
        )
        return Parameters(new), {"weights": accepted.mean()}

    def draw_new_networks(
        self, key: PRNGKeyArray, fitted: Parameters, counts: Array, volume: Array
    ) -> tuple[Array, Array]:
        """One more network's usage is close to exponential, with the mean of the fitted ones."""
        totals, networks = fitted.factors.usage.sum(0), len(fitted.factors.usage)
        shrink = totals / (totals + networks)
        return jnp.exp(random.log_gamma(key, counts + 1)) * shrink[None, :], volume

    def guide_from(self, counts: Parameters) -> dict[str, Array]:
        loadings, weights, usage = counts.factors
        shape = usage.sum(0) + 1
        return {
            "loadings": loadings + 1,
            "weights": weights + 1,
            "total": gamma_factor(shape, jnp.maximum(shape - self._settings[0], 1)),
            "spread": usage.T + 1,
        }


@dataclass(frozen=True, kw_only=True)
class Flat(LogSum):
    """No penalty: the mode is the maximum-likelihood estimate.

    Examples:
        >>> cp = bm.fit_map(tensor, motifs=6, rank=1, prior=bm.Flat(), progress=False)  # Poisson CP
        >>> int(cp.ranks.max())
        1
    """

    beta_usage: float = field(default=0.0, init=False, repr=False)
    beta_weights: float = field(default=0.0, init=False, repr=False)
    epsilon: float = field(default=1e-10, init=False, repr=False)
