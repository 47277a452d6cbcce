"""Turning every team to attack to the right, in every period.

Passes go forward on average, and shots are taken near the goal attacked. That evidence chooses
among the three ways in which files are laid out.
"""

from typing import Any

import numpy as np
import pandas as pd

from bayes_mrtensor.checks import InputError, listing
from bayes_mrtensor.io.columns import plain, text
from bayes_mrtensor.io.ledger import Ledger
from bayes_mrtensor.source import COORDINATES

SHOOT_OUT = 5
_PERIODS = {
    1: "1 1h h1 1st first firsthalf 1sthalf",
    2: "2 2h h2 2nd second secondhalf 2ndhalf",
    3: "3 e1 1e et1 firstperiodofextratime firsthalfextratime",
    4: "4 e2 2e et2 secondperiodofextratime secondhalfextratime",
    SHOOT_OUT: "5 p penalties penaltyshootout shootout",
}
# Log odds for "attacks right": for a pass of the pitch's length, and for a shot in the right half.
# The first is 2 μ / σ² for passes that gain 3% of the pitch on average, with a deviation of 15%.
_PASS_ODDS, _SHOT_ODDS = 2.7, 3.0
_CLEAR, _OVERWHELMING, _ENOUGH_PASSES = 2.0, 10.0, 100
_AS_IS, _FIXED, _CHANGING = (
    "every team attacks to the right",
    "the teams attack opposite ends",
    "the teams change ends at half time",
)
_UNIT = ["match_id", "team", "period"]
_REMEDY = (
    "With direction= (--direction), give 'right' if every team attacks to the right throughout, "
    "'infer' to work it out, or the team that attacks to the right in the first half."
)


def periods(column: pd.Series) -> pd.Series:
    """Periods as 1 to 5, or 0 where the name is not known."""
    known = {name: number for number, names in _PERIODS.items() for name in names.split()}
    cells = text(column)
    return cells.map({value: known.get(plain(value), 0) for value in cells.unique()})


def attacks_left(passes: np.ndarray, shots_x: np.ndarray) -> bool:
    """Whether passes (x, y, end_x, end_y) and shots that should go right plainly go left."""
    return (
        np.nansum(_pass_odds(passes[:, 2] - passes[:, 0])) + np.nansum(_shot_odds(shots_x))
        < -_OVERWHELMING
    )


def _pass_odds(gain: Any) -> Any:
    return _PASS_ODDS * np.clip(gain, -0.4, 0.4)


def _shot_odds(x: Any) -> Any:
    return _SHOT_ODDS * np.sign(x - 0.5)


def attacking_right(
    passes: pd.DataFrame, shots: pd.DataFrame, direction: Any, provider: str, ledger: Ledger
) -> pd.DataFrame:
    """Passes in the unit square, with those of a side that attacks left turned half round."""
    if direction == "right":
        ledger.notes.append("Took every team to attack to the right, as told.")
        return passes
    forward = _pass_odds(passes["end_x"] - passes["x"])
    both = [passes.assign(odds=forward), shots.assign(odds=_shot_odds(shots["x"]))]
    evidence = pd.concat(
        [part.reindex(columns=[*_UNIT, "odds"], fill_value=1) for part in both if len(part)]
    )
    units = evidence.groupby(_UNIT, as_index=False)["odds"].sum()
    first = (
        units.groupby("match_id")["team"].transform("first")
        if direction in ("auto", "infer")
        else _named(units, direction)
    )
    side = np.where(units["team"] == first, 1, -1)
    swapped = side * np.where(units["period"] % 2, 1, -1)

    if direction in ("auto", "infer"):
        layout, signs = _infer(units, side, swapped, provider, direction == "infer", len(passes))
    else:
        layout, signs = _CHANGING, swapped
    if layout == _AS_IS:
        ledger.notes.append("Took every team to attack to the right: nothing shows otherwise.")
        return passes
    ledger.notes.append(f"In the file {layout}, so passes were turned to attack to the right.")
    leftwards = pd.MultiIndex.from_frame(units.loc[signs < 0, _UNIT])
    turn = pd.MultiIndex.from_frame(passes.reindex(columns=_UNIT, fill_value=1)).isin(leftwards)
    return passes.assign(
        **{name: np.where(turn, 1 - passes[name], passes[name]) for name in COORDINATES}
    )


def _infer(
    units: pd.DataFrame,
    side: np.ndarray,
    swapped: np.ndarray,
    provider: str,
    asked: bool,
    passes: int,
) -> tuple[str, np.ndarray]:
    odds, match = units["odds"], units["match_id"]
    # One choice of ends holds for a match, or for a pair of halves: extra time has a new toss.
    leans = {
        _FIXED: (side, (odds * side).groupby(match).transform("sum")),
        _CHANGING: (
            swapped,
            (odds * swapped).groupby([match, (units["period"] - 1) // 2]).transform("sum"),
        ),
    }
    signs = {
        layout: pattern * np.where(lean < 0, -1, 1) for layout, (pattern, lean) in leans.items()
    }
    gains = {layout: -odds[sign < 0].sum() for layout, sign in signs.items()}
    layout = _CHANGING if provider == "metrica" else max(gains, key=lambda name: gains[name])
    if provider == "metrica":
        if units["period"].eq(0).all():
            raise InputError(
                f"Metrica's teams change ends, but no column gives the period. {_REMEDY}"
            )
    elif asked or provider == "spadl":
        close = (signs[layout] < 0).any() and abs(gains[layout]) < _OVERWHELMING / 2
        if close and passes >= _ENOUGH_PASSES:
            raise InputError(f"The passes do not show whether {layout}. {_REMEDY}")
        if gains[layout] < _CLEAR:
            return _AS_IS, np.ones(len(units))
    elif gains[layout] > _OVERWHELMING and passes >= _ENOUGH_PASSES and (signs[layout] > 0).any():
        raise InputError(f"It looks as if {layout}, which is not this provider's custom. {_REMEDY}")
    else:
        return _AS_IS, np.ones(len(units))
    if (unclear := leans[layout][1].abs() < _CLEAR).any():
        raise InputError(
            "There are too few passes to tell who attacks which way in the match "
            f"{listing(match[unclear].unique())}. {_REMEDY}"
        )
    return layout, signs[layout]


def _named(units: pd.DataFrame, team: Any) -> Any:
    own = units["team"].astype(str).str.casefold() == str(team).casefold()
    if not own.groupby(units["match_id"]).any().all() or units["period"].eq(0).any():
        raise InputError(
            f"direction={team!r} needs that team in every match, and a column of periods. The "
            f"teams are {listing(units['team'].unique())}. {_REMEDY}"
        )
    return units["team"][own].iloc[0]
