"""Which rows are passes, and which of those were completed."""

import re
from collections.abc import Iterable
from typing import Any

import pandas as pd

from bayes_mrtensor.checks import InputError, listing
from bayes_mrtensor.io.columns import is_blank, plain, text
from bayes_mrtensor.io.ledger import Ledger

# SPADL's action types by id, as socceraction numbers them.
_SPADL = {
    "0": "pass", "1": "cross", "2": "throw in", "3": "free kick", "4": "free kick", "5": "corner",
    "6": "corner", "11": "shot", "12": "shot", "13": "shot", "22": "goal kick",
}  # fmt: skip
_PASS = r"\b(pass|passes|cross|launch|through ?ball|long ?ball)\b"
_SET_PIECE = r"\b(corner|throw ?in|free ?kick|goal ?kick|kick ?off)\b"
_OTHER = (
    r"\b(shot|penalty|received?|receipt|reception|awarded|won|conceded|claim\w*|interception)\b"
)
_SHOT = r"\b(shots?|goal)\b(?! ?(kick|keeper))"
_COMPLETED = {
    "1",
    "1.0",
    "true",
    "yes",
    "y",
    "t",
    "success",
    "successful",
    "complete",
    "completed",
    "accurate",
}
_STATSBOMB_FAILURES = {"incomplete", "out", "pass offside", "unknown", "injury clearance"}
_FAILED = _STATSBOMB_FAILURES | {
    "0", "0.0", "false", "no", "n", "f", "fail", "failed", "failure", "unsuccessful", "inaccurate",
    "not accurate", "incompleted", "offside", "blocked", "intercepted", "lost", "missed",
}  # fmt: skip
_FAILED_WORD = (
    r"\b(not|" + "|".join(sorted(w for w in _FAILED if len(w) > 3 and w != "out")) + r")\b"
)


def is_spadl(roles: dict[str, str]) -> bool:
    kind, result = plain(roles.get("type", "")), plain(roles.get("completed", ""))
    return kind in ("typeid", "typename") and result in ("resultid", "resultname")


def kinds(table: pd.DataFrame, roles: dict[str, str]) -> pd.Series:
    """Each row's type, as lower-case words."""
    if "type" not in roles:
        return pd.Series("pass", table.index, object)
    cells = text(table[roles["type"]])
    if is_spadl(roles) and plain(roles["type"]) == "typeid":
        return cells.map(_SPADL).fillna("other action")
    return _words(cells)


def shots(table: pd.DataFrame, roles: dict[str, str]) -> pd.Series:
    """The rows that are shots by the team named, which show where it attacks."""
    words = kinds(table, roles)
    return _matching(words, _SHOT) & ~_matching(
        words, r"\b(own|faced|saved? ?attempt|block|against|conceded|assist)\b"
    )


def completed_passes(
    table: pd.DataFrame,
    roles: dict[str, str],
    ledger: Ledger,
    *,
    passes: Any,
    completed: Any,
    set_pieces: bool,
) -> pd.DataFrame:
    """The rows to model. `passes` and `completed` are the user's own values for those, if any."""
    words = kinds(table, roles)
    detail = (
        _words(text(table[roles["subtype"]]))
        if "subtype" in roles
        else pd.Series("", table.index, object)
    )
    # Metrica gives a set piece a row of its own, just before the pass.
    dead_ball = (
        _matching(words, _SET_PIECE)
        | _matching(detail, _SET_PIECE)
        | (words.shift() == "set piece")
    )
    if passes is not None:
        is_pass = _among(table, roles, "type", passes)
    else:
        is_pass = _matching(words, f"{_PASS}|{_SET_PIECE}") & ~_matching(words, _OTHER)
        is_pass &= ~_matching(detail, r"\b(shot|penalty)\b(?! assist)")
    if "type" in roles:
        cells = text(table[roles["type"]])
        if not is_pass.any():
            raise InputError(
                f"No value of the column {roles['type']!r} is known to mean a pass: it has "
                f"{listing(cells.unique(), most=12)}. Name those that do with passes= (--passes), "
                "or "
                "take every row with columns={'type': None} (--column type=)."
            )
        others = f", and left out {listing(cells[~is_pass].value_counts().index, most=8)}" * (
            not is_pass.all()
        )
        ledger.notes.append(
            f"Took {listing(sorted(cells[is_pass].unique()), most=8)} for passes{others}."
        )
    table = ledger.drop(table, ~is_pass, "not passes")

    if not set_pieces:
        if "subtype" not in roles and not dead_ball.any():
            ledger.notes.append(
                "Nothing in the table marks a set piece, so none could be left out."
            )
        table = ledger.drop(table, dead_ball[table.index], "set pieces")
    if completed is not None:
        return ledger.drop(
            table, ~_among(table, roles, "completed", completed), "incomplete passes"
        )
    failed = _matching(words[table.index], _FAILED_WORD)
    if "completed" not in roles and not failed.any():
        ledger.notes.append("There is no outcome column, so every pass counts as completed.")
    table = ledger.drop(table, failed, "incomplete passes")
    return _by_outcome(table, roles["completed"], ledger) if "completed" in roles else table


def _by_outcome(table: pd.DataFrame, column: str, ledger: Ledger) -> pd.DataFrame:
    cells = text(table[column])
    blank, words = is_blank(cells), _words(cells)
    seen = set(words[~blank].unique())
    failures = _FAILED | ({"2", "3", "4", "5"} if plain(column) == "resultid" else set())
    if unknown := seen - _COMPLETED - failures:
        raise InputError(
            f"The column {column!r} has the outcomes "
            f"{listing(cells[words.isin(unknown)].unique())}, which are not known. Name those that "
            "mean completed with completed= (--completed), or "
            "ignore the column with columns={'completed': None} (--column completed=)."
        )
    if blank.any() and not seen & _COMPLETED:
        if not (seen <= _STATSBOMB_FAILURES and (seen or plain(column).startswith("passoutcome"))):
            raise InputError(
                f"No value of the column {column!r} means completed, but some are blank. If a "
                "blank does, say so with completed='' (--completed '')."
            )
        ledger.notes.append(f"A blank in {column!r} means completed, as in StatsBomb's data.")
        return ledger.drop(table, ~blank, "incomplete passes")
    table = ledger.drop(table, words.isin(failures) & ~blank, "incomplete passes")
    return ledger.drop(table, blank[table.index], "passes with no outcome")


def refuse_unnamed(table: pd.DataFrame, roles: dict[str, str], wanted: list[str]) -> None:
    """Stop if an unknown column holds a wanted role: ignoring it would count the wrong rows."""
    for role in (role for role in wanted if role not in roles):
        for column, cells in table[:2000].items():
            seen = set(_words(text(cells)).unique()) - {""}
            outcomes = seen <= _COMPLETED | _FAILED and any(
                len(word) > 5 for word in seen - {"unknown"}
            )
            if column not in roles.values() and (
                {"pass", "shot"} <= seen if role == "type" else outcomes
            ):
                raise InputError(
                    f"The column {column!r} has {listing(sorted(seen))}. To use it, give "
                    f"columns={{{role!r}: {column!r}}} (--column {role}={column}). To ignore it, "
                    f"give {{{role!r}: None}} (--column {role}=)."
                )


def _among(table: pd.DataFrame, roles: dict[str, str], role: str, values: Any) -> pd.Series:
    column = roles.get(role, roles.get("type"))
    if column is None:
        raise InputError(
            f"Name the {role} column too, with columns={{{role!r}: ...}} (--column {role}=...)."
        )
    listed: Iterable = values if pd.api.types.is_list_like(values) else [values]
    wanted = text(pd.Series(list(listed), dtype=object)).str.casefold()
    cells = text(table[column])
    chosen = cells.str.casefold().isin(wanted)
    if not chosen.any():
        raise InputError(
            f"The column {column!r} never has {listing(wanted)}. It has "
            f"{listing(cells.unique(), most=12)}."
        )
    return chosen


def _words(cells: pd.Series) -> pd.Series:
    def split(value: str) -> str:
        return " ".join(re.sub(r"(?<=[a-z])(?=[A-Z])|[_\-*/]", " ", value).casefold().split())

    return cells.map({value: split(value) for value in cells.unique()}).astype(object)


def _matching(words: pd.Series, pattern: str) -> pd.Series:
    return words.isin([value for value in words.unique() if re.search(pattern, value)])
