"""The ways in which files are laid out, and how well the spells' odds suit each."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_mrtensor.io.football.providers.base import Ends

# Providers do mirror a single spell by mistake, so none can decide a layout alone.
_MOST_ODDS = 12.0


class Layout(NamedTuple):
    """The likeliest ends of one kind. Each array has an entry for each spell."""

    left: NDArray
    #: The log odds of this layout against leaving the spell as it is.
    gain: pd.Series
    #: The log odds of the spell's choice of ends against the opposite choice.
    lean: pd.Series


def tosses(spells: pd.DataFrame) -> list[pd.Series]:
    """The keys of a pair of halves. Extra time has a new toss."""
    return [spells["match_id"], spells["period"] > 2]


def layouts_of(spells: pd.DataFrame, first: Any = None) -> dict[Ends, Layout]:
    """`first` is a team that is known to start to the right."""
    odds, match = spells["odds"].clip(-_MOST_ODDS, _MOST_ODDS), spells["match_id"]
    leading = spells.groupby("match_id")["team"].transform("first") if first is None else first
    side = np.where(spells["team"] == leading, 1, -1)
    swapped = side * np.where((spells["period"] % 2) | (spells["period"] == 0), 1, -1)
    found = {
        Ends.RIGHT: Layout(np.zeros(len(odds), bool), 0 * odds, odds * 0 + np.inf),
        Ends.LEFT: Layout(np.ones(len(odds), bool), -odds, odds * 0 + np.inf),
    }
    for ends, pattern, keys in (
        (Ends.FIXED, side, [match]),
        (Ends.CHANGING, swapped, tosses(spells)),
    ):
        lean = (odds * pattern).groupby(keys).transform("sum")
        if first is not None:
            lean = lean.where((ends == Ends.CHANGING) & (spells["period"] > 2), np.inf)
        left = (pattern * np.where(lean < 0, -1, 1)) < 0
        found[ends] = Layout(left, -odds * left, lean.abs())
    return found


def likeliest_of(layouts: dict[Ends, Layout]) -> Ends:
    """On a tie, the simplest."""
    return max(layouts, key=lambda ends: round(layouts[ends].gain.sum(), 9))
