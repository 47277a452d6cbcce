"""The Dirichlet-Gamma hierarchy, whose conditionals are all known.

    φ       ~ Dirichlet(loading_prior(α))
    ω_h     ~ Dirichlet(weight_prior)
    a_h     ~ Gamma(popularity_prior)                     a motif's popularity
    s_n     ~ InverseGamma(volume_shape, volume_scale)    a network's volume
    υ[n, h] ~ Gamma(a_h, scale s_n)

α is given for the coarsest scales, perhaps none or all, and has a Gamma prior at the others.

The mode is sought in NumPyro's unconstrained coordinates, given a, s and α: a Dirichlet or a Gamma
with a concentration below 1 has none in the usual ones.
"""

from abc import abstractmethod
from functools import partial
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax.scipy.special import digamma, xlogy
from jaxtyping import Array, Float, PRNGKeyArray
from numpy.typing import NDArray

from bayes_mrtensor.compute import random
from bayes_mrtensor.compute.factors import LEVELS, Factors, by_mode, normalise
from bayes_mrtensor.compute.marginals import dirichlet_evidence
from bayes_mrtensor.compute.shards import Data
from bayes_mrtensor.models.parameters import (
    LEAST_POPULARITY,
    Hyper,
    Parameters,
    hyper_of,
    on_device,
)
from bayes_mrtensor.models.priors.base import Acceptance, GuideFactor, Move, Prior, gamma_factor

_CONCENTRATION_SHAPE = 2.0
# α can move no faster than the counts do, and its log-gammas are dear, so most sweeps skip it.
_CONCENTRATION_CHANCE = 0.25
# Σ_h a_h at the start. It ties the networks together while the motifs take shape.
_FIRST_POPULARITY = 200.0
_LEAST_ESTIMATED_POPULARITY = 1e-8


def typical_concentration(scales: int) -> Float[NDArray, "scale"]:
    """The prior mean of α_s: components are sharp at coarse scales and flat at fine ones."""
    return np.array([0.05, 0.2, *(4.0**s for s in range(scales))][:scales])


def redrawn(key: PRNGKeyArray, shape: Array, rate: Array, old: Array) -> Array:
    """A Gibbs step for Gammas. Failing does not depend on the old value, so keeping it is exact."""
    tried = jnp.maximum(jnp.exp(random.try_log_gamma(key, shape)) / rate, LEAST_POPULARITY)
    return jnp.where(jnp.isnan(tried), old, tried)


class Conjugate(Prior):
    """Each algorithm's share of the hierarchy. A subclass gives the constants."""

    volume_shape: float
    volume_scale: float

    dims: ClassVar = {"popularity": ("motif",), "volume": ("network",), "concentration": ("scale",)}
    guide: ClassVar = {
        "concentration": GuideFactor("gamma", 1),
        "finer_concentration": GuideFactor("gamma", 1),
        "loadings": GuideFactor("dirichlet", 3),
        "weights": GuideFactor("dirichlet", 1),
        "popularity": GuideFactor("gamma", 1),
        "volume": GuideFactor("inverse-gamma", 0, by_network=True),
        "usage": GuideFactor("gamma", 1, by_network=True),
    }

    @abstractmethod
    def given_concentration(self, scales: int) -> tuple[float, ...]:
        """α at those of the coarsest scales where it is not learned."""

    @abstractmethod
    def loading_prior(self, concentration: Float[Array, "scale"]) -> Array:
        """The Dirichlet concentrations of φ, shaped to broadcast."""

    @property
    @abstractmethod
    def weight_prior(self) -> Any:
        """The Dirichlet concentrations of ω: one number, or one for each component."""

    @abstractmethod
    def popularity_prior(self, motifs: int) -> tuple[Any, Any]:
        """The shape and the rate of a_h: numbers, or one for each motif."""

    def expected_concentration(self, scales: int) -> Float[NDArray, "scale"]:
        given = self.given_concentration(scales)
        return np.r_[given, typical_concentration(scales)[len(given) :]]

    def _learned(self, concentration: Array) -> dict[str, Array]:
        """The latent site that holds the learned part of α, if there is one."""
        given = len(self.given_concentration(len(concentration)))
        name = "finer_concentration" if given else "concentration"
        return {name: concentration[given:]} if given < len(concentration) else {}

    # The NumPyro model

    def loadings(self, motifs: int, rank: int, scales: int) -> Array:
        alpha = jnp.asarray(self.expected_concentration(scales))
        learned = self._learned(alpha)
        for name, mean in learned.items():
            hyperprior = dist.Gamma(_CONCENTRATION_SHAPE, _CONCENTRATION_SHAPE / mean)
            alpha = jnp.append(alpha[: -len(mean)], numpyro.sample(name, hyperprior.to_event(1)))
        if "concentration" not in learned:
            numpyro.deterministic("concentration", alpha)
        alpha = jnp.broadcast_to(self.loading_prior(alpha), (motifs, rank, 2 * scales, LEVELS))
        return numpyro.sample("loadings", dist.Dirichlet(alpha).to_event(3))

    def weights(self, motifs: int, rank: int) -> Array:
        concentration = jnp.full((motifs, rank), self.weight_prior, float)
        return numpyro.sample("weights", dist.Dirichlet(concentration).to_event(1))

    def popularity(self, motifs: int) -> Array:
        shape, rate = self.popularity_prior(motifs)
        return numpyro.sample(
            "popularity", dist.Gamma(jnp.full(motifs, shape, float), rate).to_event(1)
        )

    def usage(self, networks: int, motifs: int) -> Array:
        popularity = self.popularity(motifs)
        with numpyro.plate("network", networks):
            volume = numpyro.sample(
                "volume", dist.InverseGamma(self.volume_shape, self.volume_scale)
            )
            shape = jnp.maximum(popularity, LEAST_POPULARITY)[None, :]
            return numpyro.sample("usage", dist.Gamma(shape, 1 / volume[:, None]).to_event(1))

    def latent_sites(self, parameters: Parameters) -> dict[str, Array]:
        sites = parameters.sites()
        learned = self._learned(sites.pop("concentration"))
        return sites | learned

    def kept_sites(self, latent: dict[str, NDArray]) -> dict[str, NDArray]:
        sites, draws = dict(latent), len(latent["loadings"])
        given = self.given_concentration(latent["loadings"].shape[-2] // 2)
        learned = [sites.pop(k) for k in ("concentration", "finer_concentration") if k in sites]
        return sites | {"concentration": np.hstack([np.tile(given, (draws, 1)), *learned])}

    def constant_sites(self, scales: int) -> tuple[str, ...]:
        return ("concentration",) if len(self.given_concentration(scales)) == scales else ()

    def start_at(self, factors: Factors, cells: Data) -> Parameters:
        used = np.asarray(factors.usage).sum(0)
        popularity = _FIRST_POPULARITY * used / used.sum()
        volume = np.maximum(np.asarray(cells.totals), 1) / _FIRST_POPULARITY
        hyper = Hyper(popularity, volume, self.expected_concentration(cells.scales))
        return on_device(Parameters(factors, hyper))

    # Point estimates

    def penalty(self, state: Parameters) -> Float[Array, "motif"]:
        """Components and motifs that selection removed have ω = 0 and a = 0, and do not count."""
        loadings, weights, usage = state.factors
        popularity, volume, concentration = hyper_of(state)
        kept = weights > 0
        alpha = kept[..., None, None] * self.loading_prior(concentration)
        return -(
            xlogy(alpha, loadings).sum((1, 2, 3))
            + xlogy(kept * self.weight_prior, weights).sum(-1)
            + (xlogy(popularity[None, :], usage) - usage / volume[:, None]).sum(0)
        )

    def maximise(self, state: Parameters, counts: Factors) -> Factors:
        popularity, volume, concentration = hyper_of(state)
        return Factors(
            normalise(counts.loadings + self.loading_prior(concentration)),
            normalise(counts.weights + self.weight_prior * (state.factors.weights > 0)),
            (counts.usage + popularity[None, :]) * (volume / (1 + volume))[:, None],
        )

    def estimate_hyper(self, counts: Factors, hyper: Hyper, motifs: int) -> Hyper:
        """A fixed-point step (Minka, 2000) towards the mode of log a, then the mode of log s."""
        shape = self.usage_shape(hyper)
        tables = (shape * (digamma(shape + counts.usage) - digamma(shape))).sum(0)
        popularity = jnp.divide(*self.popularity_conditional(tables, hyper.volume, motifs))
        volume = self._best_volume(counts.usage.sum(-1), popularity)
        return hyper._replace(popularity=popularity, volume=volume)

    def usage_shape(self, hyper: Hyper) -> Float[Array, "1 motif"]:
        """An estimate of a, kept where its digamma is finite."""
        return jnp.maximum(hyper.popularity, _LEAST_ESTIMATED_POPULARITY)[None, :]

    def _best_volume(self, events: Float[Array, "network"], popularity: Array) -> Array:
        """The mode of log s_n given a network's events, with its usages integrated out."""
        shape = popularity.sum() + self.volume_shape
        half = (events + self.volume_scale - self.volume_shape) / 2
        return (half + jnp.sqrt(half**2 + shape * self.volume_scale)) / shape

    # Gibbs sampling

    def usage_shapes(self, state: Parameters) -> Array:
        """a is drawn through the tables (Zhou and Carin, 2015)."""
        return jnp.broadcast_to(hyper_of(state).popularity, state.factors.usage.shape)

    @property
    def relaxes(self) -> bool:
        """Anchored motifs hardly move, and their usages have a Hamiltonian move."""
        return self.anchor is None

    def dirichlet_shapes(self, state: Parameters) -> Factors:
        loadings = self.loading_prior(hyper_of(state).concentration)
        shapes = Factors(loadings, self.weight_prior, self.usage_shapes(state))
        return jax.tree.map(lambda a, like: jnp.broadcast_to(a, like.shape), shapes, state.factors)

    def draw(
        self, key: PRNGKeyArray, old: Parameters, counts: Factors, tables: Array, move: Move | None
    ) -> tuple[Parameters, Acceptance]:
        """Given the events' counts z and the tables l, in this order::

            a_h     ~ Gamma(shape + Σ_n l[n, h], rate + Σ_n log(1 + s_n))     υ integrated out
            α, φ, ω   as in `draw_motifs`
            υ[n, h] ~ Gamma(a_h + z[n, h], scale s_n / (1 + s_n))
            s_n     ~ InverseGamma(volume_shape + Σ_h a_h, volume_scale + Σ_h υ[n, h])

        Anchored usages then take the Hamiltonian move. Own motifs have some too slight for it.
        """
        popularity_key, factors_key = jax.random.split(key)
        popularity, volume, concentration = hyper_of(old)
        shape, rate = self.popularity_conditional(tables.sum(0), volume, len(popularity))
        popularity = redrawn(popularity_key, shape, rate, popularity)
        motifs, concentration, log_gammas, accepted = self.draw_motifs(
            factors_key, concentration, counts, *self._usage_shapes(counts.usage, popularity)
        )
        usage, volume = self._usage_from(log_gammas[0], log_gammas[1], volume)
        volume = jnp.where(hyper_of(old).volume > 0, volume, 0)  # padding stays so
        if move and self.anchor:
            summed = move.at(Factors(*motifs, usage))
            shapes = jnp.broadcast_to(popularity, usage.shape)
            usage, accepted["usage"] = summed.move(usage, shapes, 1 / volume[:, None])
        hyper = Hyper(popularity, volume, concentration)
        return Parameters(Factors(*motifs, usage), hyper), accepted

    def draw_motifs(
        self, key: PRNGKeyArray, concentration: Array, counts: Factors, *shapes: Array
    ) -> tuple[tuple[Array, Array], Array, list[Array], Acceptance]:
        """α by Metropolis with φ integrated out, in one sweep of four. Then::

            φ[h, r, mode] ~ Dirichlet(loading_prior(α) + its counts)
            ω_h           ~ Dirichlet(weight_prior + its counts)

        Logs of Gammas of `shapes` come along, since one call compiles sooner than several.
        """
        (alpha_key, due_key, gamma_key), accepted = jax.random.split(key, 3), {}
        if self._learned(concentration):
            concentration, accepted["concentration"] = jax.lax.cond(
                jax.random.bernoulli(due_key, _CONCENTRATION_CHANCE),
                partial(self._draw_concentration, alpha_key, counts),
                lambda alpha: (alpha, jnp.nan * alpha[0]),
                concentration,
            )
        loadings, weights, *others = random.log_gammas(
            gamma_key,
            counts.loadings + self.loading_prior(concentration),
            counts.weights + self.weight_prior,
            *shapes,
        )
        return (jax.nn.softmax(loadings), jax.nn.softmax(weights)), concentration, others, accepted

    def popularity_conditional(
        self, tables: Array, volume: Array, motifs: int
    ) -> tuple[Array, Array]:
        """a_h ~ Gamma(its shape + tables, its rate + Σ_n log(1 + s_n))."""
        shape, rate = self.popularity_prior(motifs)
        return shape + tables, rate + jnp.log1p(volume).sum()

    def _usage_shapes(self, counts: Array, popularity: Array) -> tuple[Array, Array]:
        """The shapes of the conditionals of υ and of s."""
        shape = jnp.broadcast_to(popularity, counts.shape)
        return counts + shape, self.volume_shape + shape.sum(1)

    def _usage_from(
        self, usage: Array, precision: Array, volume: Array
    ) -> tuple[Float[Array, "network motif"], Float[Array, "network"]]:
        """υ and s, from log Gamma draws of those shapes."""
        usage = jnp.exp(usage) * (volume / (1 + volume))[:, None]
        return usage, jnp.minimum((self.volume_scale + usage.sum(-1)) * jnp.exp(-precision), 1e30)

    def _draw_concentration(self, key: PRNGKeyArray, counts: Factors, alpha: Array) -> Any:
        """A random-walk Metropolis step on each learned log α_s, and the share accepted::

            p(log α_s | z) ∝ α_s Gamma(α_s) Π DirichletMultinomial(a component's counts at s | α_s)

        The step shrinks as more components inform it.
        """
        given = len(self.given_concentration(len(alpha)))
        old, typical = alpha[given:], jnp.asarray(typical_concentration(len(alpha))[given:])
        move, threshold = jax.random.normal(key, (2, len(old)))
        both = jnp.stack([old, old * jnp.exp(move * 2 / jnp.sqrt(2 + (counts.weights > 1).sum()))])

        def log_density(alpha: Array) -> Array:
            finer = counts.loadings[:, :, 2 * given :]
            by_component = dirichlet_evidence(finer, by_mode(alpha)[None, None])
            hyperprior = _CONCENTRATION_SHAPE * (jnp.log(alpha / typical) - alpha / typical)
            return by_component.sum((0, 1)).reshape(-1, 2).sum(-1) + hyperprior

        before, after = jax.vmap(log_density)(both)
        accepted = jnp.log(jax.scipy.special.ndtr(threshold)) < after - before
        return jnp.append(alpha[:given], jnp.where(accepted, both[1], old)), accepted.mean(
            dtype=float
        )

    # New networks

    def for_new_networks(self, fitted: Parameters, events: Array) -> Parameters:
        hyper = hyper_of(fitted)
        volume = self._best_volume(events, hyper.popularity)
        return fitted._replace(hyper=hyper._replace(volume=volume))

    def draw_new_networks(
        self, key: PRNGKeyArray, fitted: Parameters, counts: Array, volume: Array
    ) -> tuple[Array, Array]:
        shapes = self._usage_shapes(counts, hyper_of(fitted).popularity)
        usage, precision = random.log_gammas(key, *shapes)
        return self._usage_from(usage, precision, volume)

    def guide_from(self, counts: Parameters) -> dict[str, Array]:
        loadings, weights, usage = counts.factors
        popularity, volume, alpha = hyper_of(counts)
        shape = usage + popularity[None, :]
        informed = jnp.array(2.0 + weights.size)
        return {name: gamma_factor(informed, a) for name, a in self._learned(alpha).items()} | {
            "loadings": loadings + self.loading_prior(alpha),
            "weights": weights + self.weight_prior,
            "popularity": gamma_factor(1 + popularity * len(volume), popularity),
            "volume": gamma_factor(self.volume_shape + popularity.sum(), 1 / volume),
            "usage": gamma_factor(shape, shape * (volume / (1 + volume))[:, None]),
        }
