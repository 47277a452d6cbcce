"""The plain facts of one team's passing: where, through whom, and with what result."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float
from numpy.typing import NDArray

from bayes_mrtensor.analysis.groups import place_of
from bayes_mrtensor.checks import InputError
from bayes_mrtensor.football.findings.scouting import Scouting
from bayes_mrtensor.football.measures.catalogue import NO_PASSES, Passes, is_long, lane
from bayes_mrtensor.results.fit import contents

#: Sixths of the length, by the three lanes from the right.
ZONES = 6, 3
Zones = Float[NDArray, "x y"]
_ELEVEN, _MOST_LINKS = 11, 18


class Network(NamedTuple):
    #: By player: the mean `x` and `y` of their passes' starts, and their completed `passes`.
    players: pd.DataFrame
    #: The busiest pairs: `first`, `second`, and their `passes` in either direction.
    links: pd.DataFrame


@dataclass(frozen=True, eq=False)
class Portrait:
    scouting: Scouting
    team: Any
    passes: Passes

    @classmethod
    def of(cls, scouting: Scouting, team: Any) -> "Portrait":
        place_of(team, scouting.team_matches.teams)
        if scouting.passes is None:
            raise InputError(NO_PASSES)
        return cls(scouting, team, scouting.passes)

    def _matches(self, half: str) -> pd.DataFrame:
        table = self.passes.played.table
        return table[table[half] == self.team] if half in table else table[:0]

    def _of(self, half: str) -> pd.DataFrame:
        """`weight` turns a sum into a mean for a match of the usual length."""
        matches = self._matches(half)
        rows = self.passes.of_matches(matches.index)
        return rows.assign(weight=rows["team_match"].map(1 / (matches["length"] * len(matches))))

    def _rows(self, half: str) -> pd.DataFrame:
        rows = self._of(half)
        return rows[rows["attempt"]]

    @cached_property
    def own(self) -> pd.DataFrame:
        return self._rows("team")

    @cached_property
    def faced(self) -> pd.DataFrame:
        """The opponents' passes, of which there may be none."""
        return self._rows("opponent")

    @cached_property
    def losses(self) -> Zones | None:
        """Their failed passes a match, by where those start."""
        return self._failed(self.own)

    @cached_property
    def forced(self) -> Zones | None:
        """The opponents' failed passes, turned round so that the team attacks to the right."""
        failed = self._failed(self.faced)
        return None if failed is None else failed[::-1, ::-1]

    def _failed(self, rows: pd.DataFrame) -> Zones | None:
        known = "failures" in self.passes.has and len(rows)
        return _by_zone(rows, rows["weight"] * ~rows["completed"]) if known else None

    @property
    def starts(self) -> Zones:
        """The shares of their passes."""
        return _shares(_by_zone(self.own, self.own["weight"]))

    @property
    def starts_faced(self) -> Zones:
        """Where the opponents' passes start, turned round."""
        return _shares(_by_zone(self.faced, self.faced["weight"]))[::-1, ::-1]

    @cached_property
    def threat(self) -> Zones:
        """The shares of their threat, by where its passes start."""
        return _shares(_by_zone(self.own, self.own["threat"]))

    @cached_property
    def threat_by_kind(self) -> pd.Series:
        """The threat that the team adds by family, or else by motif, largest first."""
        done, kinds = self.own[self.own["completed"]], self.scouting.sets.main
        credit = done["threat"].to_numpy() @ self.scouting.motifs_of(done) @ kinds.members
        return pd.Series(_shares(credit), kinds.names).sort_values(ascending=False)

    @cached_property
    def threat_by_player(self) -> pd.Series:
        if "players" not in self.passes.has:
            return pd.Series(dtype=float)
        credit = self.own.groupby("player", observed=True)["threat"].sum()
        return credit[credit > 0].sort_values(ascending=False) / self.own["threat"].sum()

    @cached_property
    def creators(self) -> pd.DataFrame:
        """By player: any `key_passes` and `assists`, and the share of `threat`, best first."""
        table = self.threat_by_player.to_frame("threat")
        if {"keys", "players"} <= self.passes.has:
            keys = self.own.filter(["key_pass", "assist"]).groupby(
                self.own["player"], observed=True
            )
            table = table.join(
                keys.sum().rename(columns={"key_pass": "key_passes", "assist": "assists"}),
                how="outer",
            )
        order = [name for name in ("key_passes", "threat") if name in table]
        return table.fillna({"threat": 0}).sort_values(order, ascending=False, kind="stable")

    @cached_property
    def shots(self) -> pd.DataFrame:
        """Their shots, of which there may be none."""
        rows = self._of("team")
        return rows[rows["shot"]]

    @cached_property
    def losers(self) -> pd.DataFrame:
        """By player: `attempts` in their own half, long balls aside, and how many were `lost`."""
        rows = self.own[(self.own["x"] < 0.5) & ~is_long(self.own)]
        lost = (~rows["completed"]).groupby(rows["player"], observed=True, dropna=False)
        return lost.agg(attempts="size", lost="sum")

    @cached_property
    def set_pieces(self) -> pd.DataFrame:
        """The actions that took their set pieces, if the source marks any."""
        details, played = contents(self.scouting.whole).details, self.passes.played
        assert details is not None
        assert details.actions is not None
        if "restart" not in details.actions:
            return details.actions[:0]
        rows = details.actions[details.actions["restart"].notna()]
        return rows[np.isin(played.place[rows["network"]], self._matches("team").index)]

    @cached_property
    def network(self) -> Network | None:
        """The passing network of the chief creators and those who played longest, eleven in all."""
        if "players" not in self.passes.has or self.own["player"].isna().all():
            return None
        rows = self.own.astype(
            {name: object for name in ("player", "recipient") if name in self.own}
        )
        players = rows.groupby("player").agg(
            x=("x", "mean"), y=("y", "mean"), passes=("completed", "sum")
        )
        time = players["passes"]
        if "minute" in rows:
            spans = rows.groupby(["player", "team_match"])["minute"].agg(["min", "max"])
            time = (spans["max"] - spans["min"]).groupby("player").sum()
        time = time.astype(float).mask(time.index.isin(self.creators.index[:2]), np.inf)
        players = players.loc[time.nlargest(_ELEVEN).index].sort_values("passes", ascending=False)
        ends = rows[rows["completed"]].reindex(columns=["player", "recipient"])
        ends = np.sort([players.index.get_indexer(ends[name]) for name in ends], 0)
        pairs = pd.DataFrame(ends.T, columns=["first", "second"]).query("0 <= first < second")
        links = pairs.value_counts()[:_MOST_LINKS].reset_index(name="passes")
        return Network(players, links.assign(**{end: players.index[links[end]] for end in pairs}))


def _by_zone(rows: pd.DataFrame, values: pd.Series) -> Zones:
    x = np.minimum(rows["x"] * ZONES[0], ZONES[0] - 1).astype(int)
    return np.bincount(x * ZONES[1] + lane(rows) + 1, values, np.prod(ZONES)).reshape(ZONES)


def _shares(values: NDArray) -> NDArray:
    return values / max(values.sum(), 1e-30)
