"""What follows each pass: who has the ball next, and how the move ends."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_mrtensor.checks import InputError, listing
from bayes_mrtensor.football.pitch import METRES
from bayes_mrtensor.football.reading import context
from bayes_mrtensor.football.reading.actions import RESTARTS
from bayes_mrtensor.io.account import Account
from bayes_mrtensor.io.values import numbers_or_nan
from bayes_mrtensor.space.source import COORDINATES, SHOT, is_counted, is_labelled
from bayes_mrtensor.tensor.details import categories
from bayes_mrtensor.tensor.labels import plain_labels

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

    def ends(self) -> pd.DataFrame:
        goes_on = self.kept & ~(self.pause > _LONGEST_PAUSE)
        shot = (self.rows["action"] == SHOT).to_numpy()
        last = np.flatnonzero(~goes_on)[np.cumsum(np.r_[False, ~goes_on[:-1]])]
        ends = {"to_shot": goes_on & shot[last], "key_pass": goes_on & _next(shot, False)}
        if "player" in self.rows:
            player = pd.factorize(self.rows["player"])[0]
            ends["key_pass"] &= (player != _next(player, -2)) | (player < 0)
        if "restart" in self.rows:  # nobody sets up a penalty
            ends["key_pass"] &= _next(self.rows["restart"].isna().to_numpy(), True)
        if "goal" in self.rows:
            ends["assist"] = ends["key_pass"] & (_next(_numbers(self.rows, "goal"), 0) == 1)
        return pd.DataFrame({name: self.as_given(flags) for name, flags in ends.items()})


def with_recipients(events: pd.DataFrame, account: Account) -> pd.DataFrame:
    """A completed pass without one went to the team-mate who acts next, if soon and near."""
    given = events.get("recipient", pd.Series(None, events.index, object))
    lacking = (given.isna() & is_counted(events)).to_numpy()
    if "player" not in events or not lacking.any() or not (play := _Play(events)).is_whole:
        return events
    players = play.rows["player"].astype(object).reset_index(drop=True)
    following = players.shift(-1)
    following = following.where(play.linked & players.notna() & (following != players))
    next_player = pd.Series(play.as_given(following.to_numpy()), events.index, object).where(
        lacking
    )
    if next_player.isna().all():
        return events
    account.notes.append(
        f"Inferred {next_player.count():,} of {lacking.sum():,} missing recipients: each is the "
        f"team-mate who next passed or shot, within {_NEAR_METRES} m of the pass's end."
    )
    return events.assign(recipient=given.astype(object).where(~lacking, next_player))


def leads_to_a_shot(events: pd.DataFrame) -> NDArray | None:
    """Whether each completed pass's move ended in a shot. None without shots, or their order."""
    ends = _ends_of_moves(events)
    return None if ends is None else ends["to_shot"].to_numpy()


def _ends_of_moves(events: pd.DataFrame) -> pd.DataFrame | None:
    """`to_shot`, `key_pass` and any `assist`.

    A move is a team's run of completed passes. Anything else ends it, and so does a long pause.
    Open play is read without the set pieces, so that it reads alike where those were left out.
    """
    if "action" not in events or not (events["action"] == SHOT).any():
        return None
    play = _Play(events)
    if not play.is_whole and np.isnan(play.pause).mean() > 0.5:
        return None
    ends = play.ends()
    if "restart" in events and 0 < (is_open := events["restart"].isna().to_numpy()).mean() < 1:
        ends.loc[is_open] = _Play(events[is_open]).ends().to_numpy()
    return ends


def _numbers(events: pd.DataFrame, name: str) -> NDArray:
    if name not in events:
        return np.full(len(events), np.nan)
    return pd.to_numeric(events[name], errors="coerce").to_numpy(float, na_value=np.nan)


def _next(values: NDArray, last: float) -> NDArray:
    return np.concatenate([values[1:], np.full_like(values[:1], last)])


# Every pass and shot on a pitch, which a tensor carries beside its counts.
#
# The table has a row for each action, in the source's order:
#
#     network                 its network's position
#     x, y, end_x, end_y      in the unit square, with NaN for an unknown end
#     shot, completed         neither holds for a failed pass
#
# and, where the source gives them:
#
#     period, second, minute  the second is within the period. NaN is unknown.
#     player, recipient       as categories, and so are state, position and restart (the set piece)
#     goal                    whether a shot went in
#     to_shot                 whether a completed pass's move ended in a shot
#     key_pass, assist        whether it was the last one before a team-mate's shot, or goal


# Rows that stand for several passes each are repeated, up to so many in all.
_MOST_REPEATED = 2_000_000


def actions_of(events: pd.DataFrame, networks: pd.Index) -> pd.DataFrame | None:
    """Actions of other networks than these are left out."""
    events = events.reset_index(drop=True)
    table = events[list(COORDINATES)].apply(numbers_or_nan)
    if (
        bad := ((table < 0) | (table > 1)).any(axis=1) | table[["x", "y"]].isna().any(axis=1)
    ).any():
        raise InputError(
            f"{bad.sum():,} failed passes or shots have no start, or lie outside the unit square "
            f"(at positions {listing(table.index[bad][:3])}). Pass them through read_events first."
        )
    codes, labels = pd.factorize(events["network"])
    table.insert(0, "network", np.append(networks.get_indexer(plain_labels(labels)), [-1])[codes])
    table["shot"] = events["action"] == SHOT if is_labelled(events) else False
    table["completed"] = is_counted(events)
    if "period" in events:
        table["period"] = context.periods(events["period"]).astype(float).replace(0, np.nan)
    # Without the labels, a column `second` is the user's own, and may be that of the minute.
    for name in events.columns.intersection(["minute", *["second"] * is_labelled(events)]):
        table[name] = numbers_or_nan(events[name])
    for name in events.columns.intersection(
        ["player", "recipient", "state", "position", "restart"]
    ):
        table[name] = categories(events[name])
    if "restart" in table and not table["restart"].dropna().isin(RESTARTS).all():
        del table["restart"]  # it is the user's own column
    if is_labelled(events) and "goal" in events:
        table["goal"] = table["shot"] & (numbers_or_nan(events["goal"]) == 1)
    if is_labelled(events) and (ends := _ends_of_moves(events)) is not None:
        table = table.join(ends)
    if "count" in events:
        times = numbers_or_nan(events["count"]).fillna(1).clip(lower=0)
        if times.sum() > _MOST_REPEATED:
            return None
        table = table.loc[table.index.repeat(times.astype(int))]
    unknown = [name for name in table.columns[7:] if table[name].isna().all()]
    return table[table["network"] >= 0].drop(columns=unknown).reset_index(drop=True)
