"""Numeric covariates as one term of the model: its sites, its factors, its draw and its record.

    β[p, h] ~ Normal(0, 0.5)     exp(Σ_p x[n, p] β[p, h]) multiplies the Dirichlet shape of motif h
    γ[p]    ~ Normal(0, 1)       exp(Σ_p x[n, p] γ[p]) multiplies the mean volume

x is each column less its mean, over its standard deviation, so the priors suit any unit.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
from jaxtyping import Array, Float, PRNGKeyArray
from numpy.typing import NDArray

from bayes_mrtensor.checks import InputError, listing
from bayes_mrtensor.io.values import is_blank, numbers, text
from bayes_mrtensor.models.effects.conditionals import Multipliers
from bayes_mrtensor.models.effects.terms import Sites

_NEWTON_STEPS, _LONGEST_STEP, _FREEDOM = 8, 2.0, 12


@dataclass(frozen=True)
class Slopes:
    """Numeric columns of the networks' table, with each network's values. It is hashable."""

    names: tuple[str, ...]
    values: tuple[tuple[float, ...], ...]

    spreads: ClassVar = (0.5, 1.0)
    dims: ClassVar = {"slopes": ("slope", "motif"), "volume_slopes": ("slope",)}

    @classmethod
    def of(cls, table: pd.DataFrame, names: Sequence[str]) -> "Slopes":
        values = _values_in(table, names)
        for name, spread in zip(names, np.ptp(values, axis=0), strict=True):
            if not spread:
                raise InputError(f"{name} is the same in every network, so it has no slope.")
        return cls(tuple(names), tuple(map(tuple, values.tolist())))

    @cached_property
    def units(self) -> Float[NDArray, "slope"]:
        """How many of its own units each column's standard deviation is."""
        return np.std(self.values, 0)

    def standardised(self, values: Any = None) -> Float[NDArray, "network slope"]:
        """x, of the fitted networks or of others. In compiled code the values are x already."""
        if not isinstance(self.values, tuple):
            return self.values
        values = np.array(self.values) if values is None else values
        return (values - np.mean(self.values, 0)) / self.units

    # Its sites

    def sample(self, motifs: int) -> Sites:
        with numpyro.plate("slope", len(self.names)):
            on_shares = dist.Normal(jnp.zeros(motifs), self.spreads[0]).to_event(1)
            return {
                "slopes": numpyro.sample("slopes", on_shares),
                "volume_slopes": numpyro.sample("volume_slopes", dist.Normal(0, self.spreads[1])),
            }

    def start(self, motifs: int) -> Sites:
        size = len(self.names)
        return {"slopes": np.zeros((size, motifs)), "volume_slopes": np.zeros(size)}

    # Its factors

    def of_networks(self, sites: Sites, values: Any = None) -> Multipliers:
        """(..., network, motif) and (..., network), for NumPy's arrays or JAX's."""
        x = self.standardised(values)
        exp = jnp.exp if isinstance(sites["slopes"], jax.Array) else np.exp
        return Multipliers(exp(x @ sites["slopes"]), exp(sites["volume_slopes"] @ x.T))

    def of_new_networks(
        self, sites: Sites, table: pd.DataFrame, _: np.random.Generator
    ) -> tuple[Multipliers, list[str]]:
        """Those of a table's rows, and a remark on each column that is far from what was fitted."""
        values, low, high = _values_in(table, self.names), *np.quantile(self.values, [0, 1], 0)
        far = (np.abs(values - (low + high) / 2) > high - low).any(0)
        remarks = [
            f"Some {self.names[p]} is far outside the fitted {low[p]:g} to {high[p]:g}, so the "
            "slope may not hold there. Check its unit."
            for p in np.flatnonzero(far)
        ]
        return self.of_networks(sites, values), remarks

    # Its draw

    def draw(
        self, key: PRNGKeyArray, sites: Sites, counts: Array, exposure: Array, _: Any
    ) -> tuple[Sites, dict[str, Array]]:
        """New slopes, and the share of columns that accepted them. Arguments are as `Term.draw`'s.

        Each column of `conditionals` is a Poisson regression, with coefficients b = β[·, h] or −γ:

            log p(b | rest) = Σ_n (count_n x_n·b − exposure_n exp(x_n·b)) − |b|² / 2 spread²

        That is concave, and nearly normal. Newton's method finds its mode from 0, and a Student t
        about the mode is the proposal. It does not depend on the old b, and its tails are heavier
        than the target's, so a chain that starts far away is not stuck there.
        """
        x, size = jnp.asarray(self.standardised(), float), len(self.names)
        spreads = np.r_[np.full(counts.shape[1] - 1, self.spreads[0]), self.spreads[1]]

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

    # Its record

    def record(self) -> dict[str, Any]:
        return {"names": self.names, "values": self.values}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Slopes":
        return cls(tuple(record["names"]), tuple(map(tuple, record["values"])))


def _values_in(table: pd.DataFrame, names: Sequence[str]) -> Float[NDArray, "network slope"]:
    found = []
    for name in names:
        if name not in table:
            raise InputError(
                f"The networks have no {name!r} for a slope. They have "
                f"{listing(table.columns, most=30) or 'no columns'}. Add it with tensor.with_table "
                "(--table), or to the table of a forecast."
            )
        written = text(table[name])
        values = numbers(table[name].astype(object).mask(is_blank(written)), strict=False)
        if (words := values.isna() & ~is_blank(written)).any():
            raise InputError(
                f"A slope needs numbers, but {name} has {written[words].iloc[0]!r}, or other text, "
                f"for {listing(table.index[words], most=3)}. Correct those, or make it an effect."
            )
        if (missing := ~np.isfinite(values)).any():
            raise InputError(
                f"{name} is missing or infinite for {listing(table.index[missing])}. Fill it in, "
                "or leave those networks out with select."
            )
        found.append(values.to_numpy())
    return np.stack(found, 1)
