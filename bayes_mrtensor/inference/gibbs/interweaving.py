"""Moves of the effects that take the shares along (Yu and Meng, 2011).

Where motifs overlap, the data say little of a network's shares, and those follow their prior.
Given the shares the effects then seem well known, so `effects` alone would move them slowly.
Here the shares are held fixed *relative to* their prior. Write θ_n = g_n / Σ g_n, with independent
g[n, h] ~ Gamma(α[n, h], 1), and log g = centre(α) + spread(α) · ε. For the logs f of one group's
factors, or of the base,

    p(f | ε, rest) ∝ Gamma prior of f · Π_n [p(g_n | α_n) · Jacobian · Π_events θ_n · D[cell]].

Each group takes a Metropolis step from a damped Newton proposal, whose curvature is one matrix for
all groups, scaled by their events. The groups of one term are independent, so they move at once.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray

from bayes_mrtensor.inference.gibbs.effects import base_prior, walk
from bayes_mrtensor.inference.gibbs.hamiltonian import SummedOut
from bayes_mrtensor.inference.marginals import stirling
from bayes_mrtensor.models.effects import WithEffects
from bayes_mrtensor.models.factors import Factors
from bayes_mrtensor.models.terms import Sites

#: Of a Newton step, a proposal takes a random share between these.
_SHARES = 0.1, 0.7
_SCALE_STEPS = 3
#: What the acceptance rates of `move_together` are called.
STEPS = "usage", "interweaving", "alikeness"

ByMotif = Float[Array, "network motif"]
#: From shares to each network's log-likelihood, up to a constant, and its gradient.
Likelihood = Callable[[ByMotif], tuple[Float[Array, "network"], ByMotif]]


class Rows(NamedTuple):
    """Every term's groups, and then the base, with their Gamma priors."""

    logs: Float[Array, "row motif"]
    shape: Float[Array, "row 1"]
    rate: Float[Array, "row motif"]
    #: Each network's row under each term, and each row's term.
    members: Int[Array, "term network"]
    owner: Int[Array, "row"]


def move_together(
    key: PRNGKeyArray,
    prior: WithEffects,
    summed_out: Callable[[Factors], SummedOut],
    log_totals: Float[Array, "network"],
    events: Float[Array, "network"],
    sites: Sites,
    log_gammas: ByMotif,
) -> tuple[dict[str, Array], ByMotif, dict[str, Array]]:
    """θ by `hamiltonian`; then τ and a with θ, by `move`; then the total of a, given θ."""
    assert prior.anchor is not None
    # Before they are normalised, these are the usages of a Poisson model with no rate.
    free, shapes = jnp.exp(log_gammas), prior.design.of_networks(sites).shares
    summed = summed_out(Factors(sites["loadings"], sites["weights"], free, sites.get("marks")))
    usage, leapt = summed.move(free, shapes, jnp.zeros((len(events), 1)))
    log_gammas = jnp.where(usage == free, log_gammas, jnp.log(usage))
    log_gammas = jax.nn.log_softmax(log_gammas) + log_totals[:, None]

    (move_key, total_key), terms = jax.random.split(key), prior.design.terms
    shape, rate = (both[:-1] for both in base_prior(prior, free.shape[1]))
    owner = np.array([t.number for t in terms for _ in t.groups], int)
    factors = sites.get("effects", jnp.ones((0, len(rate))))
    k = sites.get("shrinkage", jnp.ones(1))[owner, None]
    members = [term.first + term.places for term in terms]
    rows = Rows(
        jnp.log(jnp.r_[factors, sites["popularity"][None]]),
        jnp.r_[k, shape[None, :1]],
        jnp.r_[k.repeat(len(rate), 1), rate[None]],
        jnp.array([*members, jnp.full(len(events), len(owner))], int),
        jnp.asarray(np.r_[owner, len(terms)]),
    )
    popularity = jnp.asarray(prior.anchor.popularity, float)
    usual = popularity / popularity.sum()
    curvature = curvature_of(summed.information(usual) / events.sum().clip(1), popularity)
    likelihood = partial(summed.likelihood, usual=usual)
    logs, log_gammas, moved = move(
        move_key, rows, shapes, log_gammas, events, likelihood, curvature
    )
    sites = {**sites, "popularity": jnp.exp(logs[-1])}
    sites |= {"effects": jnp.exp(logs[:-1])} if terms else {}
    scale, scaled = draw_total_popularity(
        total_key,
        prior.design.of_networks(sites).shares,
        jax.nn.log_softmax(log_gammas),
        shape.sum(),
        rate @ sites["popularity"],
    )
    sites["popularity"] *= scale
    return sites, log_gammas, dict(zip(STEPS, (leapt, moved, scaled), strict=True))


def move(
    key: PRNGKeyArray,
    rows: Rows,
    shapes: ByMotif,
    log_gammas: ByMotif,
    events: Float[Array, "network"],
    likelihood: Likelihood,
    curvature: Float[Array, "motif motif"],
) -> tuple[Array, ByMotif, Array]:
    """New `rows.logs` and log g, and the share of groups that moved.

    `curvature` is that of one event, and must not depend on the factors.
    """
    centre, spread = _moments(shapes)
    noise = (log_gammas - jnp.log(shapes) - centre) / spread
    values, vectors = jnp.linalg.eigh(curvature)

    def gammas(log_shapes: Array) -> tuple[Array, Array]:
        """log g, and the log density of ε."""
        shapes = jnp.exp(log_shapes)
        centre, spread = _moments(shapes)
        gap = centre + spread * noise
        return log_shapes + gap, shapes * (gap - jnp.expm1(gap)) + stirling(shapes) + jnp.log(
            spread
        )

    def at(log_shapes: Array) -> tuple[Array, Array, Array]:
        """The values that follow, each network's log density, and its gradient."""
        (logs, density), (by_logs, by_density) = jax.jvp(
            gammas, (log_shapes,), (jnp.ones_like(log_shapes),)
        )
        shares = jax.nn.softmax(logs)
        fit, slope = likelihood(shares)
        gradient = shares * (slope - events[:, None]) * by_logs + by_density
        return log_shapes, fit + density.sum(1), gradient

    def one_term(now: Any, given: tuple[PRNGKeyArray, Array, Array]) -> Any:
        (logs, networks), (key, term, member) = now, given
        uniform = jax.random.uniform(key, (len(logs), logs.shape[1] + 2), minval=1e-7)
        share = _SHARES[0] + (_SHARES[1] - _SHARES[0]) * uniform[:, :1]

        def by_row(values: Array) -> Array:
            return jax.ops.segment_sum(values, member, len(logs))

        precision = by_row(events)[:, None] * values.clip(0)[None] + rows.shape
        width = jnp.sqrt(share * (2 - share) / precision)

        def drift(logs: Array, gradient: Array) -> Array:
            pull = by_row(gradient) + rows.shape - rows.rate * jnp.exp(logs)
            return share * (pull @ vectors) / precision

        forth = jnp.sqrt(2) * jax.lax.erf_inv(2 * uniform[:, 2:] - 1)
        step = drift(logs, networks[2]) + width * forth
        change = jnp.where(term < 0, 0, step @ vectors.T)
        proposed = at(networks[0] + change[member])
        back = (step + drift(logs + change, proposed[2])) / width
        prior = rows.shape * change - rows.rate * jnp.exp(logs) * jnp.expm1(change)
        gain = by_row(proposed[1] - networks[1]) + (prior + (forth**2 - back**2) / 2).sum(1)
        # A first turn of no length, which is always accepted, gives the density at the start.
        accepted = (term < 0) | ((jnp.log(uniform[:, 1]) < gain) & (rows.owner == term))
        networks = jax.tree.map(
            lambda new, old: jnp.where(accepted[member], new.T, old.T).T, proposed, networks
        )
        return (jnp.where(accepted[:, None], logs + change, logs), networks), accepted

    # Each turn costs a likelihood. The first term always has one, and the others take turns.
    key, turn_key = jax.random.split(key)
    other = jax.random.randint(turn_key, (int(len(rows.members) > 1),), 1, len(rows.members))
    turns = jnp.r_[-1, 0, other]
    start = rows.logs, (jnp.log(shapes), jnp.zeros_like(events), jnp.zeros_like(shapes))
    given = jax.random.split(key, len(turns)), turns, rows.members[turns]
    (logs, (log_shapes, _, _)), accepted = jax.lax.scan(one_term, start, given)
    moved = (log_shapes != jnp.log(shapes)).any(1, keepdims=True)
    return (
        logs,
        jnp.where(moved, gammas(log_shapes)[0], log_gammas),
        accepted[1:].sum() / jnp.isin(rows.owner, turns).sum(),
    )


def curvature_of(information: Array, popularity: Array) -> Array:
    """One event's curvature in the log shapes, from that in the shares at some popularities."""
    shares = popularity / popularity.sum()
    by_logs = jnp.diag(shares) - jnp.outer(shares, shares)
    fisher = by_logs @ information @ by_logs
    # A larger shape also draws a network's share towards the middle.
    return fisher + jnp.diag(jnp.diag(fisher) / (4 * popularity))


def draw_total_popularity(
    key: PRNGKeyArray, shapes: ByMotif, log_shares: ByMotif, shape: Array, rate: Array
) -> tuple[Array, Array]:
    """A number c to multiply every popularity a_h by, and the share of steps accepted.

    It says how alike networks are, and nothing else. The tables pin it far more than the shares do.

        p(log c | θ, rest) ∝ Π_h c^shape_h exp(−rate_h a_h c) · Π_n Dirichlet(θ_n | c α_n)

    `shape` and `rate` are those two sums over the motifs. This is random-walk Metropolis.
    """
    total = shapes.sum(1, keepdims=True)
    misfit = (shapes * (log_shares - jnp.log(shapes / total))).sum()

    def log_density(log: Array) -> Array:
        scale = jnp.exp(log[0])
        each = stirling(scale * shapes).sum(1, keepdims=True) - stirling(scale * total)
        return each.sum() + shape * log + jnp.expm1(log) * (misfit - rate)

    width = 4 / jnp.sqrt(shapes.size / 2 + shape)
    log, accepted = walk(key, jnp.zeros(1), log_density, width * jnp.ones((_SCALE_STEPS, 1)))
    return jnp.exp(log[0]), accepted


def _moments(shapes: Array) -> tuple[Array, Array]:
    """Nearly the mean of log(g / α), and its standard deviation. Any smooth pair would be exact."""
    return jnp.log1p(0.5 / shapes) - 1 / shapes, jnp.sqrt(1 / (shapes + 0.5) + shapes**-2)
