"""One full sweep of the Gibbs sampler: a short list of blocks, each with its conditional.

A block reads the sites that it is conditional on, and writes its own. To extend the model, write a
block and give it a place in `blocks_of`. In the conditionals, z counts the events that each entry
of each factor accounts for, and l[n, h] the tables in a Chinese restaurant of z[n, h] customers.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from bayes_mrtensor.checks import InputError
from bayes_mrtensor.inference import program, random
from bayes_mrtensor.inference.gibbs import baseline, effects, hamiltonian, interweaving
from bayes_mrtensor.inference.gibbs.allocation import Events, allocate, allocate_to_motifs
from bayes_mrtensor.inference.marginals import dirichlet_evidence, stirling
from bayes_mrtensor.models.baseline import Baseline, tilted
from bayes_mrtensor.models.cells import COUNTS_BY_NETWORK, ByNetwork, Shards, on_each
from bayes_mrtensor.models.effects import WithEffects
from bayes_mrtensor.models.factors import LEAST_POPULARITY, Factors, Parameters, by_mode, normalise
from bayes_mrtensor.models.priors import (
    CONCENTRATION_SHAPE,
    Conjugate,
    LogSum,
    Prior,
    typical_concentration,
)
from bayes_mrtensor.models.usage import WithProgram

# α can move no faster than the counts do, and its log-gammas are dear, so most sweeps skip it.
_CONCENTRATION_PROBABILITY = 0.25


@dataclass
class Sweep:
    """What the blocks of one sweep share."""

    prior: Any
    events: Events | Shards
    #: A random key for each use.
    keys: dict[str, PRNGKeyArray]
    #: The model's sites, as they stand.
    sites: dict[str, Array]
    #: Whether to add the dearer moves.
    thorough: Any = True
    #: Whether this is a sweep of an annealed warm-up, and the sites as it began.
    held: Any = None
    #: The chain of NUTS on a usage program's position.
    nuts: Any = None
    #: z and l.
    counts: Any = None
    tables: Any = None
    #: With effects, the logs of the Gammas that the shares were normalised from, and of spare
    #: totals.
    log_gammas: Any = None
    #: The share of each Metropolis step's proposals that were accepted. NaN was not tried.
    acceptance: dict[str, Any] = field(default_factory=dict)

    @property
    def parameters(self) -> Parameters:
        return Parameters.from_sites(self.sites)

    @property
    def baseline(self) -> Baseline | None:
        """b as it stands."""
        return self.events.baseline and self.events.baseline.at(self.parameters.tilt)

    @property
    def hierarchy(self) -> Any:
        """The prior of the motifs."""
        return getattr(self.prior, "base", self.prior)

    @property
    def can_sum_out(self) -> bool:
        """Whether Hamiltonian moves pay. Among own motifs, some are too slight for them."""
        return bool(self.prior.anchor) and hamiltonian.pays(len(self.sites["usage"]), self.events)

    def summed_out(self, factors: Factors) -> hamiltonian.SummedOut:
        factors = tilted(factors, self.baseline)
        return hamiltonian.SummedOut(self.keys["hamiltonian"], self.events, factors)


def blocks_of(
    prior: Prior, under: Baseline | None = None, *, marked: bool = False
) -> list[Callable[[Sweep], None]]:
    """The blocks of a sweep, in order."""
    first = [allocate_events, draw_marks] if marked else [allocate_events]
    if isinstance(prior, LogSum):
        return [*first, draw_log_sum_factors]
    tilting = [draw_tilted_motifs] if under and not prior.is_pinned else []
    tilting += [draw_baseline] if under and under.classes else []
    if isinstance(prior, WithProgram) and isinstance(prior.base, LogSum):
        return [*first, draw_log_sum_factors, draw_program]
    if isinstance(prior, WithProgram):
        return [*first, *tilting, draw_concentration, draw_motifs, draw_program]
    holding = [hold_while_annealing] if under and not prior.anchor else []
    if isinstance(prior, WithEffects):
        return [
            *first,
            *tilting,
            draw_effects,
            draw_volume_shape,
            draw_concentration,
            *holding,
            draw_motifs_and_shares,
            move_shares_and_effects,
        ]
    return [
        *first,
        *tilting,
        draw_popularity,
        draw_concentration,
        *holding,
        draw_factors,
        move_usages,
    ]


def refuse_baseline(prior: Prior, under: Baseline | None) -> None:
    if under and isinstance(prior, LogSum):
        raise InputError(
            "Gibbs knows no baseline under the log-sum and flat priors. Use the hierarchical "
            "prior, or fit_map, fit_svi or NUTS."
        )


def sweep(
    key: PRNGKeyArray,
    state: Parameters,
    events: Events | Shards,
    prior: Prior,
    thorough: Any,
    annealed: Any = False,
    nuts: program.Chain | None = None,
) -> Sweep:
    held = annealed, state.sites()
    now = Sweep(prior, events, _keys(key, prior), state.sites(), thorough, held, nuts)
    for block in blocks_of(prior, events.baseline, marked=events.mark_prior is not None):
        block(now)
    return now


def allocate_events(now: Sweep) -> None:
    """Each event's motif h and component r, which give z; and then l (Zhou and Carin, 2015)::

    p(h, r) ∝ υ[n, h] ω[h, r] Π_mode φ[h, r, mode, its level] Π_k ψ[h, r, k, its level] / M_h
    l[n, h] = Σ_{i < z[n, h]} Bernoulli(shape / (shape + i)),  with υ[n, h]'s prior shape

    Without a baseline, M_h is 1. So is ψ for a mark that is missing.
    """

    def on_a_device(factors: Factors, events: Events, key: PRNGKeyArray, shapes: Any) -> Any:
        keys = jax.random.split(key)
        is_fixed = now.prior.is_pinned and (mark_prior is None or mark_prior.is_pinned)
        is_fixed |= events.flows is not None
        counts = (allocate_to_motifs if is_fixed else allocate)(keys[0], factors, events)
        if shapes is None:
            return counts, counts.usage
        return counts, random.table_counts(
            keys[1], counts.usage.astype(int), shapes, len(events.pair)
        )

    state, mark_prior = now.parameters, now.events.mark_prior
    has_tables = not isinstance(now.prior, LogSum | WithProgram)
    shapes = ByNetwork(usage_shapes(state, now.prior)) if has_tables else None
    given = tilted(state.factors, now.baseline), now.events, now.keys["allocation"], shapes
    now.counts, now.tables = on_each(on_a_device, *given, by_network=(COUNTS_BY_NETWORK, True))


def draw_marks(now: Sweep) -> None:
    """Unless they are pinned; and also under a baseline, whose M_h does not depend on them::

    ψ[h, r, k] ~ Dirichlet(its prior + its z)
    """
    prior, key = now.events.mark_prior, jax.random.fold_in(now.keys["rest"], 13)
    assert prior is not None
    marks = mean = normalise(jnp.broadcast_to(prior.concentration, now.counts.marks.shape))
    if not prior.is_pinned:
        marks = jax.nn.softmax(random.log_gamma(key, prior.concentration + now.counts.marks))
    for k in prior.pinned:
        marks = marks.at[:, :, k].set(mean[:, :, k])
    now.sites["marks"] = marks


def draw_tilted_motifs(now: Sweep) -> None:
    """Under a baseline, each mode's φ and then ω, by the steps of `baseline.draw_motifs`::

    p(φ, ω | z, b) ∝ Dirichlet(φ | loading_prior(α) + z) Dirichlet(ω | weight_prior + z) M_h^(−z_h)
    """
    assert now.baseline is not None
    shapes = now.hierarchy.loading_prior(now.sites["concentration"]), now.hierarchy.weight_prior
    key = jax.random.fold_in(now.keys["rest"], 11)
    (now.sites["loadings"], now.sites["weights"], *_), now.acceptance["loadings"] = (
        baseline.draw_motifs(key, now.parameters.factors, now.counts, shapes, now.baseline)
    )


def draw_baseline(now: Sweep) -> None:
    """f, k and ε, by the steps of `baseline.draw_tilt`::

    p(f, k, ε | z, φ, ω) ∝ their prior · Π_c b[c]^(Σ_n x[n, c]) · Π_h M_h^(−z_h)
    """
    (factors, _, old), key = now.parameters, jax.random.fold_in(now.keys["rest"], 12)
    assert old is not None
    assert now.events.baseline is not None
    new, now.acceptance["baseline"] = baseline.draw_tilt(
        key, old, factors, now.counts.usage.sum(0), now.events.baseline
    )
    now.sites |= new._asdict()


def draw_popularity(now: Sweep) -> None:
    """With υ integrated out::

    a_h ~ Gamma(shape + Σ_n l[n, h], rate + Σ_n log(1 + s_n))
    """
    old = now.sites["popularity"]
    shape, rate = now.prior.popularity_prior(len(old))
    shape, rate = shape + now.tables.sum(0), rate + jnp.log1p(now.sites["volume"]).sum()
    now.sites["popularity"] = random.redrawn_gamma(now.keys["popularity"], shape, rate, old)


def draw_concentration(now: Sweep) -> None:
    """Each learned α_s by random-walk Metropolis with φ integrated out, in one sweep of four::

    p(log α_s | z) ∝ α_s Gamma(α_s) Π DirichletMultinomial(a component's counts at s | α_s)

    The step shrinks as more components inform it. Under a baseline φ cannot be integrated out, and
    the product is of Dirichlet(φ | α_s).
    """
    alpha, counts = now.sites["concentration"], now.counts
    if (given := len(now.hierarchy.given_concentration(len(alpha)))) == len(alpha):
        return
    typical = jnp.asarray(typical_concentration(len(alpha))[given:])

    def log_density(alpha: Array) -> Array:
        if now.baseline:
            loadings = now.sites["loadings"][:, :, 2 * given :]
            by_component = baseline.loadings_log_density(loadings, by_mode(alpha))
        else:
            seen = counts.loadings[:, :, 2 * given :]
            by_component = dirichlet_evidence(seen, by_mode(alpha)[None, None])
        hyperprior = CONCENTRATION_SHAPE * (jnp.log(alpha / typical) - alpha / typical)
        return by_component.sum((0, 1)).reshape(-1, 2).sum(-1) + hyperprior

    def metropolis(alpha: Array) -> tuple[Array, Array]:
        old = alpha[given:]
        move, threshold = jax.random.normal(now.keys["concentration"], (2, len(old)))
        informed = 2 * counts.weights.size if now.baseline else (counts.weights > 1).sum()
        both = jnp.stack([old, old * jnp.exp(move * 2 / jnp.sqrt(2 + informed))])
        before, after = jax.vmap(log_density)(both)
        accepted = jnp.log(jax.scipy.special.ndtr(threshold)) < after - before
        new = jnp.append(alpha[:given], jnp.where(accepted, both[1], old))
        return new, accepted.mean(dtype=float)

    is_due = jax.random.bernoulli(now.keys["is_due"], _CONCENTRATION_PROBABILITY)
    now.sites["concentration"], now.acceptance["concentration"] = jax.lax.cond(
        is_due, metropolis, lambda alpha: (alpha, jnp.nan * alpha[0]), alpha
    )


def hold_while_annealing(now: Sweep) -> None:
    """No conditional: in the sweeps of `annealing`, a and α stay as they were, and ε is 1."""
    (annealed, began), under = now.held, now.events.baseline
    held = {name: began[name] for name in ("popularity", "concentration")}
    if under and under.classes:
        held |= under.tilt(now.sites["decay"], jnp.ones(()), now.sites["dispersion"])._asdict()
    now.sites |= {name: jnp.where(annealed, held[name], now.sites[name]) for name in held}


def draw_factors(now: Sweep) -> None:
    """In this order, unless φ and ω are pinned or held, or tilt a baseline::

    φ[h, r, mode] ~ Dirichlet(loading_prior(α) + its z)
    ω_h           ~ Dirichlet(weight_prior + its z)
    υ[n, h]       ~ Gamma(a_h + z[n, h], scale s_n / (1 + s_n))
    s_n           ~ InverseGamma(volume_shape + Σ_h a_h, volume_scale + Σ_h υ[n, h])
    """
    old = now.sites["volume"]
    gammas = partial(_with_the_motifs, now)
    usage, volume = draw_usages(gammas, now.counts.usage, now.sites["popularity"], old, now.prior)
    now.sites |= {"usage": usage, "volume": jnp.where(old > 0, volume, 0)}  # padding stays so


def move_usages(now: Sweep) -> None:
    """Anchored usages by Hamiltonian Monte Carlo, with the events' motifs summed out::

    p(υ_n | x, D) ∝ Π_cell (Σ_h υ[n, h] D_h[cell])^x[n, cell] e^(−Σ_h υ[n, h]) Π_h Gamma(υ[n, h])
    """
    if now.can_sum_out:
        factors, rate = now.parameters.factors, 1 / now.sites["volume"][:, None]
        summed = now.summed_out(factors)
        shapes = usage_shapes(now.parameters, now.prior)
        now.sites["usage"], now.acceptance["usage"] = summed.move(factors.usage, shapes, rate)


def draw_effects(now: Sweep) -> None:
    """With θ integrated out, each term in turn and then the base. `effects` derives these::

    q_n         ~ Beta(N_n, Σ_h α[n, h]),  which gives network n the exposure −log(1 − q_n)
    k, j          by Metropolis, with τ and v integrated out
    τ[g, h]     ~ Gamma(k + the group's l, k + its exposure · the other factors),  and so 1/v[g]
    β[·, h], γ    by Metropolis, as the coefficients of Poisson regressions
    a_h         ~ Gamma(shape + Σ_n l[n, h], rate + Σ_n exposure · Π τ),  and so 1/b
    """
    events = now.counts.usage.sum(1)
    now.sites, rates = effects.draw_terms(
        now.keys["effects"], now.sites, now.tables, events, now.prior
    )
    now.acceptance |= rates


def draw_volume_shape(now: Sweep) -> None:
    """κ by random-walk Metropolis::

    p(κ | rest) ∝ LogNormal(κ) Π_n Gamma(T_n | κ, mean μ_n)
    """
    mean, watched = _mean_volume(now)
    ratio = jnp.where(watched, now.sites["volume"] / mean, 1)
    misfit = (jnp.log(ratio) - ratio + 1).sum()
    (now.sites["steadiness"],), now.acceptance["steadiness"] = effects.draw_shapes(
        now.keys["volume_shape"],
        now.sites["steadiness"][None],
        lambda kappa: watched.sum() * stirling(kappa) + kappa * misfit,
        now.prior,
    )


def draw_motifs_and_shares(now: Sweep) -> None:
    """φ and ω as in `draw_factors`, and υ_n = T_n θ_n::

    θ_n ~ Dirichlet(α_n + z_n)
    T_n ~ Gamma(κ + N_n, rate κ / μ_n + 1)
    """
    shapes, counts, kappa = (
        usage_shapes(now.parameters, now.prior),
        now.counts.usage,
        now.sites["steadiness"],
    )
    log_gammas, log_volume, log_totals = _with_the_motifs(
        now, shapes + counts, kappa + counts.sum(1), shapes.sum(1)
    )
    volume = jnp.maximum(jnp.exp(log_volume) / (1 + kappa / _mean_volume(now)[0]), LEAST_POPULARITY)
    now.sites |= {"volume": volume, "usage": volume[:, None] * jax.nn.softmax(log_gammas)}
    now.log_gammas = log_gammas, log_totals


def move_shares_and_effects(now: Sweep) -> None:
    """Under a reference and in thorough sweeps, with the events' motifs summed out::

    θ_n              by Hamiltonian Monte Carlo, as in `move_usages`
    τ, a, and θ      by Metropolis, with θ held fixed relative to its prior: see `interweaving`
    Σ_h a_h | θ      by random-walk Metropolis
    """
    if now.can_sum_out:
        (log_gammas, log_totals), skipped = now.log_gammas, jnp.array(jnp.nan)
        events = now.counts.usage.sum(1)
        given = now.keys["interweaving"], now.prior, now.summed_out, log_totals, events
        now.sites, log_gammas, rates = jax.lax.cond(
            now.thorough,
            partial(interweaving.move_together, *given),
            lambda *same: (*same, dict.fromkeys(interweaving.STEPS, skipped)),
            now.sites,
            log_gammas,
        )
        now.sites["usage"] = now.sites["volume"][:, None] * jax.nn.softmax(log_gammas)
        now.acceptance |= rates


def draw_motifs(now: Sweep) -> None:
    """φ and ω as in `draw_factors`, where a program has the usages."""
    _with_the_motifs(now)


def draw_program(now: Sweep) -> None:
    """A usage program's sites ψ by NUTS in thorough sweeps, with y the data that it observes::

    p(ψ | z, y) ∝ p(ψ, y) Π_n Π_h Poisson(z[n, h] | υ[n, h](ψ))

    Given z, a rare motif's events change hands slowly. So under a reference z is summed out::

    p(ψ | x, y, D) ∝ p(ψ, y) Π_n Π_cell Poisson(x[n, cell] | Σ_h υ[n, h](ψ) D_h[cell])
    """
    factors = now.parameters.factors
    if now.can_sum_out:
        fit = now.summed_out(factors).relative_to(factors.usage)
    else:
        fit = program.given_counts(now.counts.usage, factors.usage)
    step = partial(program.transition, now.prior.program, fit)
    now.nuts, now.sites["usage"] = jax.lax.cond(
        now.thorough, step, lambda *same: same, now.nuts, factors.usage
    )


def draw_log_sum_factors(now: Sweep) -> None:
    """(x + ε)^(−β) is a mixture of exponentials in x, whose rate is drawn first::

        c_h     ~ Gamma(β_u, rate t_h + ε)
        t_h     ~ Gamma(1 + Σ_n z[n, h], rate 1 + c_h), refused above `largest_total`
        d[h, r] ~ Gamma(β_a, rate ω[h, r] + ε)
        p(ω_h)  ∝ Dirichlet(ω_h | 1 + its counts) exp(−d_h · ω_h)
        φ, ψ    ~ Dirichlet(1 + their counts)

    For ω, normalised Gammas of rates d + a shift come close, and Metropolis corrects them.
    """
    prior, counts, (_, weights, usage, _) = now.hierarchy, now.counts, now.parameters.factors
    (beta_usage, beta_weights, largest), totals = prior.penalties, usage.sum(0)
    betas = jnp.full_like(totals, beta_usage), jnp.full_like(weights, beta_weights)
    shapes = *betas, *(z + 1 for z in counts[:3]), counts.usage.sum(0) + 1
    # Gammas of rate 1, each named after what it becomes.
    c, d, phi, omega, psi, t = map(jnp.exp, random.log_gammas(now.keys["gammas"], *shapes))

    proposed_totals = t / (1 + c / (totals + prior.epsilon))
    new_totals = jnp.where(proposed_totals < largest, proposed_totals, totals)

    tilts, size = d / (weights + prior.epsilon), (counts.weights + 1).sum(-1)
    shift = jnp.maximum(size - beta_weights * weights.shape[1], 1)
    proposal = omega / (tilts + shift[:, None])
    proposal /= proposal.sum(-1, keepdims=True)

    def target_over_proposal(weights: Array) -> Array:
        tilt = (tilts * weights).sum(-1)
        return size * jnp.log1p(tilt / shift) - tilt

    gain = target_over_proposal(proposal) - target_over_proposal(weights)
    accepted = jnp.log(jax.random.uniform(now.keys["threshold"], size.shape)) < gain
    now.sites["loadings"] = phi / phi.sum(-1, keepdims=True)
    now.sites["weights"] = jnp.where(accepted[:, None], proposal, weights)
    if not isinstance(now.prior, WithProgram):
        now.sites["usage"] = psi * (new_totals / psi.sum(0))[None, :]
    now.acceptance["weights"] = accepted.mean()


def usage_shapes(state: Parameters, prior: Prior) -> Float[Array, "network motif"]:
    """The prior Gamma shapes of υ, which are the Dirichlet shapes of the shares."""
    if isinstance(prior, WithEffects):
        return prior.design.of_networks(state.sites()).shares
    return jnp.broadcast_to(state.sites()["popularity"], state.factors.usage.shape)


def draw_usages(
    log_gammas: Callable, counts: Array, popularity: Array, volume: Array, prior: Conjugate
) -> tuple[Float[Array, "network motif"], Float[Array, "network"]]:
    """υ and s as in `draw_factors`, by a function that draws the logs of Gammas of some shapes."""
    shape = jnp.broadcast_to(popularity, counts.shape)
    usage, precision = log_gammas(counts + shape, prior.volume_shape + shape.sum(1))
    usage = jnp.exp(usage) * (volume / (1 + volume))[:, None]
    return usage, jnp.minimum((prior.volume_scale + usage.sum(-1)) * jnp.exp(-precision), 1e30)


def _with_the_motifs(now: Sweep, *shapes: Array) -> list[Array]:
    """Draw φ and ω, and give logs of Gammas of other shapes: one call compiles sooner than two."""
    prior, alpha, key = now.hierarchy, now.sites["concentration"], now.keys["gammas"]
    if prior.is_pinned and prior.anchor:
        counts = (prior.anchor.counts + prior.anchor.smoothing)[:, :, : 2 * len(alpha)]
        now.sites["loadings"] = normalise(jnp.asarray(counts, float))
        now.sites["weights"] = normalise(jnp.asarray(prior.anchor.by_component))
    if prior.is_pinned or now.baseline or getattr(now.events, "flows", None) is not None:
        return list(random.log_gammas(key, *shapes)) if shapes else []
    of_motifs = (
        now.counts.loadings + prior.loading_prior(alpha),
        now.counts.weights + prior.weight_prior,
    )
    loadings, weights, *others = random.log_gammas(key, *of_motifs, *shapes)
    now.sites |= {"loadings": jax.nn.softmax(loadings), "weights": jax.nn.softmax(weights)}
    return others


def _mean_volume(now: Sweep) -> tuple[Array, Array]:
    """μ_n, and which networks are no padding."""
    watched = now.prior.design.relative_exposure > 0
    return jnp.where(watched, now.prior.design.of_networks(now.sites).volume, 1), watched


def _keys(key: PRNGKeyArray, prior: Prior) -> dict[str, PRNGKeyArray]:
    """A seed's draws follow from this tree, so a new block folds its key from one of these."""

    def split(key: PRNGKeyArray, *names: str) -> dict[str, PRNGKeyArray]:
        return dict(zip(names, jax.random.split(key, len(names)), strict=True))

    prior = prior.base if isinstance(prior, WithProgram) else prior
    keys = split(key, "allocation", "rest", "hamiltonian")
    if isinstance(prior, LogSum):
        return keys | split(keys["rest"], "gammas", "threshold")
    if isinstance(prior, WithEffects):
        keys |= split(keys["rest"], "effects", "volume_shape", "gammas", "interweaving")
    else:
        keys |= split(keys["rest"], "popularity", "gammas")
    return (
        keys
        if prior.is_pinned
        else keys | split(keys["gammas"], "concentration", "is_due", "gammas")
    )
