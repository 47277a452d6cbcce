"""Which group each network is in, for each effect, and for how long it was watched."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float, Int
from numpy.typing import NDArray

from bayes_mrtensor.checks import InputError, listing
from bayes_mrtensor.data.labels import plain_labels
from bayes_mrtensor.io.matches import completed

#: The effects that the commands use where the data allow.
USUAL = ("team", "opponent", "side")
_SOURCES = {
    "opponent": "It follows from match_id and team, where each match has two teams.",
    "result": "It follows from goals_for and goals_against.",
}
_TAKEN = ("network", "motif", "chain", "draw", "family", "motif_name", "bound")


@dataclass(frozen=True)
class Design:
    """Groups are numbered through all the effects. It is hashable, for compiled code."""

    names: tuple[str, ...]
    #: Each effect's groups, such as the teams.
    groups: tuple[tuple[Any, ...], ...]
    #: For each effect, each network's group.
    members: tuple[tuple[int, ...], ...]
    #: Each network's minutes, or else its matches.
    exposure: tuple[float, ...]
    #: The column that `exposure` came from, if any.
    unit: str = ""

    @classmethod
    def of(cls, table: pd.DataFrame, effects: Any) -> "Design":
        names, table = names_in(effects), completed(table)
        codes, groups, first = [], [], 0
        for name in names:
            own, labels = pd.factorize(plain_labels(pd.Index(_column(table, name))), sort=True)
            codes.append(tuple((first + own).tolist()))
            groups.append(tuple(labels.tolist()))
            first += len(labels)
        unit = next((name for name in ("minutes", "matches") if name in table), "")
        return cls(
            names, tuple(groups), tuple(codes), tuple(exposure_in(table, unit, 1.0).tolist()), unit
        )

    @cached_property
    def index(self) -> Int[NDArray, "effect network"]:
        return np.array(self.members)

    @cached_property
    def owner(self) -> Int[NDArray, "group"]:
        """The effect that each group belongs to."""
        return np.repeat(np.arange(len(self.names)), [len(own) for own in self.groups])

    @property
    def usual_exposure(self) -> float:
        return float(np.median(self.exposure))

    @property
    def relative_exposure(self) -> Float[NDArray, "network"]:
        return np.array(self.exposure) / self.usual_exposure

    def labels(self, name: str) -> pd.Index:
        return pd.Index(self.groups[self.names.index(name)], name=name, dtype=None)

    def rows(self, name: str) -> slice:
        """Where an effect's groups stand among all."""
        own = np.flatnonzero(self.owner == self.names.index(name))
        return slice(own[0], own[-1] + 1)


def names_in(effects: Any) -> tuple[str, ...]:
    """The names that were given, or none."""
    names = [effects] if isinstance(effects, str) else [] if effects is None else effects
    if not pd.api.types.is_list_like(names) or not all(isinstance(name, str) for name in names):
        raise InputError(f"effects must name columns, as in ('team', 'opponent'), not {effects!r}.")
    return tuple(dict.fromkeys(sorted(names) if isinstance(names, set) else names))


def allowed(table: pd.DataFrame, names: Sequence[str] = USUAL) -> tuple[str, ...]:
    """Those of the effects whose groups recur, so that they can be told from single matches."""
    table = completed(table)
    return tuple(
        name
        for name in names
        if name in table
        and table[name].notna().all()
        and 2 <= table[name].nunique() <= len(table) / 1.5
    )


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
            + _SOURCES.get(name, "Add it with tensor.with_matches (--matches).")
        )
    column = table[name]
    if (blank := column.isna() | column.astype(str).str.strip().eq("")).any():
        raise InputError(f"{name} is missing for {listing(table.index[blank])}. Fill it in.")
    if column.dtype.kind == "f" and (column % 1 != 0).any():
        raise InputError(
            f"An effect needs groups, but {name} is a measurement. Bin it, as with pandas.qcut."
        )
    return column
