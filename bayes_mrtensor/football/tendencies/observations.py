"""What the models of `model` see of a tensor."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_mrtensor.football import atlas
from bayes_mrtensor.football.measures import axes, catalogue, roles, threat
from bayes_mrtensor.football.measures.axes import Axes
from bayes_mrtensor.football.measures.catalogue import Passes
from bayes_mrtensor.football.measures.open_play import in_open_play
from bayes_mrtensor.football.tendencies.model import Appearances, Schedule
from bayes_mrtensor.models.effects import Design
from bayes_mrtensor.models.reference import Reference
from bayes_mrtensor.models.terms import Term
from bayes_mrtensor.tensor.tensor import Tensor

#: The two parts that a club plays in a team-match.
HALVES = ("team", "opponent")
#: What each side multiplies the home effect by.
SIDES = {"home": 0.5, "away": -0.5}
#: The sampler holds a square table of all teams for each axis.
MOST_TEAMS = 400
#: Real matches have freaks, and under normal noise one or two of those would pass for a habit. So a
#: habit must show in three matches or more, and in four of five. In n matches it must show by
#: 6 / n standard deviations, and by one at least.
_LEAST_MATCHES, _SHOWS_IN, _SHOWS_BY = 3, 0.8, 6.0
#: What is modelled of a player, and about how much players differ in it. `reach` is the usual
#: threat of passes from where theirs start, and `yield` is their threat as a multiple of that.
TYPICAL = {"completion": 0.03, "reach": 0.002, "yield": 0.3}


@dataclass(frozen=True, eq=False)
class Observations:
    #: Without set pieces. `of_all` is its share of the passes that were counted.
    tensor: Tensor
    passes: Passes
    of_all: float = 1.0

    @classmethod
    def of(cls, tensor: Tensor) -> "Observations | None":
        passes = Passes.of(open_play := in_open_play(tensor))
        return cls(open_play, passes, open_play.total / tensor.total) if passes else None

    @property
    def with_motifs(self) -> bool:
        """Whether the shares of the atlas's motifs are among the kinds, whatever the fit's own."""
        return self.tensor.scales >= axes.SCALE

    @property
    def can_be_modelled(self) -> bool:
        return len(self.groups) <= MOST_TEAMS

    def give_effects(self, anchor: Reference | None, design: Design | None) -> bool:
        """Whether a fit's effects come from the tendencies.

        They do if its motifs are the atlas's, each network is one team's whole match, and its only
        terms are the team, the opponent and the side.
        """
        if not (design and anchor and self.can_be_modelled and self.with_motifs) or design.slopes:
            return False
        played = self.passes.played
        networks = played.table.iloc[played.place]

        def is_known(term: Term) -> bool:
            usual = term.name in HALVES or (term.name == "side" and set(term.groups) <= set(SIDES))
            members = [term.groups[member] for member in term.members]
            return usual and term.name in networks and members == networks[term.name].tolist()

        whole = played.are_networks and len(design.exposure) == len(networks)
        is_atlas = anchor.names == atlas.load(axes.VERSION).names
        return is_atlas and whole and all(map(is_known, design.terms))

    @cached_property
    def measures(self) -> pd.DataFrame:
        return catalogue.observed(self.passes)

    @cached_property
    def values(self) -> pd.DataFrame:
        """(team-match, kind), on the scales of the leagues' covariances."""
        values = axes.on_scale(self.measures)
        if self.with_motifs:
            values = axes.motif_shares(self.tensor, self.passes.played).join(values)
        return values.dropna(axis=1, how="all")

    @cached_property
    def axes(self) -> Axes:
        return Axes.of(
            self.values.columns, axes.of_the_leagues(failures="failures" in self.passes.has)
        )

    @property
    def scores(self) -> NDArray:
        """A mean over no passes is taken to be average."""
        values = self.values.fillna(self.values.mean()).to_numpy()
        return (values - self.axes.centre) @ self.axes.scores

    @cached_property
    def groups(self) -> pd.Index:
        """The teams, and then any who are only opponents. Unknown opponents are one group, None."""
        named = [*self.passes.played.table["team"], *self._opponents]
        return pd.Index(list(dict.fromkeys(named)), dtype=object)

    @cached_property
    def _opponents(self) -> list:
        table = self.passes.played.table
        given = table["opponent"] if "opponent" in table else [None] * len(table)
        return [None if pd.isna(name) else name for name in given]

    @cached_property
    def schedule(self) -> Schedule:
        table, number = self.passes.played.table, {name: i for i, name in enumerate(self.groups)}
        team, opponent = (
            np.array([number[name] for name in clubs]) for clubs in (table["team"], self._opponents)
        )
        rows = {
            key: row for row, key in enumerate(zip(table["match_id"], team, opponent, strict=True))
        }
        partner = [
            rows.get((match, other, club), -1) if club != other else -1
            for match, club, other in rows
        ]
        side = table["side"].map(SIDES) if "side" in table else 0 * team
        fewness = axes.USUAL_PASSES / table[["events"]].to_numpy().clip(1)
        variance = (1 - self.axes.sampled) / table[
            ["matches"]
        ].to_numpy() + self.axes.sampled * fewness
        home = np.nan_to_num(np.asarray(side, float))
        along = self.scores @ self.axes.habits.T
        possible = np.array(
            [_habits_shown(along, clubs, len(number)) for clubs in (team, opponent)]
        )
        return Schedule(len(number), team, opponent, np.array(partner), home, variance, possible)

    @cached_property
    def attempts(self) -> pd.DataFrame:
        """Sums for each `team_match`, `team` and `player`, who may be NaN."""
        rows = self.passes.rows[self.passes.rows["attempt"]]
        failures = "failures" in self.passes.has
        usual, variance = threat.usual(rows[["x", "y"]].to_numpy(), of_attempts=failures)
        sums = rows[["threat", "completed"]].assign(
            attempts=1, usual=usual, threat_variance=variance
        )
        if failures:
            expected = rows["expected"]
            sums = sums.assign(expected=expected, completion_variance=expected * (1 - expected))
        sums = sums.join(rows.filter(["to_shot", "key_pass", "assist"]))
        keys = [rows["team_match"], self.passes.teams[rows.index], rows["player"]]
        return sums.groupby(keys, observed=True, dropna=False).sum().astype(float)

    @cached_property
    def players(self) -> pd.DataFrame:
        """The same for each `team` and named `player`, with their `matches`."""
        if "players" not in self.passes.has:
            return pd.DataFrame()
        return self.attempts.assign(matches=1).groupby(["team", "player"], observed=True).sum()

    @cached_property
    def roles(self) -> pd.Series:
        """The role of each of `players`."""
        rows = self.passes.rows[self.passes.rows["attempt"]]
        return roles.roles_of(rows, self.passes.teams[rows.index]).reindex(self.players.index)

    @cached_property
    def usual_gaps(self) -> pd.Series:
        """For each of `players`: how much more than their team those of their role complete."""
        sums, surplus = self.players, self.players["completed"] - self.players["expected"]
        team = surplus.groupby("team").transform("sum") / sums["attempts"].groupby(
            "team"
        ).transform("sum")
        variances = sums["completion_variance"] / sums["attempts"] ** 2
        return roles.usual_gaps(self.roles, surplus / sums["attempts"] - team, variances)

    @cached_property
    def signature(self) -> str:
        """A digest, which changes if later results bring opponents, sides or minutes."""
        schedule, table = self.schedule, self.passes.played.table
        numbers = np.c_[schedule.team, schedule.opponent, 2 * schedule.home, 100 * table["length"]]
        text = repr((list(self.values.columns), numbers.round().astype(int).tolist()))
        return hashlib.sha256(text.encode()).hexdigest()

    def appearances(self) -> dict[str, tuple[Appearances, NDArray]]:
        """For each of `TYPICAL` that the passes support: the rows, and their gaps to the team."""
        if self.players.empty:
            return {}
        sums = self.attempts
        player = self.players.index.get_indexer(sums.index.droplevel("team_match"))
        ratios = {
            "reach": (sums["usual"], sums["attempts"], sums["attempts"] * TYPICAL["reach"] ** 2),
            "yield": (sums["threat"], sums["usual"], sums["threat_variance"]),
        }
        if "expected" in sums:
            ratios["completion"] = (
                sums["completed"] - sums["expected"],
                sums["attempts"],
                sums["completion_variance"],
            )
        by_quantity, named = {}, player >= 0
        for name, (part, whole, variance) in ratios.items():
            team = part.groupby(level=0).transform("sum") / whole.groupby(level=0).transform("sum")
            gaps, variance = (
                column.to_numpy()[named] for column in (part / whole - team, variance / whole**2)
            )
            by_quantity[name] = (
                Appearances(len(self.players), player[named], variance, TYPICAL[name]),
                gaps,
            )
        return by_quantity


def _habits_shown(along: NDArray, group: NDArray, groups: int) -> NDArray:
    """(group, habit), from the team-matches' scores `along` each habit's direction."""
    shown = np.zeros((groups, along.shape[1]), bool)
    for club in np.flatnonzero(np.bincount(group) >= _LEAST_MATCHES):
        others = along[group != club]
        gaps = along[group == club] - (np.median(others, 0) if len(others) else along.mean(0))
        beyond = [(way * gaps > max(_SHOWS_BY / len(gaps), 1)).mean(0) for way in (1, -1)]
        shown[club] = np.max(beyond, 0) >= _SHOWS_IN
    return shown
