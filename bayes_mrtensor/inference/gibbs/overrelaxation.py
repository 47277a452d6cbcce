"""Quick sweeps of the motifs in use, which overshoot.

The hierarchy's own parameters and each network's total stay fixed, and dead motifs are left out.
What remains is three sets of Dirichlets. Given each event's motif and component, each of φ, ω and a
network's shares has the conditional Dirichlet(its prior + its counts). It moves to the far side of
that, in place of being drawn afresh (Adler, 1981), which quickens the random walk that the events'
motifs impose.

It is exact because the motifs are chosen by their popularity, which these sweeps leave alone, and
because they run only if the other motifs hold no event.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray

from bayes_mrtensor.inference.gibbs.allocation import Events, allocate
from bayes_mrtensor.inference.gibbs.sweep import usage_shapes
from bayes_mrtensor.inference.random import relaxed_dirichlets
from bayes_mrtensor.models.baseline import Baseline
from bayes_mrtensor.models.cells import COUNTS_BY_NETWORK, Shards, on_each
from bayes_mrtensor.models.effects import WithEffects
from bayes_mrtensor.models.factors import Factors, Parameters, hyper_of, normalise
from bayes_mrtensor.models.marks import MarkPrior
from bayes_mrtensor.models.priors import LogSum, Prior
from bayes_mrtensor.models.usage import WithProgram

# Each size is compiled, so they are few. The spare places are for motifs that come and go.
_SIZE_STEP, _SPARE = 16, 4


def pays(prior: Prior, baseline: Baseline | None = None) -> bool:
    """Whether to overrelax. Anchored motifs hardly move, and tilted ones are no Dirichlets."""
    return prior.anchor is None and baseline is None and not isinstance(prior, LogSum | WithProgram)


def size_for(state: Parameters) -> int:
    """How many motifs to sweep."""
    totals = np.asarray(state.factors.usage).sum(0)
    return int(min(len(totals), -(-(np.sum(totals > 0.5) + _SPARE) // _SIZE_STEP) * _SIZE_STEP))


def sweeps(
    key: PRNGKeyArray,
    state: Parameters,
    held: Float[Array, "motif"],
    events: Events | Shards,
    prior: Prior,
    size: int,
    number: Int[Array, ""] | int,
) -> tuple[Parameters, Array]:
    """`number` sweeps of the `size` most popular motifs, and the last one's acceptance rate.

    `held` counts each motif's events.
    """
    chosen = jax.lax.top_k(hyper_of(state).popularity, size)[1]
    number = number * holds_all(held, chosen)
    shapes, whole = _dirichlet_shapes(state, prior, events.mark_prior).take(chosen), state.factors
    swept = whole.take(chosen)
    totals = swept.usage.sum(1, keepdims=True)

    def sweep(count: Array, now: tuple[Factors, Array]) -> tuple[Factors, Array]:
        first, second = jax.random.split(jax.random.fold_in(key, count))
        counts = on_each(_counts, now[0], events, first, by_network=COUNTS_BY_NETWORK)
        return relaxed_dirichlets(second, now[0], jax.tree.map(jnp.add, shapes, counts))

    start = swept._replace(usage=normalise(swept.usage, 1 / size)), jnp.nan
    swept, accepted = jax.lax.fori_loop(0, number, sweep, start)
    moved = Factors(
        whole.loadings.at[chosen].set(swept.loadings),
        whole.weights.at[chosen].set(swept.weights),
        whole.usage.at[:, chosen].set(totals * swept.usage),
        events.mark_prior and whole.marks.at[chosen].set(swept.marks),
    )
    return state._replace(factors=moved), accepted


def _dirichlet_shapes(
    state: Parameters, prior: Any, mark_prior: MarkPrior | None = None
) -> Factors:
    """The prior concentrations of φ, of ω, of each network's shares and of any ψ."""
    hierarchy = prior.base if isinstance(prior, WithEffects) else prior
    loadings = hierarchy.loading_prior(hyper_of(state).concentration)
    marks = mark_prior and mark_prior.concentration
    shapes = Factors(loadings, hierarchy.weight_prior, usage_shapes(state, prior), marks)
    return jax.tree.map(
        lambda shape, like: jnp.broadcast_to(shape, like.shape), shapes, state.factors
    )


def holds_all(held: Float[Array, "motif"], chosen: Int[Array, "kept"]) -> Array:
    return ~held.at[chosen].set(0).any()


def _counts(factors: Factors, events: Events, key: PRNGKeyArray) -> Factors:
    return allocate(key, factors, events)
