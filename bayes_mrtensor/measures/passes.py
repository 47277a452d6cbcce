"""A tensor's passes and shots, each with its team-match, its risk and its threat."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayes_mrtensor.checks import listing
from bayes_mrtensor.data.team_matches import Played, why_no_teams
from bayes_mrtensor.data.tensor import Tensor, details_of
from bayes_mrtensor.measures import risk, threat
from bayes_mrtensor.space.source import COORDINATES

# The surest sides of the leagues fail with 5% of their passes. Where far fewer did, the table has
# only some kinds of failure, such as offsides.
_LEAST_FAILING, _ENOUGH_TO_TELL = 0.02, 100
_LEAST_WITH_ENDS = 0.5
#: What brings the actions to a fit that lacks them.
AGAIN = "Read them with read_tensor and a pitch, or with read_events(actions='all'), and fit again."
NO_PASSES = f"This fit keeps no single passes on a pitch. {AGAIN}"


@dataclass(frozen=True, eq=False)
class Passes:
    """Failed passes are used only if every team-match has them, so that all are measured alike.

    Attributes:
        rows: The columns of `data.actions`, and `team_match`, `attempt` (it is a pass), `threat`
            and, with failed passes, the chance that it was `expected` to be completed with.
        played: The team-matches.
        without_failures: Whether each team-match seems to lack its failed passes.
        directed: Whether failed passes have ends.
    """

    rows: pd.DataFrame
    played: Played
    without_failures: pd.Series
    directed: bool

    @classmethod
    def of(cls, tensor: Tensor) -> "Passes | None":
        details = details_of(tensor)
        if details is None or details.actions is None or why_no_teams(tensor):
            return None
        played, rows = Played.of(tensor), details.actions
        rows = rows.assign(team_match=played.place[rows["network"]], attempt=~rows["shot"])
        failed = rows["attempt"] & ~rows["completed"]
        failures, attempts = (
            own.groupby(rows["team_match"]).sum() for own in (failed, rows["attempt"])
        )
        lacking = (failures < _LEAST_FAILING * attempts) & (attempts >= _ENOUGH_TO_TELL)
        lacking |= failures.sum() < _LEAST_FAILING * attempts.sum() and not lacking.any()
        ended = rows["end_x"][failed].notna().groupby(rows["team_match"]).agg(["mean", "size"])
        directed = not (
            (ended["mean"] < _LEAST_WITH_ENDS) & (ended["size"] >= min(10, ended["size"].max()))
        ).any()

        rows = rows[~failed] if lacking.any() else rows
        points, done = rows[list(COORDINATES)].to_numpy(), rows["completed"].to_numpy()
        rows = rows.assign(threat=0.0)
        rows.loc[done, "threat"] = threat.gain(points[done])
        if not lacking.any():
            own = rows["attempt"].to_numpy()
            rows.loc[own, "expected"] = risk.expected(
                points[own], done[own], directed=directed, adapt=_adapts(played)
            )
        return cls(rows.reset_index(drop=True), played, lacking, directed)

    @cached_property
    def has(self) -> set[str]:
        """Of "failures", "ends" (of those), "shots", "moves" and "players"."""
        rows = self.rows
        known = {
            "failures": "expected" in rows,
            "ends": "expected" in rows and self.directed,
            "shots": self._all_have_shots,
            "moves": self._all_have_shots and "to_shot" in rows,
            "players": "player" in rows,
        }
        return {name for name, holds in known.items() if holds}

    @property
    def why_no_failures(self) -> str:
        """Why nothing is said of completion, and what would bring it. Empty if something is."""
        lacking = self.played.table[self.without_failures]
        if lacking.empty:
            return ""
        if len(lacking) == len(self.played.table):
            return (
                "the passes include no failed ones, or too few to be all of them. A file with "
                "every attempt and a column completed would bring them, if it is read by the "
                "command, by read_tensor or with actions='all'"
            )
        names = (f"{row.team} in match {row.match_id}" for row in lacking.itertuples())
        return f"the failed passes of {listing(names)} seem to be missing. Add them to the file"

    @property
    def is_adapted(self) -> bool:
        """Whether the risk is at the level of these passes, and not at the leagues'."""
        return _adapts(self.played)

    @property
    def _all_have_shots(self) -> bool:
        """A side seldom goes without one, so if many did then their shots are missing."""
        return bool(self.sums(self.rows["shot"]).gt(0).mean() >= 0.5)

    @cached_property
    def teams(self) -> pd.Series:
        """Each row's team."""
        return self.played.table["team"].iloc[self.rows["team_match"]].set_axis(self.rows.index)

    def sums(self, values: pd.Series) -> pd.Series:
        """For each team-match."""
        weights = np.nan_to_num(values.to_numpy(float))
        return pd.Series(np.bincount(self.rows["team_match"], weights, len(self.played.table)))


def _adapts(played: Played) -> bool:
    """One team alone would set the level that it is judged by."""
    return played.table["team"].nunique() > 1
