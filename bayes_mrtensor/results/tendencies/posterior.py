"""The draws of teams' and players' tendencies, and whether they have converged."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from bayes_mrtensor.checks import FitWarning
from bayes_mrtensor.inference.tendencies.players import PlayerSampler
from bayes_mrtensor.inference.tendencies.teams import TeamSampler
from bayes_mrtensor.measures import axes
from bayes_mrtensor.results.diagnostics import convergence
from bayes_mrtensor.results.rounding import rounded
from bayes_mrtensor.results.tendencies.evidence import Evidence

HALVES = ("team", "opponent")
_LEAST_CHAINS, _LEAST_DRAWS, _WARMUP, _MOST_ROUNDS = 4, 125, 60, 5
_MOST_CHECKED = 400
#: A run of matches shares a spell of form, so later ones differ from it. This is the variance of
#: that change, as a share of one match's noise. docs/tendencies.md has how it was measured.
_DRIFT = {"team": 0.053, "opponent": 0.033}
#: The dims of each array, after chain and draw.
DIMS = {
    "mean": ("kind",),
    "side": ("kind",),
    "effects": ("half", "club", "kind"),
    "noise": ("kind",),
    "scale": ("half", "shared_scale"),
    "habit_share": (),
    **{f"player_{name}": ("player",) for name in ("completion", "reach", "yield")},
}


class Saved(NamedTuple):
    """What a fit file holds of them."""

    signature: str
    sites: dict[str, NDArray]


class _Sampler(Protocol):
    def sweep(self) -> None: ...
    def record(self) -> dict[str, NDArray]: ...


@dataclass(frozen=True, eq=False)
class Tendencies:
    """`sites` are on the scales of `Evidence.values`. `noise` is the variance in a usual match."""

    evidence: Evidence
    sites: dict[str, NDArray]

    @classmethod
    def drawn(cls, evidence: Evidence, shape: tuple[int, int], seed: int) -> "Tendencies":
        """With at least as many chains and draws as `shape`."""
        chains, draws = max(shape[0], _LEAST_CHAINS), max(shape[1], _LEAST_DRAWS)
        rng, own = np.random.default_rng([seed, 2]), evidence.axes
        typical = np.median(evidence.schedule.variance, 0)

        def in_kinds(record: dict[str, NDArray]) -> dict[str, NDArray]:
            found = {name: record[name] @ own.loadings for name in ("mean", "side", "effects")}
            found["mean"] += own.centre
            found["noise"] = typical / record["precision"] @ own.loadings**2
            return found | {name: record[name] for name in ("scale", "habit_share")}

        sampler = TeamSampler(evidence.schedule, own, evidence.scores, chains, rng)
        sites = _run(sampler, draws, lambda sites: cls(evidence, sites).watched, in_kinds)
        for name, (rows, gaps) in evidence.appearances().items():
            of_players = _run(
                PlayerSampler(rows, gaps, chains, rng), draws, lambda s: _some([s["effects"]])
            )
            sites[f"player_{name}"] = of_players["effects"]
        found = cls(evidence, rounded(sites))
        if not found.converged:
            warnings.warn(found.verdict, FitWarning, stacklevel=2)
        return found

    @property
    def kinds(self) -> pd.Index:
        return self.evidence.values.columns

    def groups(self, half: str) -> pd.Index:
        """The teams, or the named opponents, in sorted order."""
        names = self.evidence.groups[np.unique(getattr(self.evidence.schedule, half))].dropna()
        return pd.Index(pd.factorize(names, sort=True)[1].tolist(), name=half)

    def on_scale(self, half: str, kinds: Sequence[str]) -> NDArray:
        """(chain, draw, group, kind): a match with the average other side, on neutral ground."""
        columns, other = self.kinds.get_indexer(kinds), 1 - HALVES.index(half)
        effects = self.sites["effects"][..., columns].astype(float)
        met = np.unique(getattr(self.evidence.schedule, HALVES[other]))
        level = self.sites["mean"][..., columns] + effects[:, :, other, met].mean(2)
        return (
            level[:, :, None]
            + effects[:, :, 1 - other, self.evidence.groups.get_indexer(self.groups(half))]
        )

    @property
    def identified(self) -> list[NDArray]:
        """The effects alone are not: a number can pass between them and the mean."""
        return [self.on_scale(half, self.kinds) for half in HALVES]

    @property
    def watched(self) -> NDArray:
        """Some of those, and the differences between groups that a fit's effects are made of."""
        each = [self.sites["side"][:, :, None]]
        each += [own - own.mean(2, keepdims=True) for own in self.identified if own.shape[2] > 1]
        return np.concatenate([_some(self.identified), *map(convergence.some, each)], -1)

    def measure(self, half: str, name: str) -> xr.DataArray:
        """The same for one measure, in its own units."""
        noise = self.sites["noise"][..., self.kinds.get_loc(name), None]
        values = axes.off_scale(name, self.on_scale(half, [name])[..., 0], noise)
        return xr.DataArray(values, {half: self.groups(half)}, ("chain", "draw", half))

    def drift(self, half: str, kinds: Sequence[str]) -> NDArray:
        """The covariance of the change to later matches, on those kinds' scales."""
        loadings = self.evidence.axes.loadings[:, self.kinds.get_indexer(kinds)]
        return _DRIFT[half] * loadings.T @ loadings

    @cached_property
    def players(self) -> dict[str, NDArray]:
        """(chain, draw, player): any `completion`, and `threat`, for each attempt.

        A team's players, weighted as they passed, average to the team's own tendency.
        """
        sums = self.evidence.players
        if sums.empty:
            return {}
        teams = sums.index.get_level_values("team")
        team = self.groups("team").get_indexer(teams)

        def about_the_team(name: str, weights: pd.Series) -> NDArray:
            shares = (weights / weights.groupby(team).transform("sum")).to_numpy()
            members = (team[:, None] == np.arange(team.max() + 1)) * shares[:, None]
            effects = self.sites[f"player_{name}"]
            return effects - (effects @ members)[..., team]

        whole = sums.groupby(team).transform("sum")
        usual = (whole["usual"] / whole["attempts"]).to_numpy()
        reach = usual + about_the_team("reach", sums["attempts"])
        level = self.measure("team", "threat for each pass").values[..., team] / usual
        found = {"threat": reach.clip(0) * (level + about_the_team("yield", sums["usual"])).clip(0)}
        if "player_completion" in self.sites:
            level = self.measure("team", "completion").values[..., team]
            found["completion"] = level + about_the_team("completion", sums["attempts"])
        return found

    @cached_property
    def diagnostics(self) -> pd.DataFrame:
        """As `Fit.diagnostics`."""
        parts = {
            "teams' tendencies": self.identified,
            "players' tendencies": [*self.players.values()],
        }
        return convergence.of_quantities({name: _some(own) for name, own in parts.items() if own})

    @property
    def converged(self) -> bool:
        return not self.diagnostics["failing"].any()

    @property
    def verdict(self) -> str:
        worst = self.diagnostics
        rhat, ess = worst["worst_rhat"].max(), worst["least_ess"].min()
        figures = f"R-hat up to {rhat:.2f}, ESS down to {ess:.0f}"
        if self.converged:
            return f"The chains for teams' and players' tendencies passed every check ({figures})."
        return f"Some tendencies of teams or players have not converged ({figures}). Raise draws."


def _run(
    sampler: _Sampler,
    draws: int,
    watched: Callable[[dict], NDArray],
    finish: Callable[[dict], dict] = dict,
) -> dict[str, NDArray]:
    """Until what is `watched` converges, run as long again and keep every second draw."""

    def records(number: int, thin: int) -> list[dict[str, NDArray]]:
        found = []
        for _ in range(number):
            for _ in range(thin):
                sampler.sweep()
            found.append({k: v.astype(np.float32) for k, v in finish(sampler.record()).items()})
        return found

    records(1, _WARMUP)
    kept = records(draws, 1)
    for doubling in range(1, _MOST_ROUNDS + 1):
        sites = {name: np.stack([one[name] for one in kept], 1) for name in kept[0]}
        checks = convergence.of_quantities({"watched": watched(sites)})
        if doubling == _MOST_ROUNDS or convergence.passes_with_room(checks):
            break
        kept = kept[::-2][::-1] + records(draws // 2, 2**doubling)
    return sites


def _some(arrays: Sequence[NDArray]) -> NDArray:
    """Evenly spaced quantities (chain, draw, quantity)."""
    flat = np.concatenate(
        [values.reshape(*values.shape[:2], -1) for values in arrays if values.size], -1
    )
    return flat[..., np.unique(np.linspace(0, flat.shape[-1] - 1, _MOST_CHECKED).astype(int))]
