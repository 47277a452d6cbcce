"""Teams, opponents and other groups, on top of a Dirichlet-Gamma hierarchy.

    υ_n     = T_n θ_n
    θ_n     ~ Dirichlet(a_h Π_e τ[e(n), h])                 τ   ~ Gamma(k_e, rate k_e)
    T_n     ~ Gamma(κ, mean m_n b Π_e v[e(n)])              1/v ~ Gamma(j_e, rate j_e)

e(n) is network n's group under effect e, and m_n its exposure. Shares and volume have separate
effects, because Gamma usages with a free scale would leave a group's level of τ unidentified.
Given the tables and one auxiliary variable, each of a, τ, 1/b and 1/v has a likelihood of the form
M^counts exp(−M · exposure), and so a Gamma conditional.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NoReturn, Self

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax.scipy.special import gammaln
from jaxtyping import Array, Float, PRNGKeyArray
from numpy.typing import NDArray

from bayes_mrtensor.checks import InputError
from bayes_mrtensor.compute import random
from bayes_mrtensor.compute.factors import Factors, normalise
from bayes_mrtensor.compute.marginals import gamma_evidence
from bayes_mrtensor.compute.shards import Data
from bayes_mrtensor.models.effects.design import Design
from bayes_mrtensor.models.parameters import (
    LEAST_POPULARITY,
    Grouped,
    Parameters,
    hyper_of,
    on_device,
)
from bayes_mrtensor.models.priors.base import Move, Prior
from bayes_mrtensor.models.priors.conjugate import Conjugate, redrawn
from bayes_mrtensor.references.reference import Reference
from bayes_mrtensor.space.source import Source

_METROPOLIS_STEPS = 4
_LEAST_FACTOR = 1e-8


def with_effects(prior: Prior, design: Design | None) -> Prior:
    if design is None:
        return prior
    if not isinstance(prior, Conjugate):
        raise InputError(
            "Effects need the atlas, an anchored or the hierarchical prior. Leave one out."
        )
    return WithEffects(prior, design)


@dataclass(frozen=True)
class WithEffects(Prior):
    base: Conjugate
    design: Design

    #: k, j and κ are log-normal. A Gamma of shape 50 varies by 14%.
    typical_shape: ClassVar[float] = 50.0
    spread: ClassVar[float] = 1.5
    #: b ~ InverseGamma(shape, scale), which is vague.
    volume_prior: ClassVar[tuple[float, float]] = (1.0, 50.0)
    dims: ClassVar = {
        "effects": ("group", "motif"),
        "shrinkage": ("effect",),
        "volume_effects": ("group",),
        "volume_shrinkage": ("effect",),
        "base_volume": (),
        "steadiness": (),
    }

    @property
    def anchor(self) -> Reference | None:
        return self.base.anchor

    def bounds(self, asked: tuple[int | None, int | None]) -> tuple[int | None, int | None]:
        return self.base.bounds(asked)

    def check_source(self, source: Source) -> None:
        self.base.check_source(source)

    def coarsened(self, scales: int) -> Self:
        return replace(self, base=self.base.coarsened(scales))

    # The NumPyro model

    def loadings(self, motifs: int, rank: int, scales: int) -> Array:
        return self.base.loadings(motifs, rank, scales)

    def weights(self, motifs: int, rank: int) -> Array:
        return self.base.weights(motifs, rank)

    def usage(self, networks: int, motifs: int) -> Array:
        design, popularity = self.design, self.base.popularity(motifs)
        shape_prior = dist.LogNormal(np.log(self.typical_shape), self.spread)
        with numpyro.plate("effect", len(design.names)):
            k, j = (
                numpyro.sample(name, shape_prior)[design.owner]
                for name in ("shrinkage", "volume_shrinkage")
            )
        with numpyro.plate("group", len(design.owner)):
            by_motif = jnp.repeat(k[:, None], motifs, 1)
            effects = numpyro.sample("effects", dist.Gamma(by_motif, by_motif).to_event(1))
            volume_effects = numpyro.sample("volume_effects", dist.InverseGamma(j, j))
        base = numpyro.sample("base_volume", dist.InverseGamma(*self.volume_prior))
        steadiness = numpyro.sample("steadiness", shape_prior)
        with numpyro.plate("network", networks):
            mean = base * design.relative_exposure * volume_effects[design.index].prod(0)
            volume = numpyro.sample("volume", dist.Gamma(steadiness, steadiness / mean))
            shares = numpyro.sample("shares", dist.Dirichlet(self._shapes(popularity, effects)))
        return numpyro.deterministic("usage", volume[:, None] * shares)

    def _shapes(self, popularity: Array, effects: Array) -> Float[Array, "network motif"]:
        return jnp.maximum(
            popularity[None, :] * effects[self.design.index].prod(0), LEAST_POPULARITY
        )

    def latent_sites(self, parameters: Parameters) -> dict[str, Array]:
        sites = self.base.latent_sites(parameters)
        usage = sites.pop("usage")
        return sites | {"shares": normalise(usage, 1 / usage.shape[1])}

    def start(self, rng: np.random.Generator, cells: Data, motifs: int, rank: int) -> Parameters:
        return self.extended(self.base.start(rng, cells, motifs, rank), cells)

    def extended(self, state: Parameters, cells: Data) -> Parameters:
        """A state of the hierarchy, with no group differing yet, though each is free to."""
        popularity, _, concentration = jax.device_get(hyper_of(state))
        groups, free = (
            len(self.design.owner),
            np.full(len(self.design.names), self.typical_shape / 4),
        )
        volume = np.maximum(np.asarray(cells.totals), 1)
        effects = np.ones((groups, len(popularity))), free, np.ones(groups), free
        hyper = Grouped(popularity, volume, concentration, *effects, volume.mean(), free[0])
        return on_device(Parameters(state.factors, hyper))

    # Gibbs sampling

    def usage_shapes(self, state: Parameters) -> Array:
        hyper: Any = state.hyper
        return self._shapes(hyper.popularity, hyper.effects)

    @property
    def relaxes(self) -> bool:
        return self.base.relaxes

    def dirichlet_shapes(self, state: Parameters) -> Factors:
        return self.base.dirichlet_shapes(state)._replace(usage=self.usage_shapes(state))

    def draw(
        self, key: PRNGKeyArray, old: Parameters, counts: Factors, tables: Array, move: Move | None
    ) -> Parameters:
        """The effects with θ integrated out, then φ, ω, θ and T."""
        keys, hyper = jax.random.split(key, 4), old.hyper
        assert isinstance(hyper, Grouped)
        events, exposure = counts.usage.sum(1), self.design.relative_exposure
        # With Γ(A) / Γ(A + N) written as an integral over q ~ Beta(N, A), −log(1 − q) is exposure.
        seen, expected = random.log_gammas(keys[0], events, self.usage_shapes(old).sum(1))
        hyper = self._draw_effects(keys[1], hyper, tables, jax.nn.softplus(seen - expected))

        mean = hyper.base_volume * exposure * hyper.volume_effects[self.design.index].prod(0)
        ratio = hyper.volume / mean
        steadiness = self._draw_shape(
            keys[2],
            hyper.steadiness[None],
            lambda k: len(ratio) * _stirling(k) + k * (jnp.log(ratio) - ratio + 1).sum(),
        )[0]
        shapes = self._shapes(hyper.popularity, hyper.effects)
        motifs, concentration, (shares, volume) = self.base.draw_motifs(
            keys[3], hyper.concentration, counts, shapes + counts.usage, steadiness + events
        )
        volume = jnp.maximum(jnp.exp(volume) / (1 + steadiness / mean), LEAST_POPULARITY)
        if move and self.anchor:
            # Before they are normalised, these are the usages of a Poisson model with no rate.
            free = Factors(*motifs, jnp.exp(shares))
            moved = move(free, shapes, jnp.zeros((len(events), 1)))
            shares = jnp.where(moved == free.usage, shares, jnp.log(moved))
        hyper = hyper._replace(volume=volume, concentration=concentration, steadiness=steadiness)
        return Parameters(Factors(*motifs, volume[:, None] * jax.nn.softmax(shares)), hyper)

    def _draw_effects(
        self, key: PRNGKeyArray, hyper: Grouped, tables: Array, exposure: Float[Array, "network"]
    ) -> Grouped:
        """Each effect in turn, and then a and b. The volume's reciprocals are a last column."""
        design, motifs = self.design, len(hyper.popularity)
        index, owner, (key, base_key) = (
            jnp.asarray(design.index),
            design.owner,
            jax.random.split(key),
        )
        counts = jnp.c_[tables, jnp.full(len(tables), hyper.steadiness)]
        pace = hyper.steadiness * hyper.volume / design.relative_exposure
        exposure = jnp.c_[jnp.repeat(exposure[:, None], motifs, 1), pace]
        base = jnp.append(hyper.popularity, 1 / hyper.base_volume)
        kind = (np.arange(motifs + 1) == motifs).astype(int)

        priors = zip(self.base.popularity_prior(motifs), self.volume_prior, strict=True)
        prior = [np.append(np.broadcast_to(ours, motifs), volume) for ours, volume in priors]

        def one(state: tuple[Array, Array], effect: tuple[Array, ...]) -> tuple[Any, Array]:
            (factors, base), (number, shapes, key) = state, effect
            own, keys = (owner == number)[:, None], jax.random.split(key, 3)
            others = jnp.where(own, 1, factors)[index].prod(0) * base[None, :] * exposure
            seen, due = (
                jax.ops.segment_sum(v, index[number], len(owner)) for v in (counts, others)
            )
            shapes = self._draw_shape(
                keys[0],
                shapes,
                lambda k: jax.ops.segment_sum(
                    gamma_evidence(seen, due, k[None, kind]).sum(0), kind, 2
                ),
            )
            shape, rate = self.effect_conditional(seen, due, shapes[None, kind])
            drawn = jnp.maximum(jnp.exp(random.log_gamma(keys[1], shape)) / rate, _LEAST_FACTOR)
            scale = _rescaling(keys[2], own * drawn, shapes[kind], base, prior)
            return (jnp.where(own, drawn * scale[None, :], factors), base / scale), shapes

        effects = len(design.names)
        (factors, base), shapes = jax.lax.scan(
            one,
            (jnp.c_[hyper.effects, 1 / hyper.volume_effects], base),
            (
                jnp.arange(effects),
                jnp.c_[hyper.shrinkage, hyper.volume_shrinkage],
                jax.random.split(key, effects),
            ),
        )
        shape, rate = prior
        base = redrawn(
            base_key, shape + counts.sum(0), rate + (factors[index].prod(0) * exposure).sum(0), base
        )
        return hyper._replace(
            popularity=base[:-1],
            base_volume=1 / base[-1],
            effects=factors[:, :-1],
            volume_effects=1 / factors[:, -1],
            shrinkage=shapes[:, 0],
            volume_shrinkage=shapes[:, 1],
        )

    def effect_conditional(self, seen: Array, due: Array, shape: Array) -> tuple[Array, Array]:
        """τ ~ Gamma(k + its tables, k + the tables that it would have if it were 1)."""
        return shape + seen, shape + due

    def _draw_shape(
        self, key: PRNGKeyArray, old: Array, likelihood: Callable[[Array], Array]
    ) -> Array:
        """Metropolis steps on the logs of independent shapes, of sizes from narrow to wide."""
        first, second = jax.random.uniform(key, (2, _METROPOLIS_STEPS, len(old)))
        sizes = np.geomspace(2.0, 0.15, _METROPOLIS_STEPS)[:, None]

        def step(state: tuple[Array, Array], draws: tuple[Array, Array]) -> tuple[Any, None]:
            (log, density), (jump, threshold) = state, draws
            new = log + jump
            proposed = (
                likelihood(jnp.exp(new))
                - ((new - np.log(self.typical_shape)) / self.spread) ** 2 / 2
            )
            accepted = threshold < proposed - density
            return (jnp.where(accepted, new, log), jnp.where(accepted, proposed, density)), None

        # A first step of no length, which is always accepted, gives the density at the start.
        stay = jnp.zeros((1, len(old)))
        draws = jnp.r_[stay, sizes * (2 * first - 1)], jnp.r_[stay, jnp.log(second)]
        return jnp.exp(
            jax.lax.scan(step, (jnp.log(old), jnp.full(len(old), -jnp.inf)), draws)[0][0]
        )

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise InputError("Effects are for fit_mcmc.")

    kept_sites = penalty = maximise = guide_from = draw_new_networks = _refuse


def _rescaling(
    key: PRNGKeyArray, factors: Array, shape: Array, base: Array, prior: list[NDArray]
) -> Float[Array, "column"]:
    """A factor for all of one effect's groups, by which the base is divided. No data can see it.

    It is proposed from the effect's prior, and accepted by the base's. Other effects' rows are 0.
    """
    first, second = jax.random.split(key)
    groups = (factors > 0).sum(0)
    log = random.try_log_gamma(first, shape * groups) - jnp.log(shape * factors.sum(0))
    gain = -prior[0] * log - prior[1] * base * jnp.expm1(-log)
    return jnp.where(jnp.log(jax.random.uniform(second, base.shape)) < gain, jnp.exp(log), 1)


def _stirling(shape: Array) -> Array:
    """k log k − k − log Γ(k), without cancellation."""
    small = jnp.minimum(shape, 20.0)
    exact = small * (jnp.log(small) - 1) - gammaln(small)
    return jnp.where(shape < 20, exact, jnp.log(shape / (2 * np.pi)) / 2 - 1 / (12 * shape))
