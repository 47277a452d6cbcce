"""Random draws that stay finite in float32, and are quick on a CPU."""

from typing import Any

import jax
import jax.numpy as jnp
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Float, Int, PRNGKeyArray

from bayes_mrtensor.models.factors import LEAST_POPULARITY
from bayes_mrtensor.models.products import apart, take

_RETRY_ROWS = 16
_REFLECTION = -0.95

Tree = Any


def log_gamma(key: PRNGKeyArray, shape: Array) -> Array:
    """Logs of Gamma(shape, 1) draws.

    `jax.random.loggamma` runs a rejection loop for each entry. This tries all entries at once, and
    then retries the few that were rejected, one from each column of a table at a time.
    """
    first_key, key = jax.random.split(key)
    table = jnp.pad(shape.ravel(), (0, -shape.size % _RETRY_ROWS), constant_values=1)
    table = table.reshape(_RETRY_ROWS, -1)
    rows = jnp.arange(_RETRY_ROWS)[:, None]

    def pending(logs: Array) -> Array:
        return jnp.isnan(logs) & jnp.isfinite(table) & (table >= 0)

    def retry(state: tuple[PRNGKeyArray, Array]) -> tuple[PRNGKeyArray, Array]:
        key, attempt_key = jax.random.split(state[0])
        logs = state[1]
        chosen = rows == jnp.where(pending(logs), rows, -1).max(0)
        return key, jnp.where(
            chosen, try_log_gamma(attempt_key, jnp.where(chosen, table, 0).sum(0)), logs
        )

    first = (key, try_log_gamma(first_key, table))
    _, logs = jax.lax.while_loop(lambda state: pending(state[1]).any(), retry, first)
    return logs.ravel()[: shape.size].reshape(shape.shape)


def try_log_gamma(key: PRNGKeyArray, shape: Array) -> Array:
    """One try of Marsaglia and Tsang (2000): a log draw, or NaN in at most 5% of tries."""
    # Fused with the generator, the arithmetic is not vectorised, and takes ten times as long.
    return apart(_tried, jax.random.uniform(key, (3, *shape.shape)), shape)


def _tried(uniform: Array, shape: Array) -> Array:
    first, second, third = uniform
    # Gamma(a) = Gamma(a + 1) · U^(1 / a), which underflows for small a unless it is kept in logs.
    small = shape < 1
    boost = jnp.where(small, jnp.log1p(-third) / shape, 0.0)
    d, x = shape + small - 1 / 3, jnp.sqrt(2) * jax.lax.erf_inv(2 * first - 1)
    log_v = 3 * jnp.log1p(x / jnp.sqrt(9 * d))
    accepted = jnp.log(second) < _excess(x, log_v, d)
    return jnp.where(accepted, jnp.log(d) + log_v + jnp.fmax(boost, -1e30), jnp.nan)


def log_gammas(key: PRNGKeyArray, *shapes: Array) -> tuple[Array, ...]:
    """`log_gamma` of several arrays in one call, since each call takes seconds to compile."""
    flat, unravel = ravel_pytree(shapes)
    return unravel(log_gamma(key, flat))


def table_counts(
    key: PRNGKeyArray,
    customers: Int[Array, "network motif"],
    shape: Float[Array, "network motif"],
    most: int,
) -> Float[Array, "network motif"]:
    """The tables in Chinese restaurants that have `most` customers or fewer in all.

    A restaurant's customer i = 0, 1, ... opens a table with probability a / (a + i).
    """
    sizes = customers.ravel()
    ends = jnp.cumsum(sizes)
    place = jnp.arange(most)
    restaurant = jnp.cumsum(jnp.zeros(most, int).at[ends[:-1]].add(1, mode="drop"))

    def opens(uniform: Array, restaurant: Array, first: Array, shape: Array) -> Array:
        earlier, concentration = place - take(first, restaurant), take(shape, restaurant)
        return ((uniform * (concentration + earlier) <= concentration) & (place < ends[-1])).astype(
            float
        )

    uniform, shapes = jax.random.uniform(key, (most,)), shape.ravel()
    tables = apart(opens, uniform, restaurant, ends - sizes, shapes)
    return jax.ops.segment_sum(tables, restaurant, len(sizes)).reshape(customers.shape)


def smooth_log_gamma(key: PRNGKeyArray, shape: Array) -> Array:
    """Nearly exact logs of Gamma(shape, 1) draws, which can be differentiated in the shape.

    Gamma(a) = Gamma(a + 4) Π_i U_i^(1 / (a + i)), and from a shape of 4 up Marsaglia and Tsang
    reject under 1% of their proposals, so none is rejected here (Naesseth et al., 2017). The mean
    is exact, and the distribution is within 0.01 of the Gamma in total variation.
    """
    first, *rest = jax.random.uniform(key, (5, *shape.shape), minval=1e-7)
    d, x = shape + len(rest) - 1 / 3, jnp.sqrt(2) * jax.lax.erf_inv(2 * first - 1)
    boosted = jnp.log(d) + 3 * jnp.log1p(x / jnp.sqrt(9 * d))
    return boosted + sum(jnp.log(uniform) / (shape + i) for i, uniform in enumerate(rest))


def relaxed_dirichlets(key: PRNGKeyArray, old: Tree, shapes: Tree) -> tuple[Tree, Array]:
    """A step that leaves Dirichlet(shapes) in place along the last axis of each array.

    A Dirichlet times a Gamma total is independent Gammas. If the one try at a total fails, which
    does not depend on the state, that Dirichlet stays as it is. Also gives the share of the Gammas
    that moved.
    """
    first, second = jax.random.split(key)
    # Sums over a short last axis are slow.
    columns, shapes = jax.tree.map(lambda a: a.reshape(-1, a.shape[-1]).T, (old, shapes))
    sums, by_column = ravel_pytree(jax.tree.map(lambda shape: shape.sum(0), shapes))
    totals = by_column(try_log_gamma(first, sums))
    logs, by_entry = ravel_pytree(jax.tree.map(lambda p, t: jnp.log(p) + t[None], columns, totals))
    uniform = jax.random.uniform(second, (3, len(logs)))
    moved = apart(relaxed_log_gamma, uniform, ravel_pytree(shapes)[0], logs)

    def normalised(moved: Array, total: Array, column: Array, old: Array) -> Array:
        new = jnp.where(jnp.isnan(total)[None], column, jax.nn.softmax(moved, 0))
        return new.T.reshape(old.shape)

    accepted = (jnp.abs(moved - logs) > 0).mean(dtype=float)
    return jax.tree.map(normalised, by_entry(moved), totals, columns, old), accepted


def relaxed_log_gamma(uniform: Float[Array, "3 entry"], shape: Array, old: Array) -> Array:
    """A step from `old` that leaves the law of a log Gamma in place, and needs no loop.

    Marsaglia and Tsang's variate is nearly normal, so it is reflected, with a little noise, and
    Metropolis corrects the rest. Below a shape of 1 this is one try at a fresh draw.
    """
    first, second, third = uniform
    small = shape < 1
    d, noise = shape + small - 1 / 3, jnp.sqrt(2) * jax.lax.erf_inv(2 * first - 1)
    log_d, scale = jnp.log(d), jnp.sqrt(9 * d)
    before = scale * jnp.expm1((old - log_d) / 3)
    x = jnp.where(small, noise, _REFLECTION * before + (1 - _REFLECTION**2) ** 0.5 * noise)
    log_v = 3 * jnp.log1p(x / scale)
    gain = _excess(x, log_v, d) - jnp.where(small, 0, _excess(before, old - log_d, d))
    boost = jnp.where(small, jnp.fmax(jnp.log1p(-third) / shape, -1e30), 0)
    return jnp.where(jnp.log(second) < gain, log_d + log_v + boost, old)


def _excess(x: Array, log_v: Array, d: Array) -> Array:
    """The log density of Marsaglia and Tsang's variate, over the normal's."""
    return x**2 / 2 + d * (log_v - jnp.expm1(log_v))


def redrawn_gamma(key: PRNGKeyArray, shape: Array, rate: Array, old: Array) -> Array:
    """A Gibbs step for Gammas. Failing does not depend on the old value, so keeping it is exact."""
    tried = jnp.maximum(jnp.exp(try_log_gamma(key, shape)) / rate, LEAST_POPULARITY)
    return jnp.where(jnp.isnan(tried), old, tried)
