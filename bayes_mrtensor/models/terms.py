"""The terms of a model with effects: a column of groups, or numeric covariates.

    τ[g, h] ~ Gamma(k, rate k)   multiplies the Dirichlet shape of motif h, in group g's networks
    1/v[g]  ~ Gamma(j, rate j)   v multiplies their mean volume
    β[p, h] ~ Normal(0, 0.5)     exp(Σ_p x[n, p] β[p, h]) multiplies the Dirichlet shape of motif h
    γ[p]    ~ Normal(0, 1)       exp(Σ_p x[n, p] γ[p]) multiplies the mean volume

The shrinkages k and j are learned. All columns of groups share four sites, each with its own rows.
x is each covariate less its mean, over its standard deviation, so the priors suit any unit.
"""

import difflib
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
from jaxtyping import Array, Float
from numpy.typing import NDArray

from bayes_mrtensor.checks import InputError, InputWarning, listing
from bayes_mrtensor.io.values import is_blank, missing_codes, numbers, text
from bayes_mrtensor.tensor.labels import labels_from, labels_record, plain_labels

#: The values of sites by name. Except while fitting, they may have leading dims (chain, draw).
Sites = Mapping[str, Any]


class Multipliers(NamedTuple):
    """What multiplies the Dirichlet shapes of the shares, and the mean of the volume."""

    shares: Any
    volume: Any

    @property
    def columns(self) -> Float[Array, "... column"]:
        """As factors on the regressions' rates, in which the volume is a reciprocal."""
        return jnp.concatenate([self.shares, 1 / self.volume[..., None]], -1)

    @classmethod
    def from_columns(cls, columns: Array) -> "Multipliers":
        return cls(columns[..., :-1], 1 / columns[..., -1])


@dataclass(frozen=True)
class Term:
    """One categorical column of the networks' table. It is hashable, for compiled code.

    Attributes:
        name: The column.
        groups: Its values, such as the teams, in sorted order.
        members: Each network's place among them.
        number: The term's row in the sites that have one for each effect.
        first: Its first row in the sites that have one for each group.
    """

    name: str
    groups: tuple[Any, ...]
    members: tuple[int, ...]
    number: int
    first: int

    @property
    def labels(self) -> pd.Index:
        return pd.Index(self.groups, name=self.name, dtype=None)

    @property
    def rows(self) -> slice:
        return slice(self.first, self.first + len(self.groups))

    @property
    def places(self) -> Any:
        """`members` as an array, which in compiled code they already are."""
        return np.array(self.members) if isinstance(self.members, tuple) else self.members

    @staticmethod
    def sample(terms: Sequence["Term"], motifs: int, shape_prior: dist.Distribution) -> Sites:
        """The NumPyro sites of all the terms."""
        owner = np.array([term.number for term in terms for _ in term.groups])
        with numpyro.plate("effect", len(terms)):
            k = numpyro.sample("shrinkage", shape_prior)[owner, None].repeat(motifs, 1)
            j = numpyro.sample("volume_shrinkage", shape_prior)[owner]
        with numpyro.plate("group", len(owner)):
            return {
                "effects": numpyro.sample("effects", dist.Gamma(k, k).to_event(1)),
                "volume_effects": numpyro.sample("volume_effects", dist.InverseGamma(j, j)),
            }

    def of_groups(self, sites: Sites, groups: Any = slice(None)) -> Multipliers:
        """τ (..., group, motif) and v (..., group), of all its groups or of some."""
        shares, volume = (
            sites["effects"][..., self.rows, :],
            sites["volume_effects"][..., self.rows],
        )
        return Multipliers(shares[..., groups, :], volume[..., groups])

    def of_networks(self, sites: Sites) -> Multipliers:
        """Those of each fitted network."""
        return self.of_groups(sites, self.places)

    def on_average(self, sites: Sites) -> Multipliers:
        """Their mean over the groups, as one group."""
        shares, volume = self.of_groups(sites)
        return Multipliers(shares.mean(-2, keepdims=True), volume.mean(-1, keepdims=True))

    def of_new_networks(
        self, sites: Sites, table: pd.DataFrame, rng: np.random.Generator
    ) -> tuple[Multipliers, list[str]]:
        """Those (chain, draw, network, ...) of a table's rows, and a remark on each new group.

        A group that was not fitted is drawn from the prior. A blank is any of those that were.
        """
        (shares, volume), known = self.of_groups(sites), _as_text(self.labels.to_series())
        given = _as_text(table[self.name]) if self.name in table else [""] * len(table)
        unseen = [label for label in dict.fromkeys(given) if label and label not in known]
        size, place = volume.shape[:2], pd.Index(known + unseen).get_indexer(given)
        place = np.where(place < 0, rng.integers(len(known), size=(*size, len(table))), place)
        if unseen:
            k, j = (sites[s][..., self.number, None] for s in ("shrinkage", "volume_shrinkage"))
            new = rng.gamma(k[..., None], 1 / k[..., None], (*size, len(unseen), shares.shape[-1]))
            shares = np.concatenate([shares, new], 2)
            volume = np.concatenate([volume, j / rng.gamma(j, size=(*size, len(unseen)))], 2)
        chosen = (*np.indices(place.shape, sparse=True)[:2], place)
        remarks = [self._never_seen(label, known) for label in unseen]
        return Multipliers(shares[chosen], volume[chosen]), remarks

    def _never_seen(self, label: str, known: list[str]) -> str:
        folded = {group.casefold(): group for group in known}
        close = difflib.get_close_matches(label.casefold(), folded, 1)
        guess = f"Did you mean {folded[close[0]]!r}?" if close else f"There are {listing(known)}."
        what = f"The {self.name} {label!r} was not in the fit"
        return f"{what}, so it is taken to be like any other. {guess}"

    def record(self) -> dict[str, Any]:
        """For the fit file, which lists each field for all terms, and numbers all their groups."""
        members = tuple(self.first + member for member in self.members)
        groups = labels_record(plain_labels(self.labels))
        return {"names": self.name, "groups": groups, "members": members}

    @classmethod
    def from_record(cls, record: dict[str, Any], number: int, first: int) -> "Term":
        groups = tuple(labels_from(record["groups"][number]).tolist())
        members = tuple(member - first for member in record["members"][number])
        return cls(record["names"][number], groups, members, number, first)


def _as_text(labels: pd.Series) -> list[str]:
    return [label.removesuffix(" 00:00:00") for label in text(labels)]


@dataclass(frozen=True)
class Slopes:
    """Numeric columns of the networks' table, with each network's values. It is hashable."""

    names: tuple[str, ...]
    values: tuple[tuple[float, ...], ...]

    spreads: ClassVar = (0.5, 1.0)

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

    def sample(self, motifs: int) -> Sites:
        with numpyro.plate("slope", len(self.names)):
            on_shares = dist.Normal(jnp.zeros(motifs), self.spreads[0]).to_event(1)
            return {
                "slopes": numpyro.sample("slopes", on_shares),
                "volume_slopes": numpyro.sample("volume_slopes", dist.Normal(0, self.spreads[1])),
            }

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

    def record(self) -> dict[str, Any]:
        return {"names": self.names, "values": self.values}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Slopes":
        return cls(tuple(record["names"]), tuple(map(tuple, record["values"])))


def _values_in(table: pd.DataFrame, names: Sequence[str]) -> Float[NDArray, "network slope"]:
    columns = []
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
        if (codes := missing_codes(values)).any():
            warnings.warn(
                f"{name} is {values[codes].iloc[0]:g} for {listing(table.index[codes])}, which "
                "looks like a code for a missing value, and would set the slope. If it is, leave "
                "those networks out with select.",
                InputWarning,
                stacklevel=6,
            )
        columns.append(values.to_numpy())
    return np.stack(columns, 1)
