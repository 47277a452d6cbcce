"""The evidence of which way each team attacks in each spell, which is one period of a match.

Passes go forward on average, shots are taken near the goal attacked, and a keeper plays from near
the other. Each such sign adds to its spell's log odds of attacking to the right.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_mrtensor.football.providers.base import Ends
from bayes_mrtensor.football.reading.context import KICK_OFFS
from bayes_mrtensor.io.values import one_spelling, text
from bayes_mrtensor.space.source import PASS, SHOT

SPELL = ["match_id", "team", "period"]
#: A sign is a pass, a shot, or this: a keeper's other action.
SAVE = "save"
# The log odds for a pass of the pitch's length: 2 μ / σ², where passes gain 3% ± 15% of it.
_PASS_ODDS = 2.7
# For a shot or a keeper's action. In Ligue 1 the latter's are 5, but such signs come in runs.
_END_ODDS = 3.0
_LAST_IN_NORMAL_TIME, _LEAST_BREAK, _LEAST_IN_PLAY = 118, 8, 10


class Signs(NamedTuple):
    """One source's passes, shots and saves, in its order, and its provider's custom."""

    rows: pd.DataFrame
    custom: Ends | None
    #: A number for the spell of each of the source's rows, as far as its columns tell.
    spells: pd.Series


def with_keys(signs: pd.DataFrame) -> pd.DataFrame:
    """The signs of all files, with one spelling of each key, and periods where none is given."""
    signs = signs.assign(
        match_id=text(signs["match_id"]), team=one_spelling(text(signs["team"]), [])
    )
    untold = signs["period"].eq(0).groupby(signs["match_id"]).transform("all")
    if not untold.any():
        return signs
    sides = [signs["match_id"], signs["team"]]
    # A team's match in two files of like size has a half in each.
    file = (signs["file"] != signs["file"].groupby(sides).shift()).groupby(sides).cumsum()
    in_two = file.groupby(sides).transform("mean").between(1.25, 1.75)
    periods = file.where(in_two & (file.groupby(sides).transform("max") == 2), 0)
    if "minute" in signs:
        timed = signs["minute"].notna().groupby(signs["match_id"]).transform("mean") > 0.9
        by_clock = _by_the_clock(signs["minute"].groupby(sides).ffill().fillna(0), sides)
        periods = periods.mask(timed & (by_clock.groupby(sides[0]).transform("max") > 1), by_clock)
    return signs.assign(period=signs["period"].mask(untold, periods))


def _by_the_clock(minute: pd.Series, sides: list[pd.Series]) -> pd.Series:
    """Periods, where the clock starts again, goes back to a kick-off, or runs through the break."""

    def period(minutes: pd.Series) -> pd.Series:
        return pd.Series(
            np.searchsorted([*KICK_OFFS.values()], minutes.clip(0), "right"), minute.index
        )

    match, back = sides[0], minute.groupby(sides).diff() < -0.25
    kick_off = period(minute).map(KICK_OFFS)
    in_order = back.groupby(sides).transform("sum") < len(KICK_OFFS)
    restarts = back & in_order & (minute - kick_off < _LEAST_BREAK)
    last = minute.groupby(match).transform("max")
    anew = (restarts & (kick_off == 0) & (last < 75)).groupby(sides).cumsum()
    # Time added on belongs to the period before the next kick-off.
    coming = kick_off.where(restarts & (kick_off > 0)).groupby(sides).shift(-1)
    periods = period(minute.clip(upper=coming.groupby(sides).bfill().fillna(np.inf) - 0.01))
    extra = (last >= _LAST_IN_NORMAL_TIME) | (coming == 90).groupby(match).transform("any")
    periods = periods.where(extra, periods.clip(upper=2)).mask(last < 75, 1 + anew)
    ordered = minute.sort_values()
    pause = (ordered.groupby(match).diff() >= _LEAST_BREAK) & ordered.between(53, 80)
    resumed = ordered.where(pause).groupby(match).transform("min").reindex(minute.index)
    return periods.mask(
        resumed.notna() & coming.isna().groupby(match).transform("all"), 1 + (minute >= resumed)
    )


def spells_of(signs: pd.DataFrame) -> pd.DataFrame:
    """Each spell's log odds, and its shots near either end."""
    x, shot = signs["x"], signs["action"] == SHOT
    near = {"far_shots": shot & (x > 2 / 3), "near_shots": shot & (x < 1 / 3)}
    # The odds are those of open play, so set pieces count only where there is little else.
    in_play = ~signs.reindex(columns=["set_piece"])["set_piece"].eq(True)
    few = in_play.groupby([signs[key] for key in SPELL]).transform("sum") < _LEAST_IN_PLAY
    odds = _odds(signs[in_play | few]).reindex(signs.index)
    return signs[SPELL].assign(odds=odds, **near).groupby(SPELL, as_index=False).sum()


def _odds(signs: pd.DataFrame) -> pd.Series:
    x, action, gain = signs["x"], signs["action"], signs["end_x"] - signs["x"]
    inwards = np.sign(0.5 - x)
    from_middle, off_centre = abs(x - 0.5), abs(signs["y"] - 0.5)
    odds = (_PASS_ODDS * gain.clip(-0.4, 0.4)).where(action == PASS)
    # A pass out from in front of a goal is the keeper's, and seldom a cut-back.
    in_goal, out = (from_middle > 0.34) & (off_centre < 0.3), (gain * inwards).where(action == PASS)
    odds = odds.mask(in_goal & (out >= 0.05), _END_ODDS / 2 * inwards)
    keepers = in_goal & ((out >= 0.15) | (action == SAVE))
    if "player" in signs:
        player = signs.groupby(["match_id", "team", "player"], sort=False).ngroup()
        deep = (from_middle > 0.28) & (off_centre < 0.35)
        by_player = pd.DataFrame({"deep": deep, "out": out}).groupby(player)
        usual = by_player.transform("mean")
        stays = (
            (usual["deep"] >= 0.8)
            & (usual["out"] >= 0.1)
            & (by_player["out"].transform("count") > 3)
        )
        keepers |= deep & stays
    return odds.mask(keepers, _END_ODDS * inwards).mask(action == SHOT, -_END_ODDS * inwards)
