"""A Hamiltonian move of every network's usages, with the events' motifs summed out.

Where motifs overlap, Gibbs passes events between them a few at a time, like a random walk. This
move covers the same ground in a straight line. Its coordinates are u, with υ = softplus(u)² / 4:
a Poisson count gives 2√υ a curvature of 1 whatever its size, so one step size suits all data.

For one network, with counts x and a Gamma(shape, rate) prior on each usage, the target is

    p(υ | x, D) ∝ Π_cell (Σ_h υ_h D_h[cell])^x[cell] · Π_h υ_h^(shape_h − 1) exp(−(1 + rate) υ_h).
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from bayes_mrtensor.compute import pieces
from bayes_mrtensor.compute.factors import Factors
from bayes_mrtensor.compute.likelihood import RATE_FLOOR, pair_probabilities
from bayes_mrtensor.compute.products import Index, take
from bayes_mrtensor.inference.allocation import Events

_STEPS, _STEP_SIZE = 6, 0.65
# The table of networks by pairs may have so many entries for each event, and so many in all.
_DENSE_UP_TO, _LARGEST_TABLE, _ALWAYS = 40, 2**26, 2**16
# Below this, float32 cannot hold a usage's logarithm and its inverse.
_LEAST_USAGE = 1e-30

Usage = Float[Array, "network motif"]


def pays(networks: int, events: Events) -> bool:
    """Whether the grid is coarse enough for its matrix products."""
    size = networks * len(events.origin)
    return size <= max(_ALWAYS, min(_DENSE_UP_TO * len(events.pair), _LARGEST_TABLE))


def move(
    factors: Factors,
    events: Events,
    key: PRNGKeyArray,
    shape: Usage,
    rate: Float[Array, "network 1"],
) -> tuple[Usage, Float[Array, "network"]]:
    """New usages, and 1 for each network that accepted them. NaN says that none was tried."""
    networks, motifs = factors.usage.shape
    if not pays(networks, events):
        return factors.usage, jnp.full(networks, jnp.nan)
    ends = pieces.rows(events.origin, events.destination, events.scales)
    flows = pair_probabilities(factors, [*map(Index, ends)])
    flows = jnp.where(flows > RATE_FLOOR, flows, 0)
    counts = jnp.zeros((networks, len(flows))).at[events.network, events.pair].add(1, mode="drop")

    def rates(u: Array) -> Array:
        return _usage(u) @ flows.T + RATE_FLOOR

    def slope(u: Array) -> Array:
        root, rise = jax.nn.softplus(u), jax.nn.sigmoid(u)
        by_usage = (counts / rates(u)) @ flows - 1 - rate
        return (by_usage * root / 2 + (2 * shape - 1) / root) * rise + 1 - rise

    uniform = jax.random.uniform(key, (networks, motifs + 2), minval=1e-7)
    momentum = jnp.sqrt(2) * jax.lax.erf_inv(2 * uniform[:, 2:] - 1)
    size = _STEP_SIZE * (0.7 + 0.6 * uniform[:, :1])  # so that no path keeps returning to its start

    def leap(_: int, state: tuple[Array, Array]) -> tuple[Array, Array]:
        """Position first, which saves a gradient."""
        middle = state[0] + size / 2 * state[1]
        momentum = state[1] + size * slope(middle)
        return middle + size / 2 * momentum, momentum

    root = 2 * jnp.sqrt(jnp.maximum(factors.usage, _LEAST_USAGE))
    start = root + jnp.log(-jnp.expm1(-root))
    end, last = jax.lax.fori_loop(0, _STEPS, leap, (start, momentum))

    cell = jnp.minimum(events.network, networks - 1) * len(flows) + events.pair
    ratios = take((rates(end) / rates(start)).ravel(), cell)
    gain = jax.ops.segment_sum(jnp.log(ratios), events.network, networks)
    gain += (
        log_prior(end, shape, rate) - log_prior(start, shape, rate) + (momentum**2 - last**2) / 2
    ).sum(1)
    usage = _usage(end)
    in_range = (jnp.minimum(usage, factors.usage) > _LEAST_USAGE).all(1)
    accepted = (jnp.log(uniform[:, 1]) < gain) & in_range
    return jnp.where(accepted[:, None], usage, factors.usage), accepted.astype(float)


def log_prior(u: Array, shape: Array, rate: Array) -> Array:
    """The log density of u under the Gamma prior, with the likelihood's term −υ."""
    root = jax.nn.softplus(u)
    return (2 * shape - 1) * jnp.log(root) + jax.nn.log_sigmoid(u) - (1 + rate) * root**2 / 4


def _usage(u: Array) -> Array:
    return jax.nn.softplus(u) ** 2 / 4
