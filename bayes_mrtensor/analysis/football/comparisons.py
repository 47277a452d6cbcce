"""Every comparison that the report makes of teams, and which of them the evidence supports."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_mrtensor.analysis import significance
from bayes_mrtensor.analysis.football import game_state
from bayes_mrtensor.analysis.football.team_matches import Habits, TeamMatches
from bayes_mrtensor.analysis.groups.membership import summary
from bayes_mrtensor.analysis.motifs.attribution import Attribution
from bayes_mrtensor.analysis.motifs.motif_sets import MotifSets, Rows
from bayes_mrtensor.results.fit import Fit

COLUMNS = (
    "team",
    "aspect",
    "level",
    "kind",
    "events",
    "expected",
    "difference",
    "low",
    "high",
    "so_far",
)
#: The `kind` of the rows that are about how many passes there are.
ALL = "all passes"
LEAST_MATCHES_FOR_A_TREND = 10
_LEAST_EVENTS = 2.0
#: Apart from the model's effects, comparisons are judged in pools, so that hundreds of motifs and
#: zones do not drown the families. Where teams do not differ, each pool has this chance of a fluke.
_POOLS = {"coarse": 0.035, "fine": 0.01, "spells": 0.025, "field": 0.05}


def comparisons(fit: Fit, team: Any = None) -> pd.DataFrame:
    """Every difference that the report looks at, in passes a match, for one team or for all.

    Returns:
        A row for each `team`, `aspect` and `kind` of pass. A kind's `level` is "all", "family",
        "motif" or "zone". `events` is how many passes there are, `expected` how many there would be
        without the difference, and `low` to `high` the 90% interval of that `difference`. Except at
        the level "all", both are for the same number of passes in all. `chance` is twice the
        probability of the other sign. The model's effects lean towards the average where matches
        are few, so beside them `so_far` is the plain mean of the matches played. A row is
        `supported` if that is small for the number of rows, and the difference is at least 5% and
        two passes. The aspects are:

        - "style": the team against the average team
        - "against": the team's opponents, against the average team's opponents
        - "ahead", "behind": against the same matches' level spells. With no team, all teams do so.
        - "trend": the later half of its matches against the earlier half
        - "sides": in one match or one team's file, the team against the other side
        - "leagues": there too, the team against the average of the fit's reference

    Examples:
        >>> table = bm.analysis.comparisons(fit, "Alder Rovers")
        >>> len(table.query("aspect == 'against' and level == 'family'"))
        9
    """
    scouting = Scouting(fit)
    if team is None:
        return scouting.table
    scouting.team_matches.check(team)
    return scouting.table[scouting.table["team"] == team]


@dataclass(frozen=True, eq=False)
class Scouting:
    """What the tables about teams share, each part computed once."""

    fit: Fit

    @cached_property
    def team_matches(self) -> TeamMatches:
        return TeamMatches.of(self.fit)

    @cached_property
    def kinds(self) -> MotifSets:
        return MotifSets.of(self.fit, zones=True)

    @cached_property
    def events(self) -> Attribution | None:
        return Attribution.of_fitted(self.fit)

    @property
    def is_league(self) -> bool:
        return self.team_matches.featured.empty

    @property
    def teams(self) -> pd.Index:
        """Those that the data are about."""
        return self.team_matches.teams if self.is_league else self.team_matches.featured

    @cached_property
    def habits(self) -> Habits:
        team_matches = self.team_matches
        return (
            team_matches.habits("team")
            if self.is_league
            else team_matches.averaged(team_matches.sides)
        )

    @cached_property
    def table(self) -> pd.DataFrame:
        parts = [*(self._league() if self.is_league else self._sides()), *self._trends()]
        if self.events and self.events.has("state"):
            volume = pd.Series(self.habits.volume.mean(0), self.habits.groups).loc[self.teams]
            parts += game_state.changes(self.team_matches, self.events, self.kinds.main, volume)
        if not parts:
            return pd.DataFrame(columns=[*COLUMNS, "chance", "supported"])
        table = pd.DataFrame(
            {name: _joined(parts, name) for name in {*COLUMNS, "chance", "pool", "readable"}}
        )
        table["difference"] = table["events"] - table["expected"]
        judged = table["readable"] & (not significance.obstacle(self.fit))
        table["chance"] = table["chance"].where(judged)
        table["supported"] = _supported(table)
        return _one_of_each(table)[[*COLUMNS, "chance", "supported"]].reset_index(drop=True)

    @cached_property
    def players(self) -> pd.DataFrame | None:
        """Each team's players' passes of each motif."""
        return self._by_team("player")

    @cached_property
    def pairs(self) -> pd.DataFrame | None:
        """The same for each passer and recipient."""
        return self._by_team("player", "recipient")

    def leaders(self, team: Any, members: NDArray, *, pairs: bool = False) -> pd.Series:
        """The shares of a team's passes of one kind, by player or by pair, largest first."""
        table = self.pairs if pairs else self.players
        if table is None or team not in table.index.levels[0]:
            return pd.Series(dtype=float)
        own = table.loc[team] @ members
        named = own[own.index.to_frame().notna().all(axis=1)]
        return (named / max(own.sum(), 1e-30)).sort_values(ascending=False)

    def _by_team(self, *names: str) -> pd.DataFrame | None:
        if not (self.events and all(map(self.events.has, names))):
            return None
        teams = self.team_matches.table["team"].to_numpy()[self.team_matches.place]
        return self.events.by([teams[self.events.rows["network"]], *names])

    def _league(self) -> Iterator[Rows]:
        table = self.team_matches.table
        played = pd.DataFrame(self.team_matches.usage.mean(0) @ self.kinds.members)
        played.insert(0, ALL, table["events"])
        for aspect, column in (("style", "team"), ("against", "opponent")):
            if column not in table or table[column].isna().any():
                continue
            so_far = played.groupby(table[column]).mean()
            ways = [self.habits if column == "team" else self.team_matches.habits(column)]
            ways += [self.team_matches.averaged(table[column])] if ways[0].shrunk else []
            for habits in ways:
                average = habits.shares.mean(1), habits.volume.mean(1)
                for team in self.teams.intersection(habits.groups):
                    rows = self._rows(team, aspect, habits, habits.groups.get_loc(team), *average)
                    yield rows | ({"so_far": so_far.loc[team].to_numpy()} if habits.shrunk else {})

    def _sides(self) -> Iterator[Rows]:
        habits, anchor = self.habits, self.fit.prior.anchor
        for team in self.teams:
            own = habits.groups.get_loc(team)
            if len(habits.groups) == 2:
                other = habits.shares[:, 1 - own], habits.volume[:, 1 - own]
                yield self._rows(team, "sides", habits, own, *other)
            # How many passes there are depends on the provider, so only shares are compared.
            if anchor:
                usual = anchor.popularity[None] / anchor.popularity.sum()
                yield self._rows(team, "leagues", habits, own, usual, None)

    def _trends(self) -> Iterator[Rows]:
        table = self.team_matches.table
        by_team = table.groupby("team")["team"]
        played = by_team.transform("size")
        enough = table["team"].isin(self.teams) & (played >= LEAST_MATCHES_FOR_A_TREND)
        if "date" not in table or not enough.any():
            return
        halves = 2 * self.team_matches.teams.get_indexer(table["team"]) + (
            by_team.cumcount() >= played / 2
        )
        habits = self.team_matches.averaged(halves.where(enough))
        for early in range(0, len(habits.groups), 2):
            team = self.team_matches.teams[int(habits.groups[early]) // 2]
            before = habits.shares[:, early], habits.volume[:, early]
            rows = self._rows(team, "trend", habits, early + 1, *before)
            coarse = rows["pool"] == "coarse"
            yield {name: v[coarse] if np.ndim(v) else v for name, v in rows.items()}

    def _rows(
        self,
        team: Any,
        aspect: str,
        habits: Habits,
        own: int,
        other_shares: NDArray,
        other_volume: NDArray | None,
    ) -> Rows:
        volume, kinds = habits.volume[:, own, None], self.kinds.columns
        ours, theirs = (s @ self.kinds.members for s in (habits.shares[:, own], other_shares))
        events, expected = volume * ours, volume * theirs
        if other_volume is not None:
            first: Rows = {"level": "all", "kind": ALL, "readable": True}
            kinds = {name: np.insert(column, 0, first[name]) for name, column in kinds.items()}
            events, expected = np.c_[volume, events], np.c_[other_volume, expected]
        # Effects are factors, whose logs are nearer to normal.
        gaps = np.log((events + 1e-9) / (expected + 1e-9)) if habits.shrunk else events - expected
        coarse = np.isin(kinds["level"], ("all", self.kinds.level))
        return kinds | {
            "team": team,
            "aspect": aspect,
            "pool": "effects" if habits.shrunk else np.where(coarse, "coarse", "fine"),
            "events": events.mean(0),
            "expected": expected.mean(0),
            **summary(events - expected, 0.9),
            "chance": significance.chance_of(gaps.mean(0), gaps.std(0), habits.freedom),
        }


def _joined(parts: list[Rows], name: str) -> pd.Series:
    kind = object if name in ("team", "aspect", "level", "kind", "pool") else None
    values = [np.full(len(part["kind"]), part.get(name, np.nan), kind) for part in parts]
    return pd.Series(np.concatenate(values), dtype=kind)


def _supported(table: pd.DataFrame) -> pd.Series:
    least = np.maximum(significance.LEAST_SHARE * table["expected"], _LEAST_EVENTS)
    chances = table["chance"].mask(table["difference"].abs().lt(least) & table["chance"].notna(), 1)
    sure = significance.supported_after_shrinkage(chances.where(table["pool"] == "effects"))
    for pool, flukes in _POOLS.items():
        sure |= significance.supported(chances.where(table["pool"] == pool), flukes)
    return sure


def _one_of_each(table: pd.DataFrame) -> pd.DataFrame:
    """An effect's row, or that of the plain mean of the matches, which comes after it.

    Effects share one shrinkage, which mutes a lone strong habit. So a supported mean takes the
    place of an effect that is not supported, or whose interval lies wholly elsewhere.
    """
    twins = table.groupby(["team", "aspect", "level", "kind"], sort=False, dropna=False)
    first = twins[["low", "high", "supported"]].transform("first")
    apart = (table["low"] > first["high"]) | (table["high"] < first["low"])
    better = table["supported"] & (apart | ~first["supported"])
    return table.loc[better.groupby(twins.ngroup()).idxmax()]
