"""A tensor's single passes, and the plain measures that they give of each team's match."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_mrtensor.analysis.motifs import ALL
from bayes_mrtensor.checks import listing
from bayes_mrtensor.football.measures import risk, threat
from bayes_mrtensor.football.pitch import METRES
from bayes_mrtensor.football.team_matches import Played, why_no_teams
from bayes_mrtensor.space.source import COORDINATES
from bayes_mrtensor.tensor.tensor import Tensor, details_of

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
            flags.groupby(rows["team_match"]).sum() for flags in (failed, rows["attempt"])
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
            attempted = rows["attempt"].to_numpy()
            rows.loc[attempted, "expected"] = risk.expected(
                points[attempted], done[attempted], directed=directed, adapt=_adapts(played)
            )
        return cls(rows.reset_index(drop=True), played, lacking, directed)

    @cached_property
    def has(self) -> set[str]:
        """Which of "failures", their "ends", "shots", "moves", "keys" and "players" are given."""
        rows = self.rows
        known = {
            "failures": "expected" in rows,
            "ends": "expected" in rows and self.directed,
            "shots": self._all_have_shots,
            "moves": self._all_have_shots and "to_shot" in rows,
            "keys": self._all_have_shots and "key_pass" in rows,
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

    def of_matches(self, team_matches: Iterable[int]) -> pd.DataFrame:
        """The rows of some team-matches."""
        places: list[Any] = [self._places.get(number, []) for number in team_matches]
        return self.rows.iloc[np.concatenate([[], *places]).astype(int)]

    @cached_property
    def _places(self) -> dict[int, NDArray]:
        return self.rows.groupby("team_match").indices

    def sums(self, values: pd.Series) -> pd.Series:
        """The totals of each team-match."""
        weights = np.nan_to_num(values.to_numpy(float))
        return pd.Series(np.bincount(self.rows["team_match"], weights, len(self.played.table)))


def _adapts(played: Played) -> bool:
    """One team alone would set the level that it is judged by."""
    return played.table["team"].nunique() > 1


# The plain measures of a team's match. docs/tendencies.md defines them for the reader.


Rule = Callable[[pd.DataFrame], pd.Series]
THIRDS = ("own third", "middle third", "final third")
_BOX_DEPTH, _BOX_HALF_WIDTH = 16.5 / METRES[0], 20.16 / METRES[1]


class Measure(NamedTuple):
    """The sum of `amount` over a team's actions, for each one `among` some or else for a match.

    Attributes:
        amount: What each action adds.
        among: The actions that it is averaged over. None gives a match of the usual length.
        needs: What `Passes.has` must hold.
        by_end: Whether a failed pass must have an end to be counted.
        scale: The scale on which its noise is about normal, and alike for all teams.
    """

    amount: Rule
    among: Rule | None = None
    needs: str | None = None
    by_end: bool = False
    scale: Literal["plain", "root", "log"] = "plain"


def is_attempt(rows: pd.DataFrame) -> pd.Series:
    return rows["attempt"]


def is_long(rows: pd.DataFrame) -> pd.Series:
    along, across = (
        (rows[f"end_{a}"] - rows[a]) * size for a, size in zip("xy", METRES, strict=True)
    )
    return (np.hypot(along, across) >= 30) & (along >= 20)


def is_loss(rows: pd.DataFrame) -> pd.Series:
    """A long ball that fails gives the ball away far from goal, and is left out."""
    return rows["attempt"] & ~rows["completed"] & (rows["x"] < 0.5) & ~is_long(rows)


def lane(rows: pd.DataFrame) -> pd.Series:
    """1 for the left third of the width, −1 for the right, and 0 for the centre."""
    return (rows["y"] > 2 / 3).astype(int) - (rows["y"] < 1 / 3)


def _in_the_box(rows: pd.DataFrame, end: str = "") -> pd.Series:
    return (rows[f"{end}x"] >= 1 - _BOX_DEPTH) & ((rows[f"{end}y"] - 0.5).abs() <= _BOX_HALF_WIDTH)


def _is_cross(rows: pd.DataFrame) -> pd.Series:
    wide = (rows["x"] >= 2 / 3) & ((rows["y"] - 0.5).abs() > _BOX_HALF_WIDTH)
    return wide & _in_the_box(rows, "end_")


def _enters_the_box(rows: pd.DataFrame) -> pd.Series:
    return rows["completed"] & _in_the_box(rows, "end_") & ~_in_the_box(rows)


def _surplus(rows: pd.DataFrame) -> pd.Series:
    return rows["completed"] - rows["expected"]


def third(rows: pd.DataFrame) -> pd.Series:
    """The place of each start among `THIRDS`."""
    return (3 * rows["x"]).clip(upper=2).astype(int)


def _from_third(place: int) -> Rule:
    return lambda rows: rows["attempt"] & (third(rows) == place)


def _threat(rows: pd.DataFrame) -> pd.Series:
    return rows["threat"]


MEASURES = {
    ALL: Measure(lambda rows: rows["completed"], scale="log"),
    "completion": Measure(_surplus, is_attempt, "failures"),
    **{
        f"completion in {name}": Measure(_surplus, _from_third(place), "failures")
        for place, name in enumerate(THIRDS)
    },
    "losses in own half": Measure(is_loss, None, "ends", scale="root"),
    "long balls": Measure(is_long, is_attempt, by_end=True),
    "crosses": Measure(_is_cross, is_attempt, by_end=True),
    "left or right": Measure(lane, lambda rows: rows["attempt"] & (rows["x"] >= 0.5)),
    "entries into the box": Measure(_enters_the_box, scale="root"),
    "threat": Measure(_threat, scale="root"),
    "threat for each pass": Measure(_threat, is_attempt),
    "threat from left or right": Measure(lane, _threat),
    "threat through the centre": Measure(lambda rows: lane(rows) == 0, _threat),
    "shots": Measure(lambda rows: rows["shot"], None, "shots", scale="root"),
    "passes that lead to a shot": Measure(
        lambda rows: rows["to_shot"], lambda rows: rows["completed"], "moves"
    ),
}


def available(passes: Passes) -> list[str]:
    return [name for name, measure in MEASURES.items() if measure.needs in (None, *passes.has)]


def weights(passes: Passes, name: str) -> pd.Series:
    """How much each action counts towards a measure."""
    measure, rows = MEASURES[name], passes.rows
    counts = measure.among(rows).astype(float) if measure.among else pd.Series(1.0, rows.index)
    return counts * rows["completed"] if measure.by_end and not passes.directed else counts


def observed(passes: Passes) -> pd.DataFrame:
    """Each team-match's values. A mean over no actions is NaN."""
    columns = {}
    for name in available(passes):
        measure, counts = MEASURES[name], weights(passes, name)
        whole = passes.sums(counts) if measure.among else passes.played.table["length"]
        columns[name] = passes.sums(counts * measure.amount(passes.rows)) / whole.where(whole > 0)
    return pd.DataFrame(columns)
