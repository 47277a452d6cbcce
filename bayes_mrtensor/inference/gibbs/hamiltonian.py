"""A Hamiltonian move of every network's usages, with the events' motifs summed out.

Where motifs overlap, Gibbs passes events between them a few at a time, like a random walk. This
move covers the same ground in a straight line. Its coordinates are u, with υ = softplus(u)² / 4:
a Poisson count gives 2√υ a curvature of 1 whatever its size, so one step size suits all data.

For one network, with counts x and a Gamma(shape, rate) prior on each usage, the target is

    p(υ | x, D) ∝ Π_cell (Σ_h υ_h D_h[cell])^x[cell] · Π_h υ_h^(shape_h − 1) exp(−(1 + rate) υ_h).
"""

from collections.abc import Callable
from typing import Any, cast

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from bayes_mrtensor.inference.gibbs.allocation import Events
from bayes_mrtensor.inference.gibbs.tally import AtPairs, Tally, Usage
from bayes_mrtensor.models.cells import ByNetwork, Shards, on_each
from bayes_mrtensor.models.factors import Factors
from bayes_mrtensor.models.likelihood import RATE_FLOOR

# A path of about 6 crosses the widest directions. One of half that needs twice the draws.
_STEPS, _STEP_SIZE = 8, 0.75
# The table of networks by pairs may have so many entries for each event, and so many in all.
_DENSE_UP_TO, _LARGEST_TABLE, _ALWAYS = 40, 2**26, 2**16
# Below this, float32 cannot hold a usage's logarithm and its inverse.
LEAST_USAGE = 1e-30
# Below this, log softplus(u) is u.
_LINEAR_BELOW = -30.0


def pays(networks: int, events: Events | Shards) -> bool:
    """Whether the grid is coarse enough for its matrix products."""
    if isinstance(events, Shards):
        return pays(events.place.shape[1], events.parts)
    size = networks * events.origin.shape[-1]
    return size <= max(_ALWAYS, min(_DENSE_UP_TO * events.pair.shape[-1], _LARGEST_TABLE))


def at_pairs(factors: Factors, events: Events) -> AtPairs:
    flows, tally = events.flows_of(factors), events.tally
    if tally is None:
        empty = jnp.zeros((len(factors.usage), len(flows)))
        tally = Tally(empty.at[events.network, events.pair].add(1, mode="drop"))
    return AtPairs(tally, flows, len(factors.usage))


class SummedOut:
    """The likelihood of the usages at some motifs, on one device or several."""

    def __init__(self, key: PRNGKeyArray, events: Events | Shards, factors: Factors) -> None:
        self._key, self._events, self._factors = key, events, factors
        self._dense = None if isinstance(events, Shards) else at_pairs(factors, events)

    def move(self, usage: Usage, shape: Usage, rate: Array) -> tuple[Usage, Array]:
        """New usages, and the share of the networks that accepted them."""
        gamma = ByNetwork(shape), ByNetwork(rate)
        moved, accepted = self._each(move, usage, self._key, *gamma, by_network=(True, True))
        return moved, accepted.mean(where=usage.any(1))

    def likelihood(self, shares: Usage, usual: Array) -> tuple[Float[Array, "network"], Usage]:
        """Each network's log-likelihood over that of the `usual` shares, and its gradient."""

        def own(dense: AtPairs, shares: Usage, usual: Array) -> tuple[Array, Usage]:
            rates, pooled = dense.rates(shares), dense.at_cells(dense.flows @ usual + RATE_FLOOR)
            return dense.summed_logs(rates, pooled), dense.slope(rates)

        return self._each(own, shares, usual, by_network=(True, True))

    def relative_to(self, usual: Usage) -> Callable[[Usage], Array]:
        """Σ x log λ as a function of the usages, less its value at the `usual` ones. One device."""
        dense = cast(AtPairs, self._dense)
        rates = dense.rates(usual)
        return lambda usage: dense.summed_logs(dense.rates(usage), rates).sum()

    def information(self, usual: Array) -> Float[Array, "motif motif"]:
        """Minus the Hessian of the log-likelihood of all events, at the `usual` shares."""

        def own(dense: AtPairs, _: Usage, usual: Array) -> Array:
            relative = dense.flows / (dense.flows @ usual + RATE_FLOOR)[:, None]
            return relative.T @ (dense.pooled()[:, None] * relative)

        return self._each(own, self._factors.usage, usual, by_network=False)

    def _each(self, function: Callable, usage: Usage, *rest: Any, by_network: Any) -> Any:
        def own(factors: Factors, events: Events, *rest: Any) -> Any:
            return function(self._dense or at_pairs(factors, events), factors.usage, *rest)

        return on_each(
            own, self._factors._replace(usage=usage), self._events, *rest, by_network=by_network
        )


def move(
    dense: AtPairs, old: Usage, key: PRNGKeyArray, shape: Usage, rate: Float[Array, "network 1"]
) -> tuple[Usage, Float[Array, "network"]]:
    """New usages, and 1 for each network that accepted them."""
    momentum, jitter, threshold = noise(key, old.shape)
    size = _STEP_SIZE * (0.7 + 0.6 * jitter)  # so that no path keeps returning to its start
    logs = jnp.log(jnp.maximum(old, LEAST_USAGE))
    logs, gain = path(dense, logs, momentum, shape, rate, _STEPS, size)
    usage = jnp.exp(logs)
    gain += dense.summed_logs(dense.rates(usage), dense.rates(old))
    accepted = (threshold < gain) & (jnp.minimum(usage, old) > LEAST_USAGE).all(1)
    return jnp.where(accepted[:, None], usage, old), accepted.astype(float)


def noise(key: PRNGKeyArray, shape: tuple[int, ...]) -> tuple[Usage, Array, Array]:
    """For each network: a momentum, a uniform, and the log ratio that Metropolis must exceed."""
    uniform = jax.random.uniform(key, (shape[0], shape[1] + 2), minval=1e-7)
    momentum = jnp.sqrt(2) * jax.lax.erf_inv(2 * uniform[:, 2:] - 1)
    return momentum, uniform[:, :1], jnp.log(uniform[:, 1])


def path(
    dense: AtPairs,
    logs: Usage,
    momentum: Usage,
    shape: Usage,
    rate: Float[Array, "network 1"],
    steps: Any,
    size: Array,
    stretch: Any = 1,
    axes: Float[Array, "motif axis"] | None = None,
) -> tuple[Usage, Float[Array, "network"]]:
    """The log usages where a path from `logs` ends, and each log ratio but for its Σ x log λ.

    With a `stretch` k, υ = softplus(u)² / 4k² and the steps are k times as long. So a large usage
    moves as before, and the log of a slight one k times as fast. With `axes`, the momentum and the
    steps' `size` are along those.
    """

    def usage_at(u: Array) -> Array:
        return jax.nn.softplus(u) ** 2 / 4 / stretch**2

    def force(u: Array) -> Array:
        by_usage = dense.slope(dense.rates(usage_at(u))) - 1 - rate
        u = jnp.maximum(u, _LINEAR_BELOW)
        root, rise = jax.nn.softplus(u), jax.nn.sigmoid(u)
        slope = (by_usage * root / 2 / stretch**2 + (2 * shape - 1) / root) * rise + 1 - rise
        return stretch * slope if axes is None else (stretch * slope) @ axes

    def onwards(u: Array, step: Array) -> Array:
        return u + stretch * (step if axes is None else step @ axes.T)

    def leap(done: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        """Position first, which saves a gradient."""
        u = onwards(state[0], jnp.where(done, size, size / 2) * state[1])
        return u, state[1] + size * force(u)

    log_root = logs / 2 + jnp.log(2 * stretch)
    root = jnp.exp(jnp.maximum(log_root, _LINEAR_BELOW))
    start = root + jnp.log(-jnp.expm1(-root)) + jnp.minimum(log_root - _LINEAR_BELOW, 0)
    end, last = jax.lax.fori_loop(0, steps, leap, (start, momentum))
    end = onwards(end, size / 2 * last)

    prior = shape, (1 + rate) / stretch**2
    gain = (log_prior(end, *prior) - log_prior(start, *prior) + (momentum**2 - last**2) / 2).sum(1)
    return 2 * (_log_softplus(end) - jnp.log(2 * stretch)), gain


@jax.jit
def fit_terms(factors: Factors, events: Events) -> Float[Array, "network"]:
    """Each network's Σ x log λ."""
    dense = at_pairs(factors, events)
    return dense.summed_logs(dense.rates(factors.usage))


def log_prior(u: Array, shape: Array, rate: Array) -> Array:
    """The log density of u where softplus(u)² / 4 is Gamma. `rate` has the likelihood's 1."""
    bounded = jnp.maximum(u, _LINEAR_BELOW)
    root = jax.nn.softplus(bounded)
    of_the_change = jax.nn.log_sigmoid(bounded) - jnp.log(root)
    return 2 * shape * _log_softplus(u) + of_the_change - rate * root**2 / 4


def _log_softplus(u: Array) -> Array:
    bounded = jnp.maximum(u, _LINEAR_BELOW)
    return jnp.log(jax.nn.softplus(bounded)) + (u - bounded)
