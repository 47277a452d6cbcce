"""Teams, opponents and other groups, on top of a Dirichlet-Gamma hierarchy.

    υ_n     = T_n θ_n
    θ_n     ~ Dirichlet(a_h Π_e τ[e(n), h])                 τ   ~ Gamma(k_e, rate k_e)
    T_n     ~ Gamma(κ, mean m_n b Π_e v[e(n)])              1/v ~ Gamma(j_e, rate j_e)

e(n) is network n's group under effect e, and m_n its exposure. Shares and volume have separate
effects, because Gamma usages with a free scale would leave a group's level of τ unidentified.
`terms` has τ and v, and the like factors of numeric covariates.
"""

import re
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
from jaxtyping import Array, Float
from numpy.typing import NDArray

from bayes_mrtensor.checks import InputError, InputWarning, listing
from bayes_mrtensor.io.joins import completed
from bayes_mrtensor.io.values import spaced
from bayes_mrtensor.models.cells import pad
from bayes_mrtensor.models.factors import LEAST_POPULARITY
from bayes_mrtensor.models.priors import Conjugate, OtherUsages, Prior
from bayes_mrtensor.models.terms import Multipliers, Sites, Slopes, Term
from bayes_mrtensor.tensor.details import usual_minutes
from bayes_mrtensor.tensor.labels import plain_labels

#: The effects that the commands use where the data allow.
USUAL = ("team", "opponent", "side")
_SOURCES = {
    "opponent": "It follows from match_id and team, where each match has two teams.",
    "result": "It follows from goals_for and goals_against.",
}
_GROUPS_AT_A_TIME = 8
_TAKEN = ("network", "motif", "chain", "draw", "family", "motif_name", "bound")
#: More whole numbers than so many are likelier a measurement, unless the name says otherwise.
_MOST_LEVELS, _NUMBERED = 8, r"\b(team|opponent|id|subject|hour|month|round|week)$"


@dataclass(frozen=True)
class WithEffects(OtherUsages):
    """A Dirichlet-Gamma hierarchy whose usages follow a design."""

    base: Conjugate
    design: "Design"

    #: k, j and κ are log-normal. A Gamma of shape 50 varies by 14%.
    typical_shape: ClassVar[float] = 50.0
    log_shape_sd: ClassVar[float] = 1.5
    #: b ~ InverseGamma(shape, scale), which is vague.
    volume_prior: ClassVar[tuple[float, float]] = (1.0, 50.0)

    def usage(self, networks: int, motifs: int) -> Array:
        shape_prior = dist.LogNormal(np.log(self.typical_shape), self.log_shape_sd)
        sites = {"popularity": self.base.popularity(motifs)}
        sites |= Term.sample(self.design.terms, motifs, shape_prior) if self.design.terms else {}
        sites |= self.design.slopes.sample(motifs) if self.design.slopes else {}
        sites["base_volume"] = numpyro.sample("base_volume", dist.InverseGamma(*self.volume_prior))
        kappa = numpyro.sample("steadiness", shape_prior)
        shapes, mean = self.design.of_networks(sites)
        with numpyro.plate("network", networks):
            volume = numpyro.sample("volume", dist.Gamma(kappa, kappa / mean))
            shares = numpyro.sample("shares", dist.Dirichlet(shapes))
        return numpyro.deterministic("usage", volume[:, None] * shares)


@dataclass(frozen=True)
class Design:
    """The terms of a model with effects, and each network's exposure. It is hashable.

    Attributes:
        terms: One for each effect.
        exposure: Each network's minutes, or else its matches.
        unit: The column that `exposure` came from, if any.
        slopes: The term of all numeric covariates, if there are any.
    """

    terms: tuple[Term, ...]
    exposure: tuple[float, ...]
    unit: str = ""
    slopes: Slopes | None = None

    @classmethod
    def of(cls, table: pd.DataFrame, effects: Any, slopes: Any = ()) -> "Design":
        table, terms = completed(table), list[Term]()
        for number, name in enumerate(names_in(effects)):
            members, labels = pd.factorize(plain_labels(pd.Index(_column(table, name))), sort=True)
            first = terms[-1].rows.stop if terms else 0
            terms.append(Term(name, tuple(labels.tolist()), tuple(members.tolist()), number, first))
        unit = unit_in(table)
        numeric = names_in(slopes, "slopes")
        if clash := [name for name in numeric if name in (*_TAKEN, *names_in(effects))]:
            raise InputError(f"{clash[0]!r} cannot be a slope, since it is an effect or a dim too.")
        exposure = tuple(exposure_in(table, unit, 1.0).tolist())
        return cls(tuple(terms), exposure, unit, Slopes.of(table, numeric) if numeric else None)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(term.name for term in self.terms)

    @property
    def slope_names(self) -> tuple[str, ...]:
        return self.slopes.names if self.slopes else ()

    @property
    def all_terms(self) -> tuple[Term | Slopes, ...]:
        return (*self.terms, self.slopes) if self.slopes else self.terms

    def term(self, name: str) -> Term:
        return self.terms[self.names.index(name)]

    @property
    def relative_exposure(self) -> Float[NDArray, "network"]:
        """m_n, which is 1 for the median network. In compiled code the exposure is that already."""
        if not isinstance(self.exposure, tuple):
            return self.exposure
        return np.array(self.exposure) / np.median(self.exposure)

    @property
    def usual_exposure(self) -> float:
        """The exposure of a match without extra time."""
        usual = usual_minutes(self.exposure) if self.unit == "minutes" else np.nan
        return float(np.median(self.exposure)) if np.isnan(usual) else usual

    def of_networks(self, sites: Sites) -> Multipliers:
        """Each fitted network's Dirichlet shapes α_n, and its mean volume μ_n."""
        factors = [term.of_networks(sites) for term in self.all_terms]
        return product(sites, factors, self.relative_exposure)

    def of_groups(self, sites: Sites, name: str) -> Multipliers:
        """α and μ for each group of one effect, at the usual exposure and the others' average."""
        others = [term.on_average(sites) for term in self.terms if term.name != name]
        usual = self.usual_exposure / np.median(self.exposure)
        return product(sites, [self.term(name).of_groups(sites), *others], usual)

    def of_new_networks(
        self, sites: Sites, table: pd.DataFrame, rng: np.random.Generator
    ) -> tuple[Multipliers, tuple[str, ...]]:
        """α and μ for a table's rows, and a remark on each group that was not fitted."""
        factors, remarks = zip(
            *(t.of_new_networks(sites, table, rng) for t in self.all_terms), strict=True
        )
        exposure = exposure_in(table, self.unit, self.usual_exposure) / np.median(self.exposure)
        precise = sites["popularity"].astype(float)
        expected = product({**sites, "popularity": precise}, factors, exposure)
        return expected, tuple(remark for of_term in remarks for remark in of_term)

    def apart(self, networks: int) -> tuple["Design", Any]:
        """A design that has only sizes, and the rest as arrays, so that like data share code.

        Both have room for so many networks, of which the spare ones have an exposure of 0, and for
        a few more groups, which have no networks.
        """
        terms: list[Term] = []
        for number, term in enumerate(self.terms):
            size = len(term.groups)
            size += -size % _GROUPS_AT_A_TIME if size > _GROUPS_AT_A_TIME else 0
            terms.append(Term("", (None,) * size, (), number, terms[-1].rows.stop if terms else 0))
        slopes = self.slopes and replace(
            self.slopes, names=("",) * len(self.slopes.names), values=()
        )
        x = self.slopes.standardised() if self.slopes else None
        arrays = [term.places for term in self.terms], self.relative_exposure, x
        padded = jax.tree.map(lambda array: pad(array, (networks, *array.shape[1:])), arrays)
        return Design(tuple(terms), (), slopes=slopes), padded

    def with_groups(self, groups: Any) -> "Design":
        """The inverse of `apart`, within compiled code."""
        members, exposure, x = groups
        terms = (
            replace(term, members=places) for term, places in zip(self.terms, members, strict=True)
        )
        return Design(tuple(terms), exposure, slopes=self.slopes and replace(self.slopes, values=x))

    def record(self) -> dict[str, Any]:
        """Values for JSON."""
        records = [term.record() for term in self.terms]
        keys = "names", "groups", "members"
        fields: dict[str, Any] = {key: tuple(record[key] for record in records) for key in keys}
        fields |= {"exposure": self.exposure, "unit": self.unit}
        return fields | ({"slopes": self.slopes.record()} if self.slopes else {})

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Design":
        terms: list[Term] = []
        for number in range(len(record["names"])):
            terms.append(Term.from_record(record, number, terms[-1].rows.stop if terms else 0))
        slopes = Slopes.from_record(record["slopes"]) if "slopes" in record else None
        return cls(tuple(terms), tuple(record["exposure"]), record["unit"], slopes)

    def __repr__(self) -> str:
        """Checkpoints are recognised by this text, so it must not change."""
        fields = self.record() | {"groups": tuple(term.groups for term in self.terms)}
        return f"Design({', '.join(f'{key}={value!r}' for key, value in fields.items())})"


def with_effects(prior: Prior, design: Design | None) -> Prior:
    if design is None:
        return prior
    if not isinstance(prior, Conjugate):
        raise InputError(
            "Effects need the atlas, an anchored or the hierarchical prior, and so do slopes. "
            "Leave one out."
        )
    return WithEffects(prior, design)


def product(sites: Sites, factors: Iterable[Multipliers], exposure: Any = 1.0) -> Multipliers:
    """α = a Π τ and μ = m b Π v, for NumPy's arrays or JAX's."""
    shapes, volume = sites["popularity"][..., None, :], sites["base_volume"][..., None] * exposure
    for factor in factors:
        shapes, volume = shapes * factor.shares, volume * factor.volume
    return Multipliers(shapes.clip(LEAST_POPULARITY), volume)


def names_in(effects: Any, argument: str = "effects") -> tuple[str, ...]:
    """The names that were given, or none."""
    names = [effects] if isinstance(effects, str) else [] if effects is None else effects
    if not pd.api.types.is_list_like(names) or not all(isinstance(name, str) for name in names):
        raise InputError(f"{argument} must name columns, as in ('one', 'other'), not {effects!r}.")
    return tuple(dict.fromkeys(sorted(names) if isinstance(names, set) else names))


def design_for(table: pd.DataFrame | None, effects: Any, slopes: Any) -> Design | None:
    asked = names_in(effects) or names_in(slopes, "slopes")
    if asked and table is None:
        raise InputError("Effects need the networks' columns. Give a table as networks=.")
    return Design.of(table, effects, slopes) if asked else None


def allowed(table: pd.DataFrame) -> tuple[str, ...]:
    """The default effects whose groups recur, so that they can be told from single matches."""
    groups = completed(table).filter(USUAL).dropna(axis=1).nunique()
    return tuple(groups.index[groups.between(2, len(table) / 1.5)])


def unit_in(table: pd.DataFrame) -> str:
    """The column that says for how long each network was watched, if there is one."""
    return next((name for name in ("minutes", "matches") if name in table), "")


def exposure_in(table: pd.DataFrame, unit: str, default: float) -> NDArray:
    if unit not in table:
        return np.full(len(table), default)
    values = pd.to_numeric(table[unit], errors="coerce").astype(float)
    values = values.mask(table[unit].isna(), values.median() if values.notna().any() else default)
    if (bad := ~(np.isfinite(values) & (values > 0))).any():
        raise InputError(
            f"{unit} must be a number above 0, and is not for {listing(table.index[bad])}."
        )
    return values.to_numpy()


def _column(table: pd.DataFrame, name: str) -> pd.Series:
    if name in _TAKEN:
        raise InputError(f"An effect cannot be called {name!r}. Give its column another name.")
    if name not in table:
        raise InputError(
            f"The networks have no {name!r} to be an effect. They have "
            f"{listing(table.columns, most=20) or 'no columns'}. "
            + _SOURCES.get(
                name, "Add it with tensor.with_table (--table) or with_matches (--matches)."
            )
        )
    column = table[name]
    if (blank := column.isna() | column.astype(str).str.strip().eq("")).any():
        raise InputError(f"{name} is missing for {listing(table.index[blank])}. Fill it in.")
    if column.dtype.kind == "f" and (column % 1 != 0).any():
        raise InputError(
            f"An effect needs groups, but {name} is a measurement. Make it a slope, with "
            f"slopes=({name!r},) (--slope)."
        )
    labels_by_custom = re.search(_NUMBERED, spaced(name))
    if column.dtype.kind in "iuf" and column.nunique() > _MOST_LEVELS and not labels_by_custom:
        warnings.warn(
            f"{name} has {column.nunique()} different whole numbers, and as an effect each is a "
            f"group of its own, in no order. If it is a measurement, give slopes=({name!r},) "
            "(--slope). If they are labels, turn them into text.",
            InputWarning,
            stacklevel=5,
        )
    return column
