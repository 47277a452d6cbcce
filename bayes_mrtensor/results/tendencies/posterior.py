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
from bayes_mrtensor.results.tendencies.evidence import Evidence

HALVES = ("team", "opponent")
_LEAST_CHAINS, _LEAST_DRAWS, _WARMUP, _MOST_DOUBLINGS = 4, 125, 60, 4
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
        return TendencyRun(evidence, shape, seed).at(shape[1]).with_warning()

    def with_warning(self) -> "Tendencies":
        if not self.converged:
            warnings.warn(self.verdict, FitWarning, stacklevel=3)
        return self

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


class TendencyRun:
    """Chains of the teams and of the players, which converge at one length and can then go on."""

    def __init__(self, evidence: Evidence, shape: tuple[int, int], seed: int) -> None:
        chains, draws = max(shape[0], _LEAST_CHAINS), max(shape[1], _LEAST_DRAWS)
        rng, own = np.random.default_rng([seed, 2]), evidence.axes
        typical = np.median(evidence.schedule.variance, 0)

        def in_kinds(record: dict[str, NDArray]) -> dict[str, NDArray]:
            found = {name: record[name] @ own.loadings for name in ("mean", "side", "effects")}
            found["mean"] += own.centre
            found["noise"] = typical / record["precision"] @ own.loadings**2
            return found | {name: record[name] for name in ("scale", "habit_share")}

        self._evidence = evidence
        teams = _Chains(TeamSampler(evidence.schedule, own, evidence.scores, chains, rng), in_kinds)
        self._parts = [teams.converged(draws, lambda sites: Tendencies(evidence, sites).watched)]
        for name, (rows, gaps) in evidence.appearances().items():
            players = _Chains(
                PlayerSampler(rows, gaps, chains, rng),
                lambda record, name=name: {f"player_{name}": record["effects"]},  # type: ignore[misc]
            )
            self._parts.append(players.converged(draws, lambda sites: _some([*sites.values()])))

    def at(self, draws: int) -> Tendencies:
        """With at least so many draws in each chain."""
        sites = {name: own for part in self._parts for name, own in part.at(draws).items()}
        return Tendencies(self._evidence, sites)


class _Chains:
    def __init__(self, sampler: _Sampler, finish: Callable[[dict], dict]) -> None:
        self._sampler, self._finish, self._thin = sampler, finish, 1
        self._kept: list[dict[str, NDArray]] = []
        for _ in range(_WARMUP):
            sampler.sweep()

    def converged(self, draws: int, watched: Callable[[dict], NDArray]) -> "_Chains":
        """Until what is `watched` converges, run as long again and keep every second draw."""
        for _ in range(_MOST_DOUBLINGS):
            checks = convergence.of_quantities({"watched": watched(self.at(draws))})
            if convergence.passes_with_room(checks):
                break
            self._kept, self._thin = self._kept[::-2][::-1], 2 * self._thin
        self.at(draws)
        return self

    def at(self, draws: int) -> dict[str, NDArray]:
        while len(self._kept) < draws:
            for _ in range(self._thin):
                self._sampler.sweep()
            record = self._finish(self._sampler.record())
            self._kept.append({name: own.astype(np.float32) for name, own in record.items()})
        return {name: np.stack([one[name] for one in self._kept], 1) for name in self._kept[0]}


def _some(arrays: Sequence[NDArray]) -> NDArray:
    """Evenly spaced quantities (chain, draw, quantity)."""
    flat = np.concatenate(
        [values.reshape(*values.shape[:2], -1) for values in arrays if values.size], -1
    )
    return flat[..., np.unique(np.linspace(0, flat.shape[-1] - 1, _MOST_CHECKED).astype(int))]
