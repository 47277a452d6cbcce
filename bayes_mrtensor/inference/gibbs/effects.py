"""The conditionals of effects and slopes.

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

import math
from collections import ChainMap
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from bayes_mrtensor.inference import random
from bayes_mrtensor.inference.marginals import gamma_evidence
from bayes_mrtensor.models.effects import WithEffects, product
from bayes_mrtensor.models.terms import Multipliers, Sites, Slopes, Term

#: The half-widths of the Metropolis proposals for the log of a shape, from wide to narrow.
#: An array here would keep the precision of the first fit that used it.
_WIDTHS = np.geomspace(2.0, 0.15, 4).tolist()
_LEAST_FACTOR = 1e-8
_NEWTON_STEPS, _LONGEST_STEP, _FREEDOM = 8, 2.0, 12


def draw_terms(
    key: PRNGKeyArray, sites: Sites, tables: Array, events: Array, prior: WithEffects
) -> tuple[dict[str, Array], dict[str, Any]]:
    """Each term in turn, and then a and b. The acceptance rates are means over the terms."""
    terms, kappa, rates = prior.design.all_terms, sites["steadiness"], []
    beta_key, base_key, *term_keys = jax.random.split(key, 2 + len(terms))

    # q_n ~ Beta(N_n, A_n). As a ratio of Gammas, −log(1 − q) is a softplus of their logs.
    shapes = prior.design.of_networks(sites).shares
    wait = jax.nn.softplus(jnp.subtract(*random.log_gammas(beta_key, events, shapes.sum(1))))
    length = prior.design.relative_exposure
    pace = jnp.where(length > 0, kappa * sites["volume"] / length, 0)
    counts = jnp.c_[tables, kappa * (length > 0)]
    exposure = jnp.c_[jnp.broadcast_to(wait[:, None], tables.shape), pace]

    for term, term_key in zip(terms, term_keys, strict=True):
        others = product(sites, [other.of_networks(sites) for other in terms if other is not term])
        draw: Any = draw_groups if isinstance(term, Term) else draw_slopes
        drawn, accepted = draw(term_key, term, sites, counts, exposure * others.columns, prior)
        sites = {**sites, **drawn}
        rates.append(accepted)

    # a_h | rest ~ Gamma(its shape + Σ_n l[n, h], its rate + Σ_n exposure · Π τ), and so 1/b.
    factors = math.prod(term.of_networks(sites).columns for term in terms)
    shape, rate = gamma_conditional(
        counts.sum(0), (exposure * factors).sum(0), *base_prior(prior, tables.shape[1])
    )
    old = Multipliers(sites["popularity"], sites["base_volume"]).columns
    popularity, base_volume = Multipliers.from_columns(
        random.redrawn_gamma(base_key, shape, rate, old)
    )
    by_step = {
        step: [of_term[step] for of_term in rates if step in of_term] for step in ChainMap(*rates)
    }
    mean_rates = {step: sum(each) / len(each) for step, each in by_step.items()}
    return {**sites, "popularity": popularity, "base_volume": base_volume}, mean_rates


def draw_groups(
    key: PRNGKeyArray, term: Term, sites: Sites, counts: Array, exposure: Array, prior: WithEffects
) -> tuple[Sites, dict[str, Array]]:
    """New values of a term's rows and of the base, and its Metropolis steps' acceptance rates.

    `counts` and `exposure` (network, column) are the regressions above, with the
    base and every other term's factors multiplied into the exposure.
    """
    shape_key, factor_key, scale_key = jax.random.split(key, 3)
    members, motifs = term.places, counts.shape[1] - 1
    group_counts = jax.ops.segment_sum(counts, members, len(term.groups))
    group_exposure = jax.ops.segment_sum(exposure, members, len(term.groups))
    # k serves the motifs' columns, and j the volume's.
    which = np.r_[np.zeros(motifs, int), 1]

    # p(k, j | rest), with the factors integrated out: each count is negative binomial.
    def log_likelihood(k_and_j: Array) -> Array:
        each = gamma_evidence(group_counts, group_exposure, k_and_j[None, which])
        return jax.ops.segment_sum(each.sum(0), which, 2)

    old = jnp.array([sites[name][term.number] for name in ("shrinkage", "volume_shrinkage")])
    k_and_j, shapes_accepted = draw_shapes(shape_key, old, log_likelihood, prior)

    # τ[g, h] | k, rest ~ Gamma(k + the group's counts, k + its exposure), and so 1/v[g] | j.
    shrinkage = k_and_j[None, which]
    shape, rate = gamma_conditional(group_counts, group_exposure, shrinkage, shrinkage)
    factors = jnp.maximum(jnp.exp(random.log_gamma(factor_key, shape)) / rate, _LEAST_FACTOR)

    # The factors' level against the base.
    base = Multipliers(sites["popularity"], sites["base_volume"]).columns
    scale, scales_accepted = draw_scale(scale_key, factors, shrinkage[0], base, prior)
    shares, volume = Multipliers.from_columns(factors * scale[None, :])
    popularity, base_volume = Multipliers.from_columns(base / scale)
    drawn = {
        "effects": sites["effects"].at[term.rows].set(shares),
        "volume_effects": sites["volume_effects"].at[term.rows].set(volume),
        "shrinkage": sites["shrinkage"].at[term.number].set(k_and_j[0]),
        "volume_shrinkage": sites["volume_shrinkage"].at[term.number].set(k_and_j[1]),
        "popularity": popularity,
        "base_volume": base_volume,
    }
    return drawn, {"shrinkage": shapes_accepted, "rescaling": scales_accepted}


def draw_slopes(
    key: PRNGKeyArray, term: Slopes, sites: Sites, counts: Array, exposure: Array, _: Any
) -> tuple[Sites, dict[str, Array]]:
    """New slopes, and the share of columns that accepted them. Arguments are as `draw_groups`'s.

    Each column is a Poisson regression, with coefficients b = β[·, h] or −γ:

        log p(b | rest) = Σ_n (count_n x_n·b − exposure_n exp(x_n·b)) − |b|² / 2 spread²

    That is concave, and nearly normal. Newton's method finds its mode from 0, and a Student t
    about the mode is the proposal. It does not depend on the old b, and its tails are heavier
    than the target's, so a chain that starts far away is not stuck there.
    """
    x, size = jnp.asarray(term.standardised(), float), len(term.names)
    spreads = np.r_[np.full(counts.shape[1] - 1, term.spreads[0]), term.spreads[1]]

    def column(key: PRNGKeyArray, old: Array, count: Array, due: Array, spread: Array) -> Any:
        def newton(b: Array) -> tuple[Array, Array]:
            """The step, and a factor L of the curvature L Lᵀ."""
            mean = due * jnp.exp(x @ b)
            root = jnp.linalg.cholesky(x.T @ (mean[:, None] * x) + jnp.eye(size) / spread**2)
            step = jax.scipy.linalg.cho_solve((root, True), (count - mean) @ x - b / spread**2)
            return step / jnp.maximum(jnp.abs(x @ step).max() / _LONGEST_STEP, 1), root

        def towards_the_mode(b: Array, _: None) -> tuple[Array, Array]:
            step, root = newton(b)
            return b + step, root

        mode, roots = jax.lax.scan(towards_the_mode, jnp.zeros(size), length=_NEWTON_STEPS)
        root, (normal_key, threshold_key) = roots[-1], jax.random.split(key)
        noise, squares = jnp.split(jax.random.normal(normal_key, (size + _FREEDOM,)), [size])
        away = jax.scipy.linalg.solve_triangular(root.T, noise / jnp.sqrt((squares**2).mean()))

        def log_weight(b: Array) -> Array:
            """Target over proposal. Taken from the mode, so that float32 keeps its digits."""
            change, distance = x @ (b - mode), (((b - mode) @ root) ** 2).sum()
            fit = (count * change - due * jnp.exp(x @ mode) * jnp.expm1(change)).sum()
            tail = (_FREEDOM + size) / 2 * jnp.log1p(distance / _FREEDOM)
            return fit - (b**2).sum() / (2 * spread**2) + tail

        gain = log_weight(mode + away) - log_weight(old)
        accepted = jnp.log(jax.random.uniform(threshold_key)) < gain
        return jnp.where(accepted, mode + away, old), accepted

    old = jnp.c_[sites["slopes"], -sites["volume_slopes"]]
    keys = jax.random.split(key, len(spreads))
    new, accepted = jax.vmap(column)(keys, old.T, counts.T, exposure.T, spreads)
    return {"slopes": new[:-1].T, "volume_slopes": -new[-1]}, {"slopes": accepted.mean()}


def base_prior(prior: WithEffects, motifs: int) -> tuple[np.ndarray, np.ndarray]:
    """The Gamma shape and rate (column) of each a_h, and last of 1/b."""
    pairs = zip(prior.base.popularity_prior(motifs), prior.volume_prior, strict=True)
    shape, rate = (np.append(np.broadcast_to(of_a, motifs), [of_b]) for of_a, of_b in pairs)
    return shape, rate


def gamma_conditional(count: Array, exposure: Array, shape: Any, rate: Any) -> tuple[Array, Array]:
    """f | rest ~ Gamma(shape + count, rate + exposure), under the prior Gamma(shape, rate)."""
    return shape + count, rate + exposure


def draw_shapes(
    key: PRNGKeyArray, old: Array, log_likelihood: Callable[[Array], Array], prior: WithEffects
) -> tuple[Array, Array]:
    """Random-walk Metropolis on the logs of independent shapes, and the share accepted.

    p(log k | rest) ∝ likelihood(k) · Normal(log k | log typical_shape, log_shape_sd)
    """

    def log_density(log_shape: Array) -> Array:
        distance = (log_shape - np.log(prior.typical_shape)) / prior.log_shape_sd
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

    jumps, uniforms = jax.random.uniform(key, (2, len(widths), len(old)))
    # A first step of no length, which is always accepted, gives the density at the start.
    stay = jnp.zeros((1, len(old)))
    noise = jnp.r_[stay, widths * (2 * jumps - 1)], jnp.r_[stay, jnp.log(uniforms)]
    (value, _), accepted = jax.lax.scan(step, (old, stay[0] - jnp.inf), noise)
    return value, accepted[1:].mean(dtype=float)


def draw_scale(
    key: PRNGKeyArray, factors: Array, shape: Array, base: Array, prior: WithEffects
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
    base_shape, base_rate = base_prior(prior, len(base) - 1)
    gain = -base_shape * log_scale - base_rate * base * jnp.expm1(-log_scale)
    accepted = jnp.log(jax.random.uniform(threshold_key, base.shape)) < gain
    return jnp.where(accepted, jnp.exp(log_scale), 1), accepted.mean()
