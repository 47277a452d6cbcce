"""The plain measures of a team's match. docs/measures.md defines them for the reader."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from bayes_mrtensor.measures.passes import Passes
from bayes_mrtensor.space.frames.pitch import METRES

Rule = Callable[[pd.DataFrame], pd.Series]
#: The kind that counts the completed passes.
ALL = "all passes"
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
    return [name for name, own in MEASURES.items() if own.needs in (None, *passes.has)]


def weights(passes: Passes, name: str) -> pd.Series:
    """How much each action counts towards a measure."""
    measure, rows = MEASURES[name], passes.rows
    counts = measure.among(rows).astype(float) if measure.among else pd.Series(1.0, rows.index)
    return counts * rows["completed"] if measure.by_end and not passes.directed else counts


def observed(passes: Passes) -> pd.DataFrame:
    """Each team-match's values. A mean over no actions is NaN."""
    found = {}
    for name in available(passes):
        measure, counts = MEASURES[name], weights(passes, name)
        whole = passes.sums(counts) if measure.among else passes.played.table["length"]
        found[name] = passes.sums(counts * measure.amount(passes.rows)) / whole.where(whole > 0)
    return pd.DataFrame(found)
