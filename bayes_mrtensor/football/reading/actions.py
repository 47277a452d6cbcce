"""Which rows are passes, and which of those were completed."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import Any

import pandas as pd

from bayes_mrtensor.checks import InputError, listing
from bayes_mrtensor.football.providers.base import Provider
from bayes_mrtensor.io.account import Account
from bayes_mrtensor.io.columns import by_name, by_values
from bayes_mrtensor.io.columns.by_name import ALIASES, Roles, candidates, how_to_name
from bayes_mrtensor.io.columns.positions import NoEvents
from bayes_mrtensor.io.values import (
    each,
    is_blank,
    matching,
    name_in,
    plain,
    side_by_side,
    spaced,
    text,
    words,
)

_PASS = r"\b(pass|passes|cross|launch|through ?ball|long ?ball)\b"
_SET_PIECE = r"\b(corner|throw ?in|free ?kick|goal ?kick|kick ?off)\b"
_GOAL_KICK = r"\bgoal ?kick\b"
#: The first that a row's words hold is its set piece. Wyscout calls them all free kicks too.
RESTARTS = {
    "corner": r"\bcorner\b",
    "throw-in": r"\bthrow ?in\b",
    "goal kick": _GOAL_KICK,
    "kick-off": r"\bkick ?off\b",
    "penalty": r"\bpenalty\b(?! (area|box|spot))",
    "free kick": r"\bfree ?kick\b",
    "set piece": r"(?<!no )\bset ?piece\b",
}
_OTHER = (
    r"\b(shot|penalty|received?|receipt|reception|awarded|won|conceded|claim\w*|interception"
    r"|generic|foul)\b"
)
_SHOT = r"\b(shots?|goal)\b(?! ?(kick|keeper))|^(miss|post|attempt saved|penalty)$"
_NO_SHOT = r"\b(own|faced|saved? ?attempt|block|against|conceded|assist|generic|temp|confirmed)\b"
_STRUCK = r"\b(shot|penalty)\b(?! assist)"
_LEAST_TO_JUDGE = 50
_FAILED = rf"\bnot\b|\bunknown\b|{by_name.FAILURE}"


def in_words(cells: pd.Series, provider: Provider) -> pd.Series:
    """Cells as lower-case words, with a provider's numbers spelt out."""
    codes = provider.codes.get(plain(cells.name), {})
    return each(words(cells), lambda value: codes.get(value, value)) if codes else words(cells)


def details(table: pd.DataFrame, roles: Roles, provider: Provider, *, given: bool) -> pd.Series:
    """The words of every column that refines the type. One that was `given` stands alone."""
    columns = [roles["subtype"]] if "subtype" in roles else []
    if columns and not given:
        columns += [cells for name, cells in table.items() if plain(name) in ALIASES["subtype"]]
    each_once = {cells.name: cells for cells in columns}.values()
    blank = [] if columns else [pd.Series("", table.index, object)]
    return side_by_side(*blank, *(in_words(cells, provider) for cells in each_once))


def best_type(table: pd.DataFrame, first: pd.Series, account: Account) -> pd.Series:
    """The column of types that shows the most passes, unless the first has outcomes."""
    rivals = [table[name] for name in candidates(table.columns.drop_duplicates(keep=False), "type")]
    if len(rivals) < 2 or failed_by_type(words(first)).any():
        return first
    best = max([first, *rivals], key=lambda cells: _is_pass(words(cells)).sum())
    if best is first or _is_pass(words(best)).all():
        return first
    account.notes.append(f"Took {best.name!r} for the type: {first.name!r} shows fewer passes.")
    return best


def _is_pass(kinds: pd.Series) -> pd.Series:
    return matching(kinds, f"{_PASS}|{_SET_PIECE}") & ~matching(kinds, _OTHER)


def shots(kinds: pd.Series, detail: pd.Series) -> pd.Series:
    """The rows that are shots by the team named, which show where it attacks."""
    direct = matching(kinds, _SET_PIECE) & ~matching(kinds, _OTHER) & matching(detail, _STRUCK)
    return direct | (matching(kinds, _SHOT) & ~matching(kinds, _NO_SHOT))


def saves(kinds: pd.Series) -> pd.Series:
    """The rows that show which goal a team keeps."""
    return matching(kinds, r"\b(save|(goal ?)?keeper|claim|punch|smother|shot against)\b")


def goal_kicks(kinds: pd.Series, detail: pd.Series) -> pd.Series:
    return matching(kinds, _GOAL_KICK) | matching(detail, _GOAL_KICK)


def restarts(table: pd.DataFrame, said: pd.Series) -> pd.Series:
    """Each row's set piece or None, by what its types say, or by a flag such as `is_corner`."""
    marks = [said]
    for name, cells in table.items():
        if re.fullmatch(rf"(is |pass )*({_SET_PIECE}|set ?piece)( kick| taken)?", spaced(name)):
            values = words(cells)
            marks.append(values.mask(each(values, by_name.verdict).eq(True), spaced(name)))
    return each(side_by_side(*marks), _restart_in)


def _restart_in(said: str) -> str | None:
    return next((name for name, pattern in RESTARTS.items() if re.search(pattern, said)), None)


def passes(
    kinds: pd.Series,
    detail: pd.Series,
    roles: Roles,
    values: Any,
    also: pd.Series,
    account: Account,
) -> pd.Series:
    """Which rows are passes. `values` are the user's own types for those. `also` are kept too."""
    if values is not None:
        is_pass = _among(roles, "type", values, kinds)
    else:
        is_pass = _is_pass(kinds) & ~matching(detail, _STRUCK)
        if "completed" in roles:  # as in Opta's data, where the block is the defender's action
            is_pass &= kinds != "blocked pass"
    if "type" in roles:
        cells = text(roles["type"])
        if not is_pass.any():
            raise NoEvents(
                f"No value of the column {cells.name!r} is known to mean a pass: it has "
                f"{listing(cells.unique(), most=12)}. Name those that do with passes= (--passes), "
                f"or take every row with {how_to_name('type', None)}.",
                "passes",
            )
        cells = cells.where(words(cells) == kinds, kinds)
        seen = (
            Counter(cells[which].value_counts().to_dict()) for which in (is_pass, ~is_pass & ~also)
        )
        account.gather(_on_types, *seen)
    return is_pass


def _on_types(passes: Counter[str], rest: Counter[str]) -> str:
    others = [value for value, _ in rest.most_common() if value.strip("0123456789")]
    left_out = f", and left out {listing(others, most=8)}" if others else ""
    return f"Took {listing(sorted(passes), most=8)} for passes{left_out}."


def failed_by_type(kinds: pd.Series) -> pd.Series:
    """The passes that failed by their type, as an offside one, which Opta calls successful."""
    return matching(kinds, _FAILED)


def completed(
    rows: pd.Index, roles: Roles, provider: Provider, values: Any, account: Account
) -> pd.Series:
    """Whether each pass was completed, by its outcome or by the user's own `values`."""
    if values is not None:
        return _among(roles, "completed", values)[rows]
    cells = text(roles["completed"].loc[rows])
    column, blank, outcomes = cells.name, is_blank(cells), in_words(cells, provider)
    verdicts = each(outcomes, by_name.verdict)
    if blank.any() and by_values.are_people(cells[~blank], roles):
        account.notes.append(f"A blank in {column!r} means that the pass failed.")
        return ~blank
    if (unknown := verdicts.isna() & ~blank).any():
        raise InputError(
            f"The column {column!r} has the outcomes {listing(cells[unknown].unique())}, which are "
            f"not known (the first is in row {unknown.idxmax()}). Name all that mean completed "
            "with completed= (--completed), or ignore the "
            f"column with {how_to_name('completed', None)}."
        )
    good, seen = verdicts.eq(True) & ~blank, set(outcomes[~blank].unique())
    if blank.any() and not good.any():
        statsbomb = seen or plain(column).startswith("passoutcome") or provider.name == "statsbomb"
        if not (seen <= by_name.STATSBOMB_FAILURES and statsbomb):
            raise InputError(
                f"No value of the column {column!r} means completed, but some are blank. If a "
                "blank does, say so with completed='' (--completed '')."
            )
        account.notes.append(f"A blank in {column!r} means completed, as in StatsBomb's data.")
        return blank
    if seen <= by_name.FLAGS and len(cells) >= _LEAST_TO_JUDGE and 0 < good[~blank].mean() < 0.5:
        if re.search(by_name.LOSS, spaced(column)):
            account.notes.append(
                f"{column!r} marks the passes that failed, by its name and values."
            )
            good = ~good & ~blank
        else:
            yes, no = (cells[which & ~blank].iloc[0] for which in (good, ~good))
            account.doubt(
                f"By {column!r}, only {good[~blank].mean():.0%} of the passes were completed. If "
                f"it marks those that failed, give completed={no!r} (--completed {no!r}). If not, "
                f"completed={yes!r} says so."
            )
    return account.drop(good, blank, "passes with no outcome")


def say_nothing_of_skill(words: pd.Series) -> pd.Series:
    """A ball that is put out for an injury is no attempt, and "unknown" is no failure."""
    return matching(words, r"\b(unknown|injury clearance)\b")


def _among(roles: Roles, role: str, values: Any, kinds: pd.Series | None = None) -> pd.Series:
    column = roles.get(role, roles.get("type"))
    if column is None:
        raise InputError(
            f"Name the {role} column too, with columns={{{role!r}: ...}} (--column {role}=...)."
        )
    listed: Iterable = (
        values if pd.api.types.is_list_like(values) and not isinstance(values, dict) else [values]
    )
    wanted = text(pd.Series([name_in(value) for value in listed], dtype=object)).str.casefold()
    cells = text(column)
    chosen = cells.str.casefold().isin(wanted)
    if "" in set(wanted):
        chosen |= is_blank(cells)
    if not chosen.any() and kinds is not None:
        chosen = kinds.isin(words(wanted))
    if not chosen.any():
        raise InputError(
            f"The column {cells.name!r} never has {listing(wanted)}. It has "
            f"{listing(cells.unique(), most=12)}."
        )
    return chosen
