"""The draws of teams' and players' tendencies, and whether they have converged."""

import textwrap
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Protocol

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from bayes_mrtensor.analysis.motifs import ALL
from bayes_mrtensor.checks import FitWarning
from bayes_mrtensor.football.measures import axes
from bayes_mrtensor.football.measures.catalogue import MEASURES
from bayes_mrtensor.football.tendencies.effects import effects_of
from bayes_mrtensor.football.tendencies.observations import HALVES, Observations
from bayes_mrtensor.football.tendencies.samplers import PlayerSampler, TeamSampler
from bayes_mrtensor.models.effects import Design
from bayes_mrtensor.results import arviz, convergence
from bayes_mrtensor.results.contents import SavedTendencies
from bayes_mrtensor.results.draws import Draws
from bayes_mrtensor.results.effects import TENDENCIES, Effects

_LEAST_CHAINS, _LEAST_DRAWS, _WARMUP, _MOST_DOUBLINGS = 4, 125, 60, 4
_MOST_CHECKED = 400
#: A run of matches shares a spell of form, so later ones differ from it. This is the variance of
#: that change, as a share of one match's noise. docs/tendencies.md has how it was measured.
_DRIFT = {"team": 0.053, "opponent": 0.033}


class _Sampler(Protocol):
    def sweep(self) -> None: ...
    def record(self) -> dict[str, NDArray]: ...


@dataclass(frozen=True, eq=False, repr=False)
class Tendencies:
    """The posterior of the second model: how teams and players tend to play.

    It is fitted to whole team-matches, apart from the motif model. `converged`, `diagnostics` and
    `to_arviz` are public.
    """

    observations: Observations
    #: On the scales of `Observations.values`. `noise` is the variance in a usual match.
    sites: dict[str, NDArray]

    def with_warning(self) -> "Tendencies":
        if not self.converged:
            warnings.warn(self.verdict, FitWarning, stacklevel=3)
        return self

    @property
    def at_first_length(self) -> "Tendencies":
        """Without the draws that were added only to keep up with the motif model's chains."""
        return Tendencies(
            self.observations, {k: v[:, :_LEAST_DRAWS] for k, v in self.sites.items()}
        )

    @property
    def kinds(self) -> pd.Index:
        return self.observations.values.columns

    def groups(self, half: str) -> pd.Index:
        """The teams, or the named opponents, in sorted order."""
        names = self.observations.groups[
            np.unique(getattr(self.observations.schedule, half))
        ].dropna()
        return pd.Index(pd.factorize(names, sort=True)[1].tolist(), name=half)

    def on_scale(self, half: str, kinds: Sequence[str]) -> NDArray:
        """(chain, draw, group, kind): a match with the average other side, on neutral ground."""
        columns, other = self.kinds.get_indexer(kinds), 1 - HALVES.index(half)
        effects = self.sites["effects"][..., columns].astype(float)
        met = np.unique(getattr(self.observations.schedule, HALVES[other]))
        level = self.sites["mean"][..., columns] + effects[:, :, other, met].mean(2)
        return (
            level[:, :, None]
            + effects[:, :, 1 - other, self.observations.groups.get_indexer(self.groups(half))]
        )

    @property
    def identified(self) -> list[NDArray]:
        """The effects alone are not: a number can pass between them and the mean."""
        return [self.on_scale(half, self.kinds) for half in HALVES]

    @property
    def watched(self) -> NDArray:
        """The quantities whose convergence is checked, with the differences between groups."""
        each = [self.sites["side"][:, :, None]]
        each += [
            draws - draws.mean(2, keepdims=True) for draws in self.identified if draws.shape[2] > 1
        ]
        return np.concatenate([_some(self.identified), *map(convergence.some, each)], -1)

    def measure(self, half: str, name: str) -> xr.DataArray:
        """The teams' draws of one measure, in its own units."""
        noise = self.sites["noise"][..., self.kinds.get_loc(name), None]
        values = axes.off_scale(name, self.on_scale(half, [name])[..., 0], noise)
        return xr.DataArray(values, {half: self.groups(half)}, ("chain", "draw", half))

    def drift(self, half: str, kinds: Sequence[str]) -> NDArray:
        """The covariance of the change to later matches, on those kinds' scales."""
        loadings = self.observations.axes.loadings[:, self.kinds.get_indexer(kinds)]
        return _DRIFT[half] * loadings.T @ loadings

    @cached_property
    def players(self) -> dict[str, NDArray]:
        """(chain, draw, player): any `completion`, and `threat`, for each attempt.

        A team's players, weighted as they passed, average to the team's own tendency.
        """
        sums = self.observations.players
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
        draws = {"threat": reach.clip(0) * (level + about_the_team("yield", sums["usual"])).clip(0)}
        if "player_completion" in self.sites:
            level = self.measure("team", "completion").values[..., team]
            draws["completion"] = level + about_the_team("completion", sums["attempts"])
        return draws

    def effects(self, draws: Draws, design: Design) -> Effects:
        return effects_of(self, draws, design)

    def variables(self) -> dict[str, xr.DataArray]:
        """What ArviZ gets."""
        arrays = {
            f"{half}_{name.replace(' ', '_')}": self.measure(half, name)
            for half in HALVES
            for name in self.kinds.intersection(list(MEASURES)).drop(ALL)
            if len(self.groups(half))
        }
        labels = [f"{player} ({team})" for team, player in self.observations.players.index]
        for name, values in self.players.items():
            coords = {"player": np.array(labels, object)}
            arrays[f"player_{name}"] = xr.DataArray(values, coords, ("chain", "draw", "player"))
        for place, half in enumerate(HALVES):  # of the styles
            arrays[f"{half}_scale"] = xr.DataArray(
                self.sites["scale"][..., place, 0].copy(), dims=("chain", "draw")
            )
        return {name: array.assign_attrs(model=TENDENCIES) for name, array in arrays.items()}

    def to_arviz(self) -> Any:
        """The installed ArviZ's own container, with all this model's chains and draws.

        Its `posterior` has each measure of each team and of its opponents, in a match with the
        average other side; each player's completion and threat; and how much teams differ.
        """
        posterior = xr.Dataset(self.variables(), attrs={"inference_library": "bayes_mrtensor"})
        numbers = {dim: np.arange(posterior.sizes[dim]) for dim in ("chain", "draw")}
        return arviz.container({"posterior": posterior.assign_coords(numbers).copy(deep=True)})

    @cached_property
    def diagnostics(self) -> pd.DataFrame:
        """R-hat and bulk ESS as in `Fit.diagnostics`, of up to 400 tendencies of each sort."""
        parts = {
            "teams' tendencies": self.identified,
            "players' tendencies": [*self.players.values()],
        }
        return convergence.of_quantities(
            {name: _some(arrays) for name, arrays in parts.items() if arrays}
        )

    @property
    def converged(self) -> bool:
        """Whether those passed. The repr names any variable of `to_arviz` that has not."""
        return not self.diagnostics["failing"].any()

    def __repr__(self) -> str:
        teams, players = len(self.groups("team")), len(self.observations.players)
        exceptions = convergence.exceptions({k: v.values for k, v in self.variables().items()})
        chains, draws = self.sites["mean"].shape[:2]
        heading = f"Tendencies of {teams} teams and {players} players, in {chains} × {draws} draws"
        return "\n".join([heading, *textwrap.wrap(f"{self.verdict} {exceptions}", 88)])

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

    def __init__(self, observations: Observations, shape: tuple[int, int], seed: int) -> None:
        chains, draws = max(shape[0], _LEAST_CHAINS), max(shape[1], _LEAST_DRAWS)
        rng, style_axes = np.random.default_rng([seed, 2]), observations.axes
        typical = np.median(observations.schedule.variance, 0)

        def in_kinds(record: dict[str, NDArray]) -> dict[str, NDArray]:
            sites = {
                name: record[name] @ style_axes.loadings for name in ("mean", "side", "effects")
            }
            sites["mean"] += style_axes.centre
            sites["noise"] = typical / record["precision"] @ style_axes.loadings**2
            return sites | {name: record[name] for name in ("scale", "habit_share")}

        def of_players(name: str, usual: NDArray, record: dict[str, NDArray]) -> dict[str, NDArray]:
            return {f"player_{name}": usual + record["effects"]}

        self._observations = observations
        teams = _Chains(
            TeamSampler(observations.schedule, style_axes, observations.scores, chains, rng),
            in_kinds,
        )
        self._parts = [
            teams.converged(draws, lambda sites: Tendencies(observations, sites).watched)
        ]
        for name, (rows, gaps) in observations.appearances().items():
            # A player's completion leans towards that of their role.
            usual = (
                observations.usual_gaps.to_numpy()
                if name == "completion"
                else np.zeros(rows.players)
            )
            players = _Chains(
                PlayerSampler(rows, gaps - usual[rows.player], chains, rng),
                partial(of_players, name, usual),
            )
            self._parts.append(players.converged(draws, lambda sites: _some([*sites.values()])))

    @classmethod
    def finished(
        cls,
        observations: Observations,
        shape: tuple[int, int],
        seed: int,
        saved: SavedTendencies | None = None,
    ) -> Tendencies:
        """The `saved` draws if they are of this schedule, or else at least as many as `shape`."""
        if saved and saved.signature == observations.signature:
            return Tendencies(observations, saved.sites)
        return cls(observations, shape, seed).at(shape[1]).with_warning()

    def at(self, draws: int) -> Tendencies:
        """The posterior, with at least so many draws in each chain."""
        sites = {name: values for part in self._parts for name, values in part.at(draws).items()}
        return Tendencies(self._observations, sites)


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
            self._kept.append({name: value.astype(np.float32) for name, value in record.items()})
        return {name: np.stack([one[name] for one in self._kept], 1) for name in self._kept[0]}


def _some(arrays: Sequence[NDArray]) -> NDArray:
    """Evenly spaced quantities (chain, draw, quantity)."""
    flat = np.concatenate(
        [values.reshape(*values.shape[:2], -1) for values in arrays if values.size], -1
    )
    return flat[..., np.unique(np.linspace(0, flat.shape[-1] - 1, _MOST_CHECKED).astype(int))]
