"""Roles that no known name gave away.

Where a column's name and values agree on a role, it is used. Where only one of them points to it,
the account warns, and names the option.
"""

import re
from collections.abc import Callable, Collection, Iterator

import numpy as np
import pandas as pd

from bayes_mrtensor.checks import InputError, listing
from bayes_mrtensor.io.account import Account
from bayes_mrtensor.io.columns import by_name
from bayes_mrtensor.io.columns.by_name import Roles, how_to_name
from bayes_mrtensor.io.values import (
    each,
    is_blank,
    matching,
    nearly_all,
    numbers_or_nan,
    spaced,
    text,
    without_thousands,
    words,
)

_SAMPLE, _FEW_VALUES = 2000, 8
# The share of passes that are completed, in any team's match.
_USUAL_SUCCESS = 0.55, 0.97
_LEAST_ROWS = 20
_PASS_WORDS = {"pass", "passes", "pase", "passe", "passaggio", "zuspiel", "podanie", "pas", "пас"}
_OTHER_ACTIONS = r"\b(shots?|tackles?|duels?|dribbles?|fouls?|carry|interceptions?|clearances?)\b"
_FILLERS = r"\b(n|nb|num|number|no|of|de|di|der|total|sum|trip|ride|pass|flow|event|od)\b"
_NOUNS = {
    "completed": "an outcome",
    "team": "the team",
    "match_id": "the match",
    "count": "how many events each row stands for",
    "type": "the type of each action",
    "minute": "the minute of the match",
    "second": "the second",
    "time": "the time of each event",
    "score_difference": "the score, which is read as the passer's lead",
}
#: The roles that decide which events there are.
_COUNTED = ("completed", "count")
#: Each one's words, and its largest value.
_CLOCK = {"minute": (r"\b(min|minute)\b", 150), "second": (r"\b(secs?|seconds?)\b", 9000)}
_NO_CLOCK = r"\b(played|end|duration|since|until|to|expanded|video|max|length|assist|ball|half)\b"
_DATE = r"^\d{1,4}([-/.])\d{1,2}\1\d{2,4}\b"


def spare(table: pd.DataFrame, roles: Roles, taken: Collection[str] = ()) -> pd.DataFrame:
    """The columns that play no role."""
    used = table.columns.isin([*(cells.name for cells in roles.values()), *taken])
    return table.loc[:, ~used & ~table.columns.duplicated()]


def outcome(passes: pd.DataFrame, roles: Roles, account: Account) -> str | None:
    """The column that says which passes were completed, among the spare columns of the passes."""
    sure, unsure = [], {}
    for column, cells, named in _looked_at(passes, "completed"):
        values = words(cells[~is_blank(cells)])
        if not 0 < values.nunique() <= _FEW_VALUES:
            continue
        verdicts, name = each(values, by_name.verdict), spaced(column)
        # A rare value that is not known is refused later, by its row.
        known = nearly_all(verdicts.notna()) if named else verdicts.notna().all()
        commonest = cells[values.index].mode()[0]
        backwards = re.search(by_name.LOSS, name) and known
        if named and known and not backwards and (verdicts.any() or len(values) < len(cells)):
            sure.append(column)
        elif (
            known
            and not backwards
            and any(len(value) > 5 for value in set(values) - {"unknown"} if value.isascii())
        ):
            raise InputError(
                f"The column {column!r} has {listing(sorted(set(values)))}. To use it, give "
                f"{how_to_name('completed', column)}. To ignore it, give "
                f"{how_to_name('completed', None)}."
            )
        elif backwards or (known and _splits_like_an_outcome(name, values, verdicts.eq(False))):
            if not backwards and set(values) - by_name.FLAGS:
                continue
            right = [*cells[values.index][~verdicts.astype(bool)].unique(), ""][0]
            unsure[column] = f"completed={right!r} (--completed {right!r})"
        elif (named and values.nunique() > 1) or _splits_like_an_outcome(name, values, verdicts):
            unsure[column] = (
                "" if known else f"the value that means completed, as in --completed {commonest!r}"
            )
    people = [roles["recipient"][passes.index]] if "recipient" in roles else []
    for cells in map(text, (*people, *(cells for _, cells in passes.items()))):
        named = cells[~is_blank(cells)]
        usual = _USUAL_SUCCESS[0] <= len(named) / max(len(cells), _LEAST_ROWS) <= _USUAL_SUCCESS[1]
        if usual and len(named) < len(cells) and are_people(named, roles):
            unsure = {str(cells.name): ""} | unsure
    # The likeliest first, since only a few are told.
    order = sorted(unsure, key=lambda name: not re.search(by_name.LOSS, spaced(name)))
    return _settled("completed", sure, {name: unsure[name] for name in order}, account)


def are_people(cells: pd.Series, roles: Roles) -> bool:
    """Whether these cells name recipients."""
    if cells.name == getattr(roles.get("recipient"), "name", None):
        return True
    players = text(roles["player"]).unique() if "player" in roles else ()
    return cells.nunique() > 2 and bool(cells.isin(players).mean() > 0.8)


def _splits_like_an_outcome(name: str, values: pd.Series, verdicts: pd.Series) -> bool:
    if values.nunique() != 2 or re.search(by_name.HARMLESS, " ".join([name, *values.unique()])):
        return False
    known = verdicts.notna().all()
    share = verdicts.astype(bool).mean() if known else values.value_counts(normalize=True).iloc[0]
    worded = known or not values.str.contains(r"\d").any()
    return (
        worded
        and len(values) >= _LEAST_ROWS / 4
        and _USUAL_SUCCESS[0] <= share <= _USUAL_SUCCESS[1]
    )


def two_sides(table: pd.DataFrame, player: pd.Series | None, match: pd.Series | None) -> list[str]:
    """The columns that split a match's rows into home and away, or its players into two."""
    if match is not None:
        table = table[text(match) == text(match).iloc[0]]
    table, candidates = table[:_SAMPLE], []
    for column, cells in table.items():
        values = text(cells)
        if values.nunique() != 2 or is_blank(values).any() or not _alternate(values):
            continue
        sided = (
            re.search(r"\b(home|away)\b", spaced(column)) and set(words(values)) <= by_name.FLAGS
        )
        sides = (
            pd.Series() if player is None else values.groupby(text(player[table.index])).nunique()
        )
        if sided or (_FEW_VALUES <= len(sides) <= len(values) / 3 and sides.max() == 1):
            candidates.append(str(column))
    return candidates


def doubt_one_team(table: pd.DataFrame, roles: Roles, account: Account) -> None:
    """The column named as the team has one value, but another may tell two teams apart."""
    candidates = two_sides(table, roles.get("player"), roles.get("match_id"))
    for column in [name for name in candidates if not re.search("start|sub|foot", spaced(name))][
        :1
    ]:
        account.doubt(
            f"{roles['team'].name!r} has one value, and {column!r} looks like the team. If it is, "
            f"give {how_to_name('team', column)}. If not, "
            f"{how_to_name('team', roles['team'].name)} says so."
        )


def team(
    table: pd.DataFrame, player: pd.Series | None, match: pd.Series | None, account: Account
) -> str | None:
    """The column of teams. A match has two at most."""
    sure, unsure = [], {}
    for column, cells, named in _looked_at(table, "team"):
        values = cells[~is_blank(cells)]
        if len(values) < 0.9 * len(cells) or _are_measures(values):
            continue
        most = values.nunique() if match is None else values.groupby(text(match)).nunique().max()
        name, seen = spaced(column), set(words(values).unique())
        if re.search(r"\bside\b", name) and not seen <= {"home", "away"}:
            named = False
        if seen <= by_name.FLAGS and not _is_bare(name, "team"):
            continue  # a flag that is only about a team
        if named and (most <= 2 or (match is None and most <= len(values) / _LEAST_ROWS)):
            sure.append(column)
        elif named or (most == 2 and _are_names(name, seen) and _alternate(values)):
            unsure[column] = ""
    unsure |= dict.fromkeys(two_sides(table, player, match), "")
    # Names read better than numbers, and a side is a poor name.
    sure.sort(key=lambda c: ("side" in spaced(c), numbers_or_nan(table[c]).notna().any()))
    alike = all(_same_groups(table[sure[0]], table[c]) or "side" in spaced(c) for c in sure[1:])
    return _settled("team", sure[:1] if alike else sure, unsure, account)


def match(table: pd.DataFrame, teams: pd.Series | None, account: Account) -> str | None:
    """The column of matches. Each has many rows, and two teams at most."""
    sure, unsure = [], {}
    for column, cells, named in _looked_at(table, "match_id"):
        if is_blank(cells).any() or not 1 < cells.nunique() <= len(cells) / 2:
            continue
        sides = None if teams is None else text(teams).groupby(cells).nunique()
        if named and (sides is None or sides.max() <= 2) and not _are_measures(cells):
            sure.append(column)
            continue
        in_blocks = (cells != cells.shift()).sum() <= 2 * cells.nunique()
        pairs = (
            sides is not None and teams is not None and teams.nunique() > 2 and set(sides) == {2}
        )
        dates = cells[:_SAMPLE].str.fullmatch(r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}( 00:00:00)?").all()
        if named or (pairs and in_blocks) or (dates and len(cells) / cells.nunique() > 2):
            unsure[column] = ""
    alike = all(_same_groups(table[sure[0]], table[column]) for column in sure[1:])
    return _settled("match_id", sure[:1] if alike else sure, unsure, account)


def count(table: pd.DataFrame, could_be_flows: Callable[[], bool], account: Account) -> str | None:
    """The column that says how many events a row stands for.

    `could_be_flows` says whether the rows lack what single events have, such as exact times.
    """
    sure, unsure, columns = [], {}, list(_looked_at(table[:_SAMPLE], "count"))
    lone = sum(numbers_or_nan(cells).notna().any() for _, cells, _ in columns) == 1
    for column, cells, named in columns:
        values, name = _amounts(cells[~is_blank(cells)]), spaced(column)
        if not nearly_all(values >= 0) or _is_serial(values := values[values >= 0]):
            continue
        whole = nearly_all(values % 1 == 0)
        bare = not re.sub(f"{by_name.NAMES['count']}|{_FILLERS}", "", name).strip()
        heavy_tailed = lone and values.min() <= 5 and values.mean() > 1.3 * values.median() > 0
        if named and bare and whole and could_be_flows():
            sure.append(column)
        elif (values != 1).any() and (
            (named and bare)
            or (
                (named or re.search(by_name.VAGUE_COUNTS, name) or heavy_tailed)
                and whole
                and could_be_flows()
            )
        ):
            unsure[column] = "" if whole else "whole numbers in it"
    return _settled("count", sure, unsure, account)


def _amounts(cells: pd.Series) -> pd.Series:
    return numbers_or_nan(without_thousands(cells))


def clock(table: pd.DataFrame, account: Account) -> dict[str, str]:
    """The columns of a match's minute and second, by role."""
    found = {}
    for role, (pattern, most) in _CLOCK.items():
        named = [
            str(column)
            for column, cells in table[:_SAMPLE].items()
            if re.search(pattern, name := spaced(column))
            and not re.search(_NO_CLOCK, name)
            and nearly_all(numbers_or_nan(cells.dropna()).between(0, most))
            and cells.nunique() > 2
        ]
        if len(named) == 1 and _settled(role, named, {}, account):
            found[role] = named[0]
    return found


def name_the_unused(
    table: pd.DataFrame, roles: Roles, closed: Collection[str], account: Account, *, pitch: bool
) -> None:
    """Whatever the rules above made of them, name each spare column that looks as if it mattered.

    `closed` are the roles that the user has settled. It is a warning if the events would differ.
    """
    said = " ".join([*account.notes, *account.doubts])
    for column, cells in table[:_SAMPLE].items():
        role = None if repr(column) in said else _look_of(str(column), cells, pitch=pitch)
        if role is None or role in closed or (role in roles and role not in _COUNTED):
            continue
        remark = (
            f"The column {column!r} was not used, but looks like {_NOUNS[role]}. If it is, give "
            f"{how_to_name(role, column)}."
        )
        if role in roles or role not in (*_COUNTED, "time"):
            account.notes.append(remark)
        else:
            account.doubt(f"{remark} If not, {how_to_name(role, None)} says so.")


def _look_of(column: str, cells: pd.Series, *, pitch: bool) -> str | None:
    name, values = spaced(column), text(cells)
    if (values := values[~is_blank(values)]).nunique() < 2:
        return None

    def is_named(role: str) -> bool:
        return bool(
            re.search(by_name.NAMES[role], name) and not re.search(by_name.ELSEWHERE[role], name)
        )

    is_numeric = (_amounts(values).notna()).mean() > 0.5
    if pitch and is_named("completed") and values.nunique() <= 2 * _FEW_VALUES:
        return "completed"
    if is_named("count") and (is_numeric or _is_bare(name, "count")):
        return "count"
    if not pitch:
        return "time" if matching(values, _DATE).mean() > 0.5 else None
    if re.search(r"\b(score|scoreline|goal diff\w*|lead)\b", name) and values.nunique() <= 50:
        return "score_difference"
    if re.search(r"\b(time|clock|min|minutes?|secs?|seconds?)\b", name) and not re.search(
        _NO_CLOCK, name
    ):
        return "second" if re.search(r"\bsec", name) else "minute"
    return None


def kind(table: pd.DataFrame, account: Account) -> str | None:
    """The column of actions: some of its values say "pass", and others do not, or say it failed."""
    sure, unsure = [], {}
    for column, cells in table[:_SAMPLE].items():
        values, name = words(cells), spaced(column)
        seen, said = dict(zip(values, text(cells), strict=True)), matching(values, r"\bpass(es)?\b")
        rest = values[~said & ~is_blank(values)]
        failed = matching(values[said], by_name.FAILURE).any()
        mixed = said.mean() >= 0.1 and (len(rest) > 0 or failed)
        if mixed and _is_bare(name, "type"):
            sure.append(str(column))
        elif {"pass", "shot"} <= set(seen):
            raise InputError(
                f"The column {column!r} has {listing(sorted(set(seen) - {''}))}. To use it, give "
                f"{how_to_name('type', column)}. To ignore it, give {how_to_name('type', None)}."
            )
        elif (passes := sorted(_PASS_WORDS & set(seen))) and len(set(seen) - {""}) > 1:
            unsure[str(column)] = f"the values that mean a pass, as in --passes {seen[passes[0]]!r}"
        elif mixed and not re.search(by_name.ELSEWHERE["type"], name):
            unsure |= {str(column): ""} if failed or matching(rest, _OTHER_ACTIONS).any() else {}
    return _settled("type", sure, unsure, account)


def _is_bare(name: str, role: str) -> bool:
    """Whether a name says the role and nothing else."""
    rest, hits = re.subn(by_name.NAMES[role], "", name)
    return bool(hits) and not re.sub(r"\b(name|id|label|code|no|of|de|nombre)\b", "", rest).strip()


def _looked_at(table: pd.DataFrame, role: str) -> Iterator[tuple[str, pd.Series, bool]]:
    """Each column that is not plainly about something else, its text, and whether its name fits."""
    for column, cells in table.items():
        name = spaced(column)
        named = bool(re.search(by_name.NAMES[role], name))
        if re.search(by_name.ELSEWHERE[role], name) or name.startswith("unnamed"):
            continue
        if named or role == "count" or text(cells[:_SAMPLE]).nunique() <= _SAMPLE / _LEAST_ROWS:
            yield str(column), text(cells), named


def _settled(role: str, sure: list[str], unsure: dict[str, str], account: Account) -> str | None:
    """The only sure column, or else a warning for each. `unsure` adds to the advice."""
    if len(sure) == 1:
        account.notes.append(
            f"Took {sure[0]!r} for {_NOUNS[role]}, by its name and values. If it is not, give "
            f"{how_to_name(role, None)}."
        )
        return sure[0]
    for column, more in [*(dict.fromkeys(sure, "") | unsure).items()][:3]:
        account.doubt(
            f"The column {column!r} was not used, but looks like {_NOUNS[role]}. If it is, give "
            f"{how_to_name(role, column)}{f' and {more}' if more else ''}. If not, "
            f"{how_to_name(role, None)} says so."
        )
    return None


def _are_measures(values: pd.Series) -> bool:
    flags = set(values.str.casefold().unique()) <= {"true", "false"}
    return flags or bool((numbers_or_nan(values[:_SAMPLE]) % 1 > 0).any())


def _are_names(column: str, values: set[str]) -> bool:
    sides = values == {"home", "away"}
    harmless = re.search(by_name.HARMLESS, " ".join([column, *values]))
    worded = all(by_name.verdict(value) is None and not value.isdigit() for value in values)
    return sides or (worded and not harmless)


def _alternate(values: pd.Series) -> bool:
    """Whether each value has a fair share of the rows, as two teams do."""
    return values.nunique() > 2 or values.value_counts(normalize=True).min() >= 0.2


def _same_groups(first: pd.Series, second: pd.Series) -> bool:
    return np.array_equal(pd.factorize(first)[0], pd.factorize(second)[0])


def _is_serial(values: pd.Series) -> bool:
    return len(values) > 3 and bool((values.diff()[1:] == 1).all())
