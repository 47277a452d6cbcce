"""What follows each pass: who has the ball next, and how the move ends."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_mrtensor.io.account import Account
from bayes_mrtensor.io.football.labelling import SHOT, is_counted
from bayes_mrtensor.space.frames.pitch import METRES

# docs/measurements.md has how often a recipient within these is the right one.
_NEAR_METRES, _SOON_SECONDS = 10, 10
_LONGEST_PAUSE = 15
# In a table that is in the order of play, about 80% of the completed passes lead to the next row.
_LEAST_LINKED = 0.5


class _Play:
    """Labelled events in the order of play, each beside the one that comes next."""

    def __init__(self, events: pd.DataFrame) -> None:
        match = events.get("match_id", events["network"] if "team" not in events else 0)
        keys = pd.DataFrame({"match": match, "period": events.get("period", 0)}, events.index)
        spell = keys.groupby(["match", "period"], dropna=False, sort=False).ngroup().to_numpy()
        # Without the period, a clock would shuffle stoppage time into the next half.
        clock = _numbers(events, "second" if "second" in events else "minute")
        clock = clock if "period" in events and not np.isnan(clock).all() else 0 * spell
        self.order = np.lexsort((pd.Series(clock).ffill().to_numpy(), spell))
        self.rows = rows = events.iloc[self.order]
        side = np.c_[spell[self.order], pd.factorize(rows.get("team", rows["network"]))[0]]
        #: Whether the pass was completed, and its team has the next action.
        self.kept = is_counted(rows).to_numpy() & (side == _next(side, -2)).all(1)
        second = _numbers(rows, "second")
        self.pause = _next(second, np.nan) - second
        starts, ends = (rows[[f"{end}x", f"{end}y"]].to_numpy(float) for end in ("", "end_"))
        near = np.hypot(*((_next(starts, np.nan) - ends) * METRES).T) <= _NEAR_METRES
        self.linked = self.kept & near & ~(self.pause > _SOON_SECONDS)
        self.is_whole = self.linked.sum() > _LEAST_LINKED * is_counted(rows).sum()

    def as_given(self, values: NDArray) -> NDArray:
        return values[np.argsort(self.order)]


def with_recipients(events: pd.DataFrame, account: Account) -> pd.DataFrame:
    """A completed pass without one went to the team-mate who acts next, if soon and near."""
    given = events.get("recipient", pd.Series(None, events.index, object))
    lacking = (given.isna() & is_counted(events)).to_numpy()
    if "player" not in events or not lacking.any() or not (play := _Play(events)).is_whole:
        return events
    players = play.rows["player"].astype(object).reset_index(drop=True)
    following = players.shift(-1)
    following = following.where(play.linked & players.notna() & (following != players))
    found = pd.Series(play.as_given(following.to_numpy()), events.index, object).where(lacking)
    if found.isna().all():
        return events
    account.notes.append(
        f"Inferred {found.count():,} of {lacking.sum():,} missing recipients: each is the "
        f"team-mate who next passed or shot, within {_NEAR_METRES} m of the pass's end."
    )
    return events.assign(recipient=given.astype(object).where(~lacking, found))


def leads_to_a_shot(events: pd.DataFrame) -> NDArray | None:
    """Whether each completed pass's move ended in a shot. None without shots, or their order.

    A move is a team's run of completed passes. Anything else ends it, and so does a long pause.
    """
    if "action" not in events or not (events["action"] == SHOT).any():
        return None
    play = _Play(events)
    if not play.is_whole and np.isnan(play.pause).mean() > 0.5:
        return None
    goes_on = play.kept & ~(play.pause > _LONGEST_PAUSE)
    last = np.flatnonzero(~goes_on)[np.cumsum(np.r_[False, ~goes_on[:-1]])]
    return play.as_given(goes_on & (play.rows["action"] == SHOT).to_numpy()[last])


def _numbers(events: pd.DataFrame, name: str) -> NDArray:
    if name not in events:
        return np.full(len(events), np.nan)
    return pd.to_numeric(events[name], errors="coerce").to_numpy(float, na_value=np.nan)


def _next(values: NDArray, last: float) -> NDArray:
    return np.concatenate([values[1:], np.full_like(values[:1], last)])
