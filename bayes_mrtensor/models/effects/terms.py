"""An effect as a term of the model: its sites, its factors, its Gibbs draw and its saved record.

    τ[g, h] ~ Gamma(k, rate k)     multiplies the Dirichlet shape of motif h, in group g's networks
    1/v[g]  ~ Gamma(j, rate j)     v multiplies their mean volume

The shrinkages k and j are learned. All terms share the four sites, each with its own rows.
"""

import difflib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
from jaxtyping import Array, PRNGKeyArray

from bayes_mrtensor.checks import listing
from bayes_mrtensor.compute import random
from bayes_mrtensor.compute.marginals import gamma_evidence
from bayes_mrtensor.data.labels import labels_from, labels_record, plain_labels
from bayes_mrtensor.io.values import text
from bayes_mrtensor.models.effects import conditionals
from bayes_mrtensor.models.effects.conditionals import Multipliers, Priors

#: The values of sites by name. Except while fitting, they may have leading dims (chain, draw).
Sites = Mapping[str, Any]
_LEAST_FACTOR = 1e-8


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

    dims: ClassVar = {
        "effects": ("group", "motif"),
        "shrinkage": ("effect",),
        "volume_effects": ("group",),
        "volume_shrinkage": ("effect",),
    }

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

    # Its sites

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

    @staticmethod
    def start(terms: Sequence["Term"], motifs: int, shape: float) -> Sites:
        """Their values where no group differs yet, and every shrinkage is `shape`."""
        groups, shapes = terms[-1].rows.stop, np.full(len(terms), shape)
        factors = {"effects": np.ones((groups, motifs)), "volume_effects": np.ones(groups)}
        return factors | {"shrinkage": shapes, "volume_shrinkage": shapes.copy()}

    def carry_over(self, earlier: "Term", known: Sites, sites: Sites) -> None:
        """Write into `sites` what is `known` of the same term in another fit."""
        place = earlier.labels.get_indexer(self.labels)
        ours, theirs = self.first + np.flatnonzero(place >= 0), earlier.first + place[place >= 0]
        for name in ("effects", "volume_effects"):
            sites[name][ours] = known[name][theirs]
        for name in ("shrinkage", "volume_shrinkage"):
            sites[name][self.number] = known[name][earlier.number]

    # Its factors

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
        folded = {own.casefold(): own for own in known}
        close = difflib.get_close_matches(label.casefold(), folded, 1)
        guess = f"Did you mean {folded[close[0]]!r}?" if close else f"There are {listing(known)}."
        what = f"The {self.name} {label!r} was not in the fit"
        return f"{what}, so it is taken to be like any other. {guess}"

    # Its draw

    def draw(
        self, key: PRNGKeyArray, sites: Sites, counts: Array, exposure: Array, priors: Priors
    ) -> tuple[Sites, dict[str, Array]]:
        """New values of its rows and of the base, and its Metropolis steps' acceptance rates.

        `counts` and `exposure` (network, column) are the regressions of `conditionals`, with the
        base and every other term's factors multiplied into the exposure.
        """
        shape_key, factor_key, scale_key = jax.random.split(key, 3)
        members, motifs = self.places, counts.shape[1] - 1
        group_counts = jax.ops.segment_sum(counts, members, len(self.groups))
        group_exposure = jax.ops.segment_sum(exposure, members, len(self.groups))
        # k serves the motifs' columns, and j the volume's.
        which = np.r_[np.zeros(motifs, int), 1]

        # p(k, j | rest), with the factors integrated out: each count is negative binomial.
        def log_likelihood(k_and_j: Array) -> Array:
            each = gamma_evidence(group_counts, group_exposure, k_and_j[None, which])
            return jax.ops.segment_sum(each.sum(0), which, 2)

        old = jnp.array([sites[name][self.number] for name in ("shrinkage", "volume_shrinkage")])
        k_and_j, shapes_accepted = conditionals.draw_shapes(shape_key, old, log_likelihood, priors)

        # τ[g, h] | k, rest ~ Gamma(k + the group's counts, k + its exposure), and so 1/v[g] | j.
        prior = k_and_j[None, which]
        shape, rate = conditionals.gamma_conditional(group_counts, group_exposure, prior, prior)
        factors = jnp.maximum(jnp.exp(random.log_gamma(factor_key, shape)) / rate, _LEAST_FACTOR)

        # The factors' level against the base.
        base = Multipliers(sites["popularity"], sites["base_volume"]).columns
        scale, scales_accepted = conditionals.draw_scale(scale_key, factors, prior[0], base, priors)
        shares, volume = Multipliers.from_columns(factors * scale[None, :])
        popularity, base_volume = Multipliers.from_columns(base / scale)
        drawn = {
            "effects": sites["effects"].at[self.rows].set(shares),
            "volume_effects": sites["volume_effects"].at[self.rows].set(volume),
            "shrinkage": sites["shrinkage"].at[self.number].set(k_and_j[0]),
            "volume_shrinkage": sites["volume_shrinkage"].at[self.number].set(k_and_j[1]),
            "popularity": popularity,
            "base_volume": base_volume,
        }
        return drawn, {"shrinkage": shapes_accepted, "rescaling": scales_accepted}

    # Its record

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
