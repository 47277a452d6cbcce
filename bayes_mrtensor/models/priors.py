"""The priors. Each has three methods, which draw the loadings, the weights and the usages."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jaxtyping import Array, Float

from bayes_mrtensor.checks import InputError, one_of, real_number
from bayes_mrtensor.models.distributions import LogSumSimplex, LogSumTotal
from bayes_mrtensor.models.parameters import LEVELS, Parameters, by_mode, normalise

# Draws of a_h underflow, and a Gamma needs a positive shape.
LEAST_POPULARITY = 1e-30
CONCENTRATION_SHAPE = 2.0


def typical_concentration(scales: int) -> Float[Array, "scale"]:
    """The prior mean of α_s: components are sharp at coarse scales and flat at fine ones."""
    return jnp.array([0.05, 0.2, *(4.0**s for s in range(scales))][:scales])


@dataclass(frozen=True, kw_only=True)
class Hierarchical:
    """The default prior, under which networks borrow strength from each other.

        α_s     ~ Gamma(2, mean 0.05, 0.2, 1, 4, ... from coarse to fine)
        φ       ~ Dirichlet(α_s)
        ω_h     ~ Dirichlet(weight_concentration)
        a_h     ~ Gamma(mass / H, rate)                       a motif's popularity
        s_n     ~ InverseGamma(volume_shape, volume_scale)    a network's volume
        υ[n, h] ~ Gamma(a_h, scale s_n)

    Give `concentration`, one value a scale, to fix α instead of learning it.
    """

    concentration: Sequence[float] | None = None
    weight_concentration: float = 1.0
    mass: float = 1.0
    rate: float = 0.01
    volume_shape: float = 1.0
    volume_scale: float = 1.0

    def __post_init__(self) -> None:
        for name in ("weight_concentration", "mass", "rate", "volume_shape", "volume_scale"):
            object.__setattr__(self, name, real_number(name, getattr(self, name)))
        if self.concentration is not None:
            try:
                values = tuple(real_number("concentration", a) for a in self.concentration)
            except TypeError:
                raise InputError(
                    "concentration needs one value for each scale, such as (0.05, 0.2, 1.0)."
                ) from None
            object.__setattr__(self, "concentration", values)

    def loadings(self, motifs: int, rank: int, scales: int) -> Array:
        alpha = self._expected_concentration(scales)
        if self.concentration is None:
            hyperprior = dist.Gamma(CONCENTRATION_SHAPE, CONCENTRATION_SHAPE / alpha)
            alpha = numpyro.sample("concentration", hyperprior.to_event(1))
        else:
            numpyro.deterministic("concentration", alpha)
        alpha = jnp.broadcast_to(by_mode(alpha), (motifs, rank, 2 * scales, LEVELS))
        return numpyro.sample("loadings", dist.Dirichlet(alpha).to_event(3))

    def weights(self, motifs: int, rank: int) -> Array:
        concentration = jnp.full((motifs, rank), self.weight_concentration)
        return numpyro.sample("weights", dist.Dirichlet(concentration).to_event(1))

    def usage(self, networks: int, motifs: int) -> Array:
        sparse = dist.Gamma(jnp.full(motifs, self.mass / motifs), self.rate)
        popularity = numpyro.sample("popularity", sparse.to_event(1))
        with numpyro.plate("network", networks):
            volume = numpyro.sample(
                "volume", dist.InverseGamma(self.volume_shape, self.volume_scale)
            )
            shape = jnp.maximum(popularity, LEAST_POPULARITY)[None, :]
            return numpyro.sample("usage", dist.Gamma(shape, 1 / volume[:, None]).to_event(1))

    def _expected_concentration(self, scales: int) -> Float[Array, "scale"]:
        if self.concentration is None:
            return typical_concentration(scales)
        if len(self.concentration) != scales:
            raise InputError(
                f"concentration has {len(self.concentration)} values, but there are {scales} "
                "scales. Give one for each, or leave it out to have them learned."
            )
        return jnp.array(self.concentration)


@dataclass(frozen=True, kw_only=True)
class LogSum:
    """The paper's log-sum penalty, as a prior on motif totals t_h and their spreads ψ_h.

        φ       ~ Dirichlet(1)
        p(ω_h)  ∝ Π_r (ω[h, r] + ε)^(−beta_weights)
        p(t_h)  ∝ (t_h + ε)^(−beta_usage),  up to `largest_total`
        ψ_h     ~ Dirichlet(1)
        υ[n, h] = t_h ψ_h[n]

    A β left out follows the paper's 0.001 J, where J counts all non-zero cells for EM, and those
    of one subproblem otherwise. `largest_total` only makes the prior proper: by default it is far
    above the number of events.
    """

    beta_usage: float | None = None
    beta_weights: float | None = None
    epsilon: float = 1e-10
    largest_total: float | None = None

    def __post_init__(self) -> None:
        for name in ("beta_usage", "beta_weights", "largest_total"):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, real_number(name, value, zero="beta" in name))
        object.__setattr__(self, "epsilon", real_number("epsilon", self.epsilon, below=1))
        if self.epsilon < 1e-20:
            raise InputError(f"epsilon={self.epsilon} underflows in float32. Use 1e-20 or more.")

    def loadings(self, motifs: int, rank: int, scales: int) -> Array:
        flat = jnp.ones((motifs, rank, 2 * scales, LEVELS))
        return numpyro.sample("loadings", dist.Dirichlet(flat).to_event(3))

    def weights(self, motifs: int, rank: int) -> Array:
        sparse = LogSumSimplex(settings_of(self)[1], self.epsilon, rank)
        return numpyro.sample("weights", sparse.expand([motifs]).to_event(1))

    def usage(self, networks: int, motifs: int) -> Array:
        beta, _, largest = settings_of(self)
        sparse = LogSumTotal(beta, self.epsilon, largest)
        total = numpyro.sample("total", sparse.expand([motifs]).to_event(1))
        spread = numpyro.sample("spread", dist.Dirichlet(jnp.ones((motifs, networks))).to_event(1))
        return numpyro.deterministic("usage", (total[:, None] * spread).T)


@dataclass(frozen=True, kw_only=True)
class Flat(LogSum):
    """No penalty: the mode is the maximum-likelihood estimate."""

    beta_usage: float = field(default=0.0, init=False, repr=False)
    beta_weights: float = field(default=0.0, init=False, repr=False)
    epsilon: float = field(default=1e-10, init=False, repr=False)


Prior = Hierarchical | LogSum
PRIORS: dict[str, type[Prior]] = {"hierarchical": Hierarchical, "log-sum": LogSum, "flat": Flat}


def settings_of(prior: LogSum) -> tuple[float, float, float]:
    """β_u, β_a and the largest total of a prior that `resolve` has completed."""
    if prior.beta_usage is None or prior.beta_weights is None or prior.largest_total is None:
        raise InputError("Give this prior to `model`, or set both betas and largest_total.")
    return prior.beta_usage, prior.beta_weights, prior.largest_total


def resolve(
    prior: Any, *, networks: int, cells: float, events: float, whole: bool = False
) -> Prior:
    """The prior that a name or an object stands for, with what depends on the data filled in.

    With `whole`, β = 0.001 J counts all non-zero cells instead of one subproblem's.
    """
    if not isinstance(prior, Hierarchical | LogSum):
        prior = PRIORS[one_of("prior", prior, PRIORS)]()
    if isinstance(prior, Hierarchical):
        return prior
    defaults: dict[str, Any] = {
        "beta_usage": 0.001 * cells / (1 if whole else networks),
        "beta_weights": 0.001 * cells / (1 if whole else LEVELS),
        "largest_total": 10.0 * events + 1000,
    }
    return replace(prior, **{k: v for k, v in defaults.items() if getattr(prior, k) is None})


def latent_sites(parameters: Parameters, prior: Prior) -> dict[str, Array]:
    """The values of the sites that the model samples under this prior."""
    sites = parameters.sites()
    if isinstance(prior, LogSum):
        usage = sites.pop("usage").T
        return sites | {"total": usage.sum(-1), "spread": normalise(usage, 1 / usage.shape[-1])}
    if prior.concentration is not None:
        del sites["concentration"]
    return sites


def name_of(prior: Prior) -> str:
    """The name of a built-in prior. The fitting functions know the mathematics of no other."""
    for name, kind in PRIORS.items():
        if type(prior) is kind:
            return name
    raise InputError(
        f"{type(prior).__name__} is a prior of your own, which the fitting functions would not "
        "honour. Give it to `model`, and run NumPyro's NUTS or SVI on that."
    )
