"""Teams, opponents and other groups, on top of a Dirichlet-Gamma hierarchy.

    υ_n     = T_n θ_n
    θ_n     ~ Dirichlet(a_h Π_e τ[e(n), h])                 τ   ~ Gamma(k_e, rate k_e)
    T_n     ~ Gamma(κ, mean m_n b Π_e v[e(n)])              1/v ~ Gamma(j_e, rate j_e)

e(n) is network n's group under effect e, and m_n its exposure. Shares and volume have separate
effects, because Gamma usages with a free scale would leave a group's level of τ unidentified.
`terms` has τ and v, `slopes` the like factors of numeric covariates, and
`conditionals` derives their Gibbs step.
"""

import math
from collections import ChainMap
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, NoReturn, Self

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jaxtyping import Array, PRNGKeyArray

from bayes_mrtensor.checks import InputError
from bayes_mrtensor.compute import random
from bayes_mrtensor.compute.factors import Factors, normalise
from bayes_mrtensor.compute.marginals import stirling
from bayes_mrtensor.compute.shards import Data
from bayes_mrtensor.models.effects import conditionals, interweaving
from bayes_mrtensor.models.effects.conditionals import Multipliers, Priors
from bayes_mrtensor.models.effects.design import Design, product
from bayes_mrtensor.models.effects.slopes import Slopes
from bayes_mrtensor.models.effects.terms import Sites, Term
from bayes_mrtensor.models.parameters import LEAST_POPULARITY, Parameters, on_device
from bayes_mrtensor.models.priors.base import Acceptance, Move, Prior
from bayes_mrtensor.models.priors.conjugate import Conjugate, redrawn
from bayes_mrtensor.references.reference import Reference
from bayes_mrtensor.space.source import Source


def with_effects(prior: Prior, design: Design | None) -> Prior:
    if design is None:
        return prior
    if not isinstance(prior, Conjugate):
        raise InputError(
            "Effects need the atlas, an anchored or the hierarchical prior, and so do slopes. "
            "Leave one out."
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
    dims: ClassVar = Term.dims | Slopes.dims | {"base_volume": (), "steadiness": ()}

    @property
    def anchor(self) -> Reference | None:
        return self.base.anchor

    @property
    def is_pinned(self) -> bool:
        return self.base.is_pinned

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
        shape_prior = dist.LogNormal(np.log(self.typical_shape), self.spread)
        sites = {"popularity": self.base.popularity(motifs)}
        sites |= Term.sample(self.design.terms, motifs, shape_prior) if self.design.terms else {}
        sites |= self.design.slopes.sample(motifs) if self.design.slopes else {}
        sites["base_volume"] = numpyro.sample("base_volume", dist.InverseGamma(*self.volume_prior))
        steadiness = numpyro.sample("steadiness", shape_prior)
        shapes, mean = self.design.of_networks(sites)
        with numpyro.plate("network", networks):
            volume = numpyro.sample("volume", dist.Gamma(steadiness, steadiness / mean))
            shares = numpyro.sample("shares", dist.Dirichlet(shapes))
        return numpyro.deterministic("usage", volume[:, None] * shares)

    def latent_sites(self, parameters: Parameters) -> dict[str, Array]:
        sites = self.base.latent_sites(parameters)
        usage = sites.pop("usage")
        return sites | {"shares": normalise(usage, 1 / usage.shape[1])}

    def start(self, rng: np.random.Generator, cells: Data, motifs: int, rank: int) -> Parameters:
        return self.extended(self.base.start(rng, cells, motifs, rank), cells)

    def extended(
        self, state: Parameters, cells: Data, earlier: tuple[Design, Sites] | None = None
    ) -> Parameters:
        """A state of the hierarchy, with no group differing yet, though each is free to.

        What is known from an `earlier` draw of the same motifs is taken from there.
        """
        volume, free = np.maximum(np.asarray(cells.totals), 1), self.typical_shape / 4
        sites = jax.device_get(state.sites())
        terms, slopes, motifs = self.design.terms, self.design.slopes, len(sites["popularity"])
        sites |= Term.start(terms, motifs, free) if terms else {}
        sites |= slopes.start(motifs) if slopes else {}
        sites |= {"volume": volume, "base_volume": volume.mean(), "steadiness": free}
        if earlier:
            design, known = earlier
            sites |= {name: known[name] for name in ("popularity", "base_volume", "steadiness")}
            for term in (term for term in terms if term.name in design.names):
                term.carry_over(design.term(term.name), known, sites)
        return on_device(Parameters.from_sites(sites))

    # Gibbs sampling

    def with_groups(self, groups: Any) -> Self:
        return replace(self, design=self.design.with_groups(groups))

    def usage_shapes(self, state: Parameters) -> Array:
        return self.design.of_networks(state.sites()).shares

    @property
    def relaxes(self) -> bool:
        return self.base.relaxes

    def dirichlet_shapes(self, state: Parameters) -> Factors:
        return self.base.dirichlet_shapes(state)._replace(usage=self.usage_shapes(state))

    def draw(
        self, key: PRNGKeyArray, old: Parameters, counts: Factors, tables: Array, move: Move | None
    ) -> tuple[Parameters, Acceptance]:
        """The effects and κ with θ integrated out; φ, ω, θ and T; then θ and the effects again."""
        effects_key, steadiness_key, factors_key, last_key = jax.random.split(key, 4)
        events, priors = counts.usage.sum(1), self._priors(counts.usage.shape[1])
        sites, accepted = self._draw_effects(effects_key, old.sites(), tables, events, priors)
        (shapes, mean), watched = self.design.of_networks(sites), self.design.relative_exposure > 0
        mean = jnp.where(watched, mean, 1)

        # p(κ | rest) ∝ p(κ) Π_n Gamma(T_n | κ, mean μ_n)
        ratio = jnp.where(watched, sites["volume"] / mean, 1)
        misfit = (jnp.log(ratio) - ratio + 1).sum()
        (steadiness,), accepted["steadiness"] = conditionals.draw_shapes(
            steadiness_key,
            sites["steadiness"][None],
            lambda shape: watched.sum() * stirling(shape) + shape * misfit,
            priors,
        )

        # θ_n ~ Dirichlet(α_n + z_n), as Gammas that are normalised last,
        # and T_n ~ Gamma(κ + N_n, rate κ / μ_n + 1). The last Gammas are totals for `interweaving`.
        gammas = shapes + counts.usage, steadiness + events, shapes.sum(1)
        motifs, concentration, (log_gammas, log_volume, log_totals), of_motifs = (
            self.base.draw_motifs(factors_key, sites["concentration"], counts, *gammas)
        )
        volume = jnp.maximum(jnp.exp(log_volume) / (1 + steadiness / mean), LEAST_POPULARITY)
        if move and self.anchor:
            given = last_key, motifs, log_totals, events, move, priors
            skipped = dict.fromkeys(("usage", "interweaving", "alikeness"), jnp.array(jnp.nan))
            sites, log_gammas, rates = jax.lax.cond(
                move.thorough,
                partial(self._summed_out, *given),
                lambda *now: (*now, skipped),
                sites,
                log_gammas,
            )
            accepted |= rates
        sites |= Factors(*motifs, volume[:, None] * jax.nn.softmax(log_gammas))._asdict()
        sites |= {"volume": volume, "concentration": concentration, "steadiness": steadiness}
        return Parameters.from_sites(sites), accepted | of_motifs

    def _summed_out(
        self,
        key: PRNGKeyArray,
        motifs: tuple[Array, Array],
        log_totals: Array,
        events: Array,
        move: Move,
        priors: Priors,
        sites: Sites,
        log_gammas: Array,
    ) -> tuple[dict[str, Array], Array, Acceptance]:
        """θ by `usage_hmc`; then τ and a with θ, and the total of a given θ, by `interweaving`."""
        assert self.anchor is not None
        # Before they are normalised, these are the usages of a Poisson model with no rate.
        free, shapes = jnp.exp(log_gammas), self.design.of_networks(sites).shares
        summed = move.at(Factors(*motifs, free))
        usage, leapt = summed.move(free, shapes, jnp.zeros((len(events), 1)))
        log_gammas = jnp.where(usage == free, log_gammas, jnp.log(usage))
        log_gammas = jax.nn.log_softmax(log_gammas) + log_totals[:, None]

        (move_key, total_key), terms = jax.random.split(key), self.design.terms
        shape, rate = priors.base_shape[:-1], priors.base_rate[:-1]
        owner = np.array([t.number for t in terms for _ in t.groups], int)
        factors = sites.get("effects", jnp.ones((0, len(rate))))
        k = sites.get("shrinkage", jnp.ones(1))[owner, None]
        members = [term.first + term.places for term in terms]
        rows = interweaving.Rows(
            jnp.log(jnp.r_[factors, sites["popularity"][None]]),
            jnp.r_[k, shape[None, :1]],
            jnp.r_[k.repeat(len(rate), 1), rate[None]],
            jnp.array([*members, jnp.full(len(events), len(owner))], int),
            jnp.asarray(np.r_[owner, len(terms)]),
        )
        popularity = jnp.asarray(self.anchor.popularity, float)
        usual = popularity / popularity.sum()
        curvature = interweaving.curvature_of(
            summed.information(usual) / events.sum().clip(1), popularity
        )
        likelihood = partial(summed.likelihood, usual=usual)
        logs, log_gammas, moved = interweaving.move(
            move_key, rows, shapes, log_gammas, events, likelihood, curvature
        )
        sites = {**sites, "popularity": jnp.exp(logs[-1])}
        sites |= {"effects": jnp.exp(logs[:-1])} if terms else {}
        scale, scaled = interweaving.draw_concentration(
            total_key,
            self.design.of_networks(sites).shares,
            jax.nn.log_softmax(log_gammas),
            shape.sum(),
            rate @ sites["popularity"],
        )
        sites["popularity"] *= scale
        return sites, log_gammas, {"usage": leapt, "interweaving": moved, "alikeness": scaled}

    def _draw_effects(
        self, key: PRNGKeyArray, sites: Sites, tables: Array, events: Array, priors: Priors
    ) -> tuple[dict[str, Array], Acceptance]:
        """Each term in turn, and then a and b. The acceptance rates are means over the terms."""
        terms, steadiness, rates = self.design.all_terms, sites["steadiness"], []
        beta_key, base_key, *term_keys = jax.random.split(key, 2 + len(terms))

        # q_n ~ Beta(N_n, A_n). As a ratio of Gammas, −log(1 − q) is a softplus of their logs.
        shapes = self.design.of_networks(sites).shares
        wait = jax.nn.softplus(jnp.subtract(*random.log_gammas(beta_key, events, shapes.sum(1))))
        length = self.design.relative_exposure
        pace = jnp.where(length > 0, steadiness * sites["volume"] / length, 0)
        counts = jnp.c_[tables, steadiness * (length > 0)]
        exposure = jnp.c_[jnp.broadcast_to(wait[:, None], tables.shape), pace]

        for term, term_key in zip(terms, term_keys, strict=True):
            others = product(
                sites, [other.of_networks(sites) for other in terms if other is not term]
            )
            drawn, accepted = term.draw(term_key, sites, counts, exposure * others.columns, priors)
            sites = {**sites, **drawn}
            rates.append(accepted)

        # a_h | rest ~ Gamma(its shape + Σ_n l[n, h], its rate + Σ_n exposure · Π τ), and so 1/b.
        factors = math.prod(term.of_networks(sites).columns for term in terms)
        shape, rate = conditionals.gamma_conditional(
            counts.sum(0), (exposure * factors).sum(0), priors.base_shape, priors.base_rate
        )
        old = Multipliers(sites["popularity"], sites["base_volume"]).columns
        popularity, base_volume = Multipliers.from_columns(redrawn(base_key, shape, rate, old))
        by_step = {step: [own[step] for own in rates if step in own] for step in ChainMap(*rates)}
        mean_rates = {step: sum(each) / len(each) for step, each in by_step.items()}
        return {**sites, "popularity": popularity, "base_volume": base_volume}, mean_rates

    def _priors(self, motifs: int) -> Priors:
        pairs = zip(self.base.popularity_prior(motifs), self.volume_prior, strict=True)
        shape, rate = (np.append(np.broadcast_to(ours, motifs), volume) for ours, volume in pairs)
        return Priors(self.typical_shape, self.spread, shape, rate)

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise InputError("Effects are for fit_mcmc.")

    kept_sites = penalty = maximise = guide_from = draw_new_networks = _refuse
