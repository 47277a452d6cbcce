"""Quick sweeps of the motifs in use, which overshoot.

The hierarchy's own parameters and each network's total stay fixed, and dead motifs are left out.
What remains is three sets of Dirichlets. Given each event's motif and component, each of φ, ω and a
network's shares has the conditional Dirichlet(its prior + its counts). It moves to the far side of
that, in place of being drawn afresh (Adler, 1981), which quickens the random walk that the events'
motifs impose.

It is exact because the motifs are chosen by their popularity, which these sweeps leave alone, and
because they run only if the other motifs hold no event.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray

from bayes_mrtensor.compute.factors import Factors, normalise
from bayes_mrtensor.compute.random import relaxed_dirichlets
from bayes_mrtensor.compute.shards import COUNTS_BY_NETWORK, Shards, on_each
from bayes_mrtensor.inference.allocation import Events, allocate
from bayes_mrtensor.models.parameters import Parameters, hyper_of
from bayes_mrtensor.models.priors import Prior

# Each size is compiled, so they are few. The spare places are for motifs that come and go.
_SIZE_STEP, _SPARE = 16, 4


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
    shapes, whole = prior.dirichlet_shapes(state).take(chosen), state.factors
    own = whole.take(chosen)
    totals = own.usage.sum(1, keepdims=True)

    def sweep(count: Array, now: tuple[Factors, Array]) -> tuple[Factors, Array]:
        first, second = jax.random.split(jax.random.fold_in(key, count))
        counts = on_each(_counts, now[0], events, first, by_network=COUNTS_BY_NETWORK)
        return relaxed_dirichlets(second, now[0], jax.tree.map(jnp.add, shapes, counts))

    start = own._replace(usage=normalise(own.usage, 1 / size)), jnp.nan
    own, accepted = jax.lax.fori_loop(0, number, sweep, start)
    moved = Factors(
        whole.loadings.at[chosen].set(own.loadings),
        whole.weights.at[chosen].set(own.weights),
        whole.usage.at[:, chosen].set(totals * own.usage),
    )
    return state._replace(factors=moved), accepted


def holds_all(held: Float[Array, "motif"], chosen: Int[Array, "kept"]) -> Array:
    return ~held.at[chosen].set(0).any()


def _counts(factors: Factors, events: Events, key: PRNGKeyArray) -> Factors:
    return allocate(key, factors, events)
