"""The paper's log-sum penalties, as NumPyro distributions."""

import math

import jax
import jax.numpy as jnp
import numpyro.distributions as dist
from jaxtyping import Array, PRNGKeyArray


class LogSumSimplex(dist.Distribution):
    """Density on the simplex proportional to Π_r (ω_r + ε)^(−β).

    This is a Dirichlet kernel of concentration 1 − β, kept finite by ε. `log_prob` leaves out the
    normalising constant. `sample` draws from the limit ε → 0: that Dirichlet for β < 1, and a
    random vertex otherwise.
    """

    support = dist.constraints.simplex
    pytree_aux_fields = ("beta", "epsilon")

    def __init__(self, beta: float, epsilon: float, size: int) -> None:
        self.beta, self.epsilon = beta, epsilon
        super().__init__(event_shape=(size,))

    def sample(self, key: PRNGKeyArray, sample_shape: tuple[int, ...] = ()) -> Array:
        (size,) = self.event_shape
        if self.beta < 1:
            return dist.Dirichlet(jnp.full(size, 1 - self.beta)).sample(key, sample_shape)
        return jax.nn.one_hot(jax.random.randint(key, sample_shape, 0, size), size)

    def log_prob(self, value: Array) -> Array:
        return -self.beta * jnp.log(value + self.epsilon).sum(-1)


class LogSumTotal(dist.Distribution):
    """Density on (0, high) proportional to (t + ε)^(−β).

    For β < 1 this is the sparsity-inducing Gamma of shape 1 − β, with a vanishing rate. For β > 1
    it is an exponential whose rate is Gamma(β − 1, ε).
    """

    pytree_aux_fields = ("beta", "epsilon", "high")

    def __init__(self, beta: float, epsilon: float, high: float) -> None:
        self.beta, self.epsilon, self.high = beta, epsilon, high
        super().__init__()

    @property
    def support(self) -> dist.constraints.Constraint:
        return dist.constraints.interval(0.0, self.high)

    # y = log(1 + t / ε) has the density exp((1 − β) y) up to `span`. Working in y avoids the
    # powers of ε, which overflow.
    def _slope_and_span(self) -> tuple[float, float]:
        return 1 - self.beta or 1e-12, math.log1p(self.high / self.epsilon)

    def sample(self, key: PRNGKeyArray, sample_shape: tuple[int, ...] = ()) -> Array:
        slope, span = self._slope_and_span()
        share = jax.random.uniform(key, sample_shape)
        depth = -jnp.log1p(share * math.expm1(-abs(slope) * span)) / abs(slope)
        y = span - depth if slope > 0 else depth
        return jnp.clip(self.epsilon * jnp.expm1(y), 0, self.high)

    def log_prob(self, value: Array) -> Array:
        slope, span = self._slope_and_span()
        area = -math.expm1(-abs(slope) * span) / abs(slope)
        log_area = math.log(self.epsilon * area) + max(slope, 0) * span
        return -self.beta * jnp.log1p(value / self.epsilon) - log_area
