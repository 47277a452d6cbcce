"""Who made each pass, when, and at what score; and how each match ended."""

import re

import numpy as np
import pandas as pd

from bayes_mrtensor.football.providers.base import GOAL, OWN_GOAL, SHOOT_OUT
from bayes_mrtensor.io.account import Account
from bayes_mrtensor.io.columns.by_name import SIDES, Roles
from bayes_mrtensor.io.values import each, is_nameless, labels, numbers_or_nan, plain, text, words

_PERIODS = {
    1: "1 1h h1 1st first firsthalf 1sthalf",
    2: "2 2h h2 2nd second secondhalf 2ndhalf",
    3: "3 e1 1e et1 firstperiodofextratime firsthalfextratime",
    4: "4 e2 2e et2 secondperiodofextratime secondhalfextratime",
    SHOOT_OUT: "5 p penalties penaltyshootout shootout",
}
#: The minute at which each period starts.
KICK_OFFS = {1: 0, 2: 45, 3: 90, 4: 105}
_LONGEST_PERIOD = 75
# With fewer kinds of action, a table has been filtered, and may have lost a goal.
_KINDS_IN_A_WHOLE_MATCH = 7


def periods(column: pd.Series) -> pd.Series:
    """Periods as 1 to 5, or 0 where the name is not known."""
    known = {name: number for number, names in _PERIODS.items() for name in names.split()}
    return each(text(column), lambda value: known.get(plain(value.removesuffix(".0")), 0)).astype(
        int
    )


def people(table: pd.DataFrame, roles: Roles, rows: pd.Index) -> pd.DataFrame:
    """The passer, the recipient and the side, where the table has them."""
    named = pd.DataFrame(index=rows)
    for role in ("player", "recipient"):
        if role in roles:
            cells = text(roles[role].loc[rows])
            # Wyscout's player 0 is one that it could not identify.
            nobody = is_nameless(cells) | (cells == "0")
            if role == "recipient" and "None" not in set(named.get("player", ())):
                nobody |= cells == "None"
            if len(names := cells[~nobody]):
                named[role] = labels(names).astype(object)
    if "player" in named and "nickname" in roles:
        named = renamed(named, nicknames_in(roles["player"], roles["nickname"]))
    ids = [cells for name, cells in table.items() if plain(name) == "playerid"]
    if "player" in named and "team" in roles and ids:
        named["player"] = _told_apart(named["player"], text(ids[0])[rows], roles["team"].loc[rows])
    if "side" in roles and (sides := words(roles["side"].loc[rows]).map(SIDES)).notna().all():
        named["side"] = sides
    return named


def nicknames_in(names: pd.Series, nicknames: pd.Series) -> dict[str, str]:
    """The name that people use, for each full one that has such."""
    pairs = pd.DataFrame({"name": text(names), "nickname": text(nicknames)}).drop_duplicates()
    return dict(pairs[~is_nameless(pairs["nickname"]) & (pairs["name"] != "")].to_numpy())


def renamed(events: pd.DataFrame, nicknames: dict[str, str]) -> pd.DataFrame:
    """The passers and recipients by their nicknames. Those who would share one keep their names."""
    people = events.columns.intersection(["player", "recipient"])
    if not (nicknames and len(people)):
        return events
    names = pd.Series(pd.unique(events[people].to_numpy(object).ravel()), dtype=object).dropna()
    known = text(names).map(nicknames).fillna(names)
    known = dict(zip(names, known.mask(known.duplicated(keep=False), names), strict=True))
    return events.assign(**{role: events[role].map(known).astype(object) for role in people})


def _told_apart(names: pd.Series, ids: pd.Series, teams: pd.Series) -> pd.Series:
    """Team-mates of one name get their ids too."""
    shared = ids.where(ids != "").groupby([teams, names]).transform("nunique") > 1
    return names.mask(shared, names.astype(str) + " (" + ids + ")") if shared.any() else names


def clock(table: pd.DataFrame, roles: Roles, period: pd.Series) -> pd.Series | None:
    """Each row's minute of the match, with its fraction. The second half starts at 45."""
    seconds = _read_time(roles["second"], 1) if "second" in roles else None
    if "minute" in roles:
        minutes = _read_time(roles["minute"], 60) / 60
        if seconds is not None and seconds.max() < 60 and not (minutes % 1).any():
            minutes += seconds.fillna(0) / 60
        return minutes if minutes.notna().any() else None
    stamps = [cells for name, cells in table.items() if plain(name) == "timestamp"]
    if seconds is None and stamps:
        seconds = _read_time(stamps[0], 1)
    if seconds is None or not 0 < seconds.max() < 4 * 3600:
        return None
    start = period.map(KICK_OFFS)
    # A clock either starts again in each period, or runs on.
    runs_on = period.eq(0).all() or (seconds / 60 >= 0.9 * start)[start > 0].mean() > 0.9
    return seconds / 60 + (0 if runs_on else start)


def seconds(minute: pd.Series, spells: pd.DataFrame) -> pd.Series:
    """Each row's second within its `period`, from the clock of its `match_id`.

    A clock starts each period at 45 minutes and so on, or at 0, or else never stops. In the last
    case the period starts with its first row, as no row says how long the earlier ones were.
    """
    match, period = spells["match_id"], spells["period"]
    spans = minute.groupby([match, period], dropna=False).agg(["min", "max"])
    kick_off = spans.index.get_level_values(1).map(KICK_OFFS).to_numpy(float)
    before = spans["max"].groupby(level=0, dropna=False).shift()
    from_the_start = spans["min"].groupby(level=0, dropna=False).transform("first") < 0.5
    never_stops = from_the_start & (spans["min"] >= before) & (before > kick_off + 0.5)
    start = spans["min"].where(never_stops, np.where(spans["min"] < kick_off - 5, 0, kick_off))
    start = start.reindex(pd.MultiIndex.from_arrays([match, period])).to_numpy()
    return 60 * (minute - start).clip(lower=0)


def _read_time(cells: pd.Series, unit: float) -> pd.Series:
    """Seconds, from numbers of a unit, or from text such as "45+2", "12:30" or "00:12:30.5"."""
    if cells.dtype.kind == "m":
        return cells.dt.total_seconds()
    values = numbers_or_nan(cells).replace([np.inf, -np.inf], np.nan) * unit

    def parse(cell: str) -> float:
        if parts := re.fullmatch(r"(?:0 days )?(?:(\d+):)?(\d+):(\d\d(?:\.\d+)?)", cell):
            return float(np.dot([float(part or 0) for part in parts.groups()], [3600, 60, 1]))
        if parts := re.fullmatch(r"(\d{1,3})([ .,'])(\d{3})(?:(?!\2)[.,](\d+))?", cell):  # 2.950,5
            return unit * float(f"{parts[1]}{parts[3]}.{parts[4] or 0}")
        parts = re.fullmatch(r"(\d+)'? ?(?:\+ ?(\d+))?'?", cell)
        return unit * sum(int(part or 0) for part in parts.groups()) if parts else np.nan

    return values.fillna(each(text(cells[values.isna()]), parse).astype(float))


def states(lead: pd.Series) -> pd.Series:
    """The game state at each lead."""
    return np.sign(lead).map({-1: "behind", 0: "level", 1: "ahead"}).astype(object)


def is_whole(actions: pd.DataFrame, kinds: pd.Series) -> bool:
    """Whether a table seems to hold everything that both teams did in each match."""
    by_match = actions.assign(kind=kinds).groupby("match_id")[["team", "kind"]].nunique()
    return bool(((by_match["team"] == 2) & (by_match["kind"] >= _KINDS_IN_A_WHOLE_MATCH)).all())


def results(actions: pd.DataFrame, stated: pd.Series | None, account: Account) -> pd.DataFrame:
    """For each row of whole matches: minutes, goals for and against, and the lead at that time.

    `actions` has `match_id`, `team` and `period`, and perhaps `minute` and `goal`. `stated` are the
    goals that the source gives each row's team.
    """
    outcome = pd.DataFrame(index=actions.index)
    match, played = actions["match_id"], actions[actions["period"].isin(KICK_OFFS)]
    if "minute" in actions and len(played):
        lengths = played.groupby(["match_id", "period"])["minute"].agg(lambda m: m.max() - m.min())
        if 0 < lengths.max() < _LONGEST_PERIOD:
            outcome["minutes"] = match.map(lengths.groupby("match_id").sum().round(1))
    if "goal" not in actions:
        return outcome
    first = actions["team"] == actions.groupby("match_id")["team"].transform("first")
    sign = np.where(first, 1, -1)
    scores = (actions["goal"] * sign).where(actions["goal"].isin((GOAL, OWN_GOAL)), 0)
    ours, theirs = ((scores == s).groupby(match).transform("sum") for s in (1, -1))
    outcome["goals_for"], outcome["goals_against"] = (
        ours.where(first, theirs),
        theirs.where(first, ours),
    )
    if "minute" not in actions:
        return outcome
    # A pass in the same instant as a goal came before it.
    order = actions.assign(last=scores != 0).sort_values(["period", "minute", "last"]).index
    lead = scores[order].groupby(match).cumsum() - scores
    outcome["score_difference"] = lead.reindex(actions.index) * sign
    if stated is not None and (odd := stated.notna() & (stated != outcome["goals_for"])).any():
        account.notes.append(
            "In some matches the goals among the events do not add up to the stated score, so the "
            "score at each pass is left out there."
        )
        outcome["score_difference"] = outcome["score_difference"].mask(
            odd.groupby(match).transform("any")
        )
    return outcome
