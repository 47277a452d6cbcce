"""Which spells attack to the left: by the user's word, the provider's custom, or the evidence."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_mrtensor.checks import InputError, listing
from bayes_mrtensor.football.providers.base import Ends
from bayes_mrtensor.football.reading.spells import SPELL, spells_of, with_keys
from bayes_mrtensor.io.account import DIRECTION_IN_DOUBT, Account
from bayes_mrtensor.space.source import COORDINATES, PASS, SHOT

#: Every doubt about the direction starts so, and the report's line on trust looks for it.
_CLEAR, _STRONG, _OVERWHELMING, _ENOUGH_PASSES = 2.0, 5.0, 10.0, 100
# A single spell with these odds goes against any layout. No half of three leagues' seasons does.
_ASTRAY = 7.0
_PLAYERS_OF_A_TEAM = 6
_NAME_THE_HALF = (
    "Add a column with each row's half, name it with columns={'period': ...} (--column "
    "period=NAME), and give direction='infer' (--direction infer)."
)


def leftwards(
    signs: pd.DataFrame, direction: Any, custom: Ends | None, account: Account
) -> NDArray:
    """Whether each sign's team attacks to the left.

    Signs have `SPELL`, `file`, `action` and coordinates in the unit square. They may have `player`,
    `minute`, and `leftwards` if a feed states it.
    """
    if direction in ("right", "left"):
        account.notes.append(f"Took every team to attack to the {direction}, as told.")
        return np.full(len(signs), direction == "left")
    stated = direction == "auto" and "leftwards" in signs
    given = signs["leftwards"].eq(True).to_numpy() if stated else np.zeros(len(signs), bool)
    untold, signs = signs["period"].eq(0), with_keys(turned(signs, given))
    judge = _Judge(signs, spells_of(signs), custom, account)
    left = judge.left(direction, stated=stated)
    if left.any() and (untold & (signs["period"] > 1)).any():
        account.notes.append(
            "No column gives the half, so it was told from the clock or the files."
        )
    return given ^ left[signs.groupby(SPELL).ngroup()]


def turned(events: pd.DataFrame, which: Any) -> pd.DataFrame:
    return events.assign(**{c: np.where(which, 1 - events[c], events[c]) for c in COORDINATES})


@dataclass(frozen=True)
class _Judge:
    signs: pd.DataFrame
    spells: pd.DataFrame
    custom: Ends | None
    account: Account

    def left(self, direction: Any, *, stated: bool = False) -> NDArray:
        spells, doubts = self.spells, len(self.account.doubts)
        self._refuse_unmarked_halves()
        by_custom = direction == "auto" and self.custom == Ends.RIGHT
        if stated:
            left, kinds = self._against_the_feed(), []
        elif by_custom:
            left, kinds = self._checked(), [Ends.RIGHT]
        elif direction in ("auto", "infer"):
            left, kinds = self._inferred(asked=direction == "infer")
        else:
            left, kinds = self._from_team(direction)
        odds = np.where(left, -1, 1) * spells["odds"].to_numpy()
        astray, both_ends = odds < -_ASTRAY, spells[["far_shots", "near_shots"]].astype(int)
        if direction == "infer":
            left = left ^ astray
        if len(self.account.doubts) > doubts and kinds == [Ends.RIGHT]:
            return left
        if (both_ends.min(axis=1) >= np.maximum(3, both_ends.sum(axis=1) / 4)).any():
            self.account.doubt(
                f"{DIRECTION_IN_DOUBT}A team shoots at both ends in one period. {_NAME_THE_HALF}"
            )
        elif astray.any() and direction != "infer" and not (by_custom and self._is_selection):
            remedy = "direction='infer' (--direction infer) turns them"
            self.account.doubt(
                f"{DIRECTION_IN_DOUBT}These seem to attack to the left: "
                f"{_listed(spells[astray])}. If they "
                f"do, {remedy if self._can_infer else 'turn them round in the file'}."
            )
        if kinds == [Ends.RIGHT]:
            sure = odds.min() > -_CLEAR and len(self.account.doubts) == doubts
            why = ": nothing shows otherwise" * bool(sure)
            self.account.notes.append(f"Took every team to attack to the right{why}.")
        elif kinds:
            how = ", or in some matches ".join(ends.value for ends in kinds)
            self.account.notes.append(
                f"In the file {how}, so passes were turned to attack to the right."
            )
        if direction == "infer" and astray.any():
            self.account.notes.append(
                f"These go against that, and were turned: {_listed(spells[astray])}."
            )
        return left

    @property
    def _passes(self) -> pd.DataFrame:
        return self.signs[self.signs["action"] == PASS]

    @property
    def _is_telling(self) -> bool:
        """A forward's passes go backwards on average, and so may a selection."""
        passes = self._passes
        covers = min((passes["x"] < 1 / 3).mean(), (passes["x"] > 2 / 3).mean()) > 0.1
        backwards = (passes["end_x"] <= passes["x"]).mean() > 0.98
        return (self.signs["action"] == SHOT).any() or (covers and not backwards)

    @property
    def _is_selection(self) -> bool:
        few = "player" in self.signs and self._passes["player"].nunique() < _PLAYERS_OF_A_TEAM
        return few and not self._is_telling

    @property
    def _can_infer(self) -> bool:
        with suppress(_Unclear):
            return bool(replace(self, account=Account()).likeliest(asked=True))
        return False

    @property
    def _remedy(self) -> str:
        """The advice for a wrong direction, of only the options that would work."""
        ways, spells = ["'right' or 'left' if every team attacks that way throughout"], self.spells
        if spells.groupby("team")["match_id"].nunique().max() == spells["match_id"].nunique():
            ways += ["the team that attacks to the right in the first half"] * (
                set(spells["team"]) != {""}
            )
        ways += ["'infer' to work it out"] * self._can_infer
        return f"With direction= (--direction), give {', or '.join(ways)}."

    def _refuse_unmarked_halves(self) -> None:
        """With no period and no clock, the rows' order can still show a change of ends."""
        signs = self.signs[self.signs["period"] == 0]
        if len(signs) < _ENOUGH_PASSES:
            return
        late = signs.groupby(SPELL)["x"].transform("size") / 2 <= signs.groupby(SPELL).cumcount()
        halves = spells_of(signs.assign(period=1 + late))
        gains = {
            ends: layout.gain.groupby(halves["match_id"]).sum()
            for ends, layout in layouts_of(halves).items()
        }
        margin = gains.pop(Ends.CHANGING) - pd.concat(gains, axis=1).max(axis=1)
        problem = (
            f"The teams seem to change ends in the match {listing(margin.index[margin > _STRONG])}"
            f", but nothing gives the half. {_NAME_THE_HALF} If they do not, give "
            "direction='right'."
        )
        if margin.max() > _OVERWHELMING:
            raise InputError(problem)
        if margin.max() > _STRONG:
            self.account.doubt(DIRECTION_IN_DOUBT + problem)

    def _checked(self) -> NDArray:
        """Follow the custom that all attack to the right, unless the file plainly breaks it."""
        layouts = layouts_of(self.spells)
        ends = likeliest_of(layouts)
        gain, telling = layouts[ends].gain.sum(), ends != Ends.LEFT or self._is_telling
        if gain > _STRONG and (telling or not self._is_selection):
            problem = f"It looks as if {ends.value}, which is not this provider's custom."
            if gain > _OVERWHELMING and len(self._passes) >= _ENOUGH_PASSES and telling:
                raise InputError(f"{problem} {self._remedy}")
            if (self.spells["odds"][layouts[ends].left] < 0).all():
                self._doubt_the_right(problem)
        return layouts[Ends.RIGHT].left

    def _doubt_the_right(self, problem: str) -> None:
        self.account.doubt(
            f"{DIRECTION_IN_DOUBT}Every team was taken to attack to the right. {problem} "
            f"{self._remedy}"
        )

    def _inferred(self, *, asked: bool) -> tuple[NDArray, list[Ends]]:
        try:
            return self.likeliest(asked=asked)
        except _Unclear as unclear:
            if not unclear.slight:
                raise InputError(f"{unclear.problem} {self._remedy}") from None
            self._doubt_the_right(unclear.problem)
            return np.zeros(len(self.spells), bool), [Ends.RIGHT]

    def likeliest(self, *, asked: bool) -> tuple[NDArray, list[Ends]]:
        spells, custom, passes = self.spells, self.custom, len(self._passes)
        if custom == Ends.CHANGING and spells["period"].eq(0).all():
            raise _Unclear("This provider's teams change ends, but no column gives the period.")
        layouts, match = layouts_of(spells), spells["match_id"]
        ends = likeliest_of(layouts)
        best = layouts[ends]
        # Asked to infer, a spell with strong odds of its own needs no layout.
        open_ = (spells["odds"].abs() <= _ASTRAY) | (not asked)
        normal = spells["period"] <= 2
        if custom == Ends.CHANGING and layouts[custom].gain.sum() >= best.gain.sum() - 1e-9:
            ends, best = custom, layouts[custom]
        elif ends != Ends.RIGHT or asked or custom == Ends.CHANGING:
            close = best.gain.sum() - (
                _STRONG if passes >= _ENOUGH_PASSES and ends != Ends.RIGHT else _CLEAR
            )
            rivals = {kind: one for kind, one in layouts.items() if one.gain.sum() > close}
            if any(((one.left != best.left) & open_ & normal).any() for one in rivals.values()):
                slight = not (asked or custom or passes >= _ENOUGH_PASSES)
                raise _Unclear(
                    f"The passes do not show whether {ends.value}.",
                    slight=slight and best.gain.sum() < _CLEAR,
                )
            if asked:  # of layouts that differ only in what is plain anyway, the simplest
                ends, best = next(iter(rivals.items()))

        # Files that were joined may differ from match to match.
        left, lean, gain, kinds = best.left, best.lean, best.gain, {ends: None}
        for kind, other in layouts.items():
            better = (other.gain - gain).groupby(match).transform("sum") > _OVERWHELMING
            if better.any():
                left, kinds[kind] = np.where(better, other.left, left), None
                lean, gain = lean.mask(better, other.lean), gain.mask(better, other.gain)
        if (unclear := (lean < _CLEAR) & open_)[normal].any():
            raise _Unclear(
                "There are too few passes to tell who attacks which way in the match "
                f"{listing(match[unclear].unique())}."
            )
        self._doubt_extra_time(unclear)
        return left, list(kinds)

    def _from_team(self, team: Any) -> tuple[NDArray, list[Ends]]:
        spells = self.spells
        of_team = spells["team"].str.casefold() == str(team).casefold()
        if not of_team.groupby(spells["match_id"]).any().all():
            raise InputError(
                f"direction={team!r} needs that team in every match. The teams are "
                f"{listing(spells['team'].unique())}. {self._remedy}"
            )
        layouts = layouts_of(spells, spells["team"][of_team].iloc[0])
        fixed = layouts[Ends.FIXED].gain.sum() > layouts[Ends.CHANGING].gain.sum() + _CLEAR
        ends = Ends.FIXED if fixed or spells["period"].le(1).all() else Ends.CHANGING
        self._doubt_extra_time(layouts[ends].lean < _CLEAR)
        return layouts[ends].left, [ends]

    def _against_the_feed(self) -> NDArray:
        """The spells that a feed's stated orientation got wrong. It only guesses at extra time."""
        spells = self.spells
        lean, extra = spells["odds"].groupby(tosses(spells)).transform("sum"), spells["period"] > 2
        left = lean < np.where(extra, -_CLEAR, -_OVERWHELMING)
        for when, which in (("", ~extra), (" in extra time", extra)):
            if (left & which).any():
                self.account.notes.append(
                    f"The feed's orientation had the teams attack their own goals{when}, so it was "
                    "reversed."
                )
        self._doubt_extra_time(extra & (lean.abs() < _CLEAR))
        return left.to_numpy()

    def _doubt_extra_time(self, unclear: pd.Series) -> None:
        if unclear.any():
            self.account.doubt(
                f"{DIRECTION_IN_DOUBT}Too few passes show who attacks which way in extra time of "
                "the match "
                f"{listing(self.spells['match_id'][unclear].unique())}. If that matters, leave "
                "those periods out."
            )


class _Unclear(Exception):
    def __init__(self, problem: str, *, slight: bool = False) -> None:
        self.problem, self.slight = problem, slight


def _listed(spells: pd.DataFrame) -> str:
    return listing(
        f"{team} in match {match}".lstrip() + f", period {period}" * bool(period)
        for match, team, period in spells[SPELL].itertuples(index=False)
    )


# The ways in which files are laid out, and how well the spells' odds suit each.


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
    layouts = {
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
        layouts[ends] = Layout(left, -odds * left, lean.abs())
    return layouts


def likeliest_of(layouts: dict[Ends, Layout]) -> Ends:
    """On a tie, the simplest."""
    return max(layouts, key=lambda ends: round(layouts[ends].gain.sum(), 9))
