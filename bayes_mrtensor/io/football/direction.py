"""Turning every team to attack to the right, in every period.

Passes go forward on average, and shots are taken near the goal attacked. Each spell, which is one
team in one period, so has log odds of attacking to the right. Those choose among the ways in which
files are laid out.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_mrtensor.checks import InputError, listing
from bayes_mrtensor.io.account import Account
from bayes_mrtensor.io.football.providers.base import Ends
from bayes_mrtensor.space.source import COORDINATES

SPELL = ["match_id", "team", "period"]
# Log odds for "attacks right": for a pass of the pitch's length, and for a shot in the right half.
# The first is 2 μ / σ² for passes that gain 3% of the pitch on average, with a deviation of 15%.
_PASS_ODDS, _SHOT_ODDS = 2.7, 3.0
_CLEAR, _STRONG, _OVERWHELMING, _ENOUGH_PASSES = 2.0, 5.0, 10.0, 100
# Providers do mirror a single spell by mistake, so none can decide a layout alone.
_MOST_ODDS = 12.0
_PLAYERS_OF_A_TEAM = 6
_REMEDY = (
    "With direction= (--direction), give 'right' or 'left' if every team attacks that way "
    "throughout, or the team that attacks to the right in the first half"
)
_OR_INFER = f"{_REMEDY}, or 'infer' to work it out."


class _Layout(NamedTuple):
    """The likeliest ends of one kind. Each array has an entry for each spell."""

    left: NDArray
    #: The log odds of this layout against leaving the spell as it is.
    gain: pd.Series
    #: The log odds of the spell's choice of ends against the opposite choice.
    lean: pd.Series


def attacking_right(
    passes: pd.DataFrame, shots: pd.DataFrame, direction: Any, custom: Ends | None, account: Account
) -> pd.DataFrame:
    """Passes in the unit square, with those of a side that attacks left turned half round.

    Both tables have the columns `SPELL`, and `leftwards` if a feed states it. Passes may have
    `player`.
    """
    if direction in ("right", "left"):
        account.notes.append(f"Took every team to attack to the {direction}, as told.")
        return _turned(passes, direction == "left")
    stated = direction == "auto" and "leftwards" in passes
    if stated:
        passes, shots = (_turned(part, part["leftwards"].astype(bool)) for part in (passes, shots))
    spells = _spells(passes, shots)
    if stated:
        left = _against_the_feed(spells, account)
    elif direction not in ("auto", "infer"):
        left = _from_team(spells, direction, account)
    elif direction == "auto" and custom == Ends.RIGHT:
        left = _checked(spells, passes, len(shots), account)
    else:
        left = _inferred(spells, custom, direction == "infer", len(passes), account)
    astray = np.where(left, -1, 1) * spells["odds"].to_numpy() < -_OVERWHELMING
    if direction == "infer" and astray.any():
        account.notes.append(f"Turned these too, which go against that: {_listed(spells[astray])}.")
        left, astray = left ^ astray, np.zeros_like(astray)
    _check_what_is_left(spells, astray, account)
    leftwards = pd.MultiIndex.from_frame(spells.loc[left, SPELL])
    return _turned(passes, pd.MultiIndex.from_frame(passes[SPELL]).isin(leftwards))


def _turned(events: pd.DataFrame, which: Any) -> pd.DataFrame:
    return events.assign(**{c: np.where(which, 1 - events[c], events[c]) for c in COORDINATES})


def _spells(passes: pd.DataFrame, shots: pd.DataFrame) -> pd.DataFrame:
    forward = _PASS_ODDS * np.clip(passes["end_x"] - passes["x"], -0.4, 0.4)
    near = {"far_shots": shots["x"] > 2 / 3, "near_shots": shots["x"] < 1 / 3}
    both = [
        passes[SPELL].assign(odds=forward, far_shots=0, near_shots=0),
        shots[SPELL].assign(odds=_SHOT_ODDS * np.sign(shots["x"] - 0.5), **near),
    ]
    return pd.concat([part for part in both if len(part)]).groupby(SPELL, as_index=False).sum()


def _halves(spells: pd.DataFrame) -> list[pd.Series]:
    """The keys of a pair of halves. Extra time has a new toss."""
    return [spells["match_id"], spells["period"] > 2]


def _layouts(spells: pd.DataFrame, first: Any = None) -> dict[Ends, _Layout]:
    """`first` is a team that is known to start to the right."""
    odds, match = spells["odds"].clip(-_MOST_ODDS, _MOST_ODDS), spells["match_id"]
    leading = spells.groupby("match_id")["team"].transform("first") if first is None else first
    side = np.where(spells["team"] == leading, 1, -1)
    swapped = side * np.where((spells["period"] % 2) | (spells["period"] == 0), 1, -1)
    found = {
        Ends.RIGHT: _Layout(np.zeros(len(odds), bool), 0 * odds, odds * 0 + np.inf),
        Ends.LEFT: _Layout(np.ones(len(odds), bool), -odds, odds * 0 + np.inf),
    }
    for ends, pattern, keys in (
        (Ends.FIXED, side, [match]),
        (Ends.CHANGING, swapped, _halves(spells)),
    ):
        lean = (odds * pattern).groupby(keys).transform("sum")
        if first is not None:
            lean = lean.where((ends == Ends.CHANGING) & (spells["period"] > 2), np.inf)
        left = (pattern * np.where(lean < 0, -1, 1)) < 0
        found[ends] = _Layout(left, -odds * left, lean.abs())
    return found


def _best(layouts: dict[Ends, _Layout]) -> Ends:
    """On a tie, the simplest."""
    return max(layouts, key=lambda ends: round(layouts[ends].gain.sum(), 9))


def _checked(spells: pd.DataFrame, passes: pd.DataFrame, shots: int, account: Account) -> NDArray:
    """Follow the custom that every team attacks to the right, unless the file plainly breaks it."""
    layouts = _layouts(spells)
    ends = _best(layouts)
    gain = layouts[ends].gain.sum()
    # A forward's passes go backwards on average, and so may a selection.
    covers = min((passes["x"] < 1 / 3).mean(), (passes["x"] > 2 / 3).mean()) > 0.1
    selected = (passes["end_x"] <= passes["x"]).mean() > 0.98
    telling = shots or ends != Ends.LEFT or (covers and not selected)
    problem = f"It looks as if {ends.value}, which is not this provider's custom. {_OR_INFER}"
    if gain > _OVERWHELMING and len(passes) >= _ENOUGH_PASSES and telling:
        raise InputError(problem)
    few_players = "player" in passes and passes["player"].nunique() < _PLAYERS_OF_A_TEAM
    if gain > _STRONG and not (few_players and not telling):
        account.doubt(f"Every team was taken to attack to the right. {problem}")
    else:
        account.notes.append("Took every team to attack to the right: nothing shows otherwise.")
    return layouts[Ends.RIGHT].left


def _inferred(
    spells: pd.DataFrame, custom: Ends | None, asked: bool, passes: int, account: Account
) -> NDArray:
    if custom == Ends.CHANGING and spells["period"].eq(0).all():
        raise InputError(
            f"This provider's teams change ends, but no column gives the period. {_REMEDY}."
        )
    layouts, match = _layouts(spells), spells["match_id"]
    ends = _best(layouts)
    best = layouts[ends]
    if custom == Ends.CHANGING and layouts[custom].gain.sum() >= best.gain.sum() - 1e-9:
        ends, best = custom, layouts[custom]
    elif ends != Ends.RIGHT or asked or custom == Ends.CHANGING:
        rivals = [other.gain.sum() for other in layouts.values() if (other.left != best.left).any()]
        margin = best.gain.sum() - max(rivals)
        needed = _STRONG if passes >= _ENOUGH_PASSES and ends != Ends.RIGHT else _CLEAR
        unsure = f"The passes do not show whether {ends.value}. {_REMEDY}."
        if margin < needed and (
            asked or custom or passes >= _ENOUGH_PASSES or best.gain.sum() >= _CLEAR
        ):
            raise InputError(unsure)
        if margin < needed:
            account.doubt(f"Every team was taken to attack to the right. {unsure}")
            return layouts[Ends.RIGHT].left

    # Files that were joined may differ from match to match.
    left, lean, gain, kinds = best.left, best.lean, best.gain, {ends: None}
    for kind, other in layouts.items():
        if (better := (other.gain - gain).groupby(match).transform("sum") > _OVERWHELMING).any():
            left, kinds[kind] = np.where(better, other.left, left), None
            lean, gain = lean.mask(better, other.lean), gain.mask(better, other.gain)
    if (unclear := lean < _CLEAR)[spells["period"] <= 2].any():
        raise InputError(
            "There are too few passes to tell who attacks which way in the match "
            f"{listing(match[unclear].unique())}. {_REMEDY}."
        )
    _doubt_extra_time(match[unclear], account)
    _say(list(kinds), account)
    return left


def _from_team(spells: pd.DataFrame, team: Any, account: Account) -> NDArray:
    own = spells["team"].astype(str).str.casefold() == str(team).casefold()
    if not own.groupby(spells["match_id"]).any().all():
        raise InputError(
            f"direction={team!r} needs that team in every match. The teams are "
            f"{listing(spells['team'].unique())}. {_OR_INFER}"
        )
    layouts = _layouts(spells, spells["team"][own].iloc[0])
    fixed = layouts[Ends.FIXED].gain.sum() > layouts[Ends.CHANGING].gain.sum() + _CLEAR
    ends = Ends.FIXED if fixed or spells["period"].le(1).all() else Ends.CHANGING
    _doubt_extra_time(spells["match_id"][layouts[ends].lean < _CLEAR], account)
    _say([ends], account)
    return layouts[ends].left


def _against_the_feed(spells: pd.DataFrame, account: Account) -> NDArray:
    """The spells that a feed's stated orientation got wrong. It only guesses at extra time."""
    lean, extra = spells["odds"].groupby(_halves(spells)).transform("sum"), spells["period"] > 2
    left = lean < np.where(extra, -_CLEAR, -_OVERWHELMING)
    for when, which in (("", ~extra), (" in extra time", extra)):
        if (left & which).any():
            account.notes.append(
                f"The feed's orientation had the teams attack their own goals{when}, so it was "
                "reversed."
            )
    _doubt_extra_time(spells["match_id"][extra & (lean.abs() < _CLEAR)], account)
    return left.to_numpy()


def _say(kinds: list[Ends], account: Account) -> None:
    if kinds == [Ends.RIGHT]:
        account.notes.append("Took every team to attack to the right: nothing shows otherwise.")
    else:
        how = ", or in some matches ".join(ends.value for ends in kinds)
        account.notes.append(f"In the file {how}, so passes were turned to attack to the right.")


def _doubt_extra_time(matches: pd.Series, account: Account) -> None:
    if len(matches):
        account.doubt(
            f"Too few passes show who attacks which way in extra time of the match "
            f"{listing(matches.unique())}. If that matters, leave those periods out."
        )


def _check_what_is_left(spells: pd.DataFrame, astray: NDArray, account: Account) -> None:
    """Warn of what no layout explains."""
    if account.doubts and "attack to the right" in account.doubts[-1]:
        return
    both_ends = spells[["far_shots", "near_shots"]].astype(int)
    if (both_ends.min(axis=1) >= np.maximum(3, both_ends.sum(axis=1) / 4)).any():
        account.doubt(
            "A team shoots at both ends in one period. If the teams change ends, name the "
            "column of "
            "periods with columns={'period': ...} (--column period=NAME), and give "
            "direction='infer'."
        )
    elif astray.any():
        account.doubt(
            f"These seem to attack to the left: {_listed(spells[astray])}. If they do, "
            "direction='infer' (--direction infer) turns them."
        )


def _listed(spells: pd.DataFrame) -> str:
    return listing(
        f"{team} in match {match}" + f", period {period}" * bool(period)
        for match, team, period in spells[SPELL].itertuples(index=False)
    )
