"""The columns that are marks: categorical properties of single events, such as a pass's type."""

from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from bayes_mrtensor.checks import InputError, listing
from bayes_mrtensor.io.account import Account
from bayes_mrtensor.io.columns.by_name import named
from bayes_mrtensor.io.values import labels, numbers_or_nan, one_spelling, text
from bayes_mrtensor.space.source import COORDINATES, ENDS, LABELS

#: The key of a table's `attrs` under which the reader tells `tensorize` its marks.
ATTRIBUTE = "bayes_mrtensor_marks"
MOST_LEVELS = 64
# Fractions with more values than this are measurements, and not grades such as 0.5 or 1.5.
_MOST_GRADES = 12
# "none" and "unknown" may well be levels.
_MISSING = {"", "nan", "na", "n/a", "#n/a", "<na>", "null"}
_TAKEN = {*COORDINATES, *ENDS, *LABELS, "network", "count", "file", "motif", "chain", "draw"}


def names_of_marks(given: Any) -> tuple[str, ...]:
    """The argument `marks`."""
    names = [given] if isinstance(given, str) else () if given is None else given
    if not isinstance(names, Iterable) or isinstance(names, pd.Series | pd.DataFrame):
        raise InputError("marks takes the names of columns, as in marks=('pass_type',).")
    names = tuple(dict.fromkeys(map(str, names)))
    if taken := [name for name in names if name in _TAKEN]:
        raise InputError(f"A mark cannot be called {listing(taken)}. Rename that column.")
    return names


def with_marks(known: pd.DataFrame, table: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """What is `known` of some rows, with the marks that it lacks from the table's own columns."""
    for name in (name for name in names if name not in known):
        if (column := named(table, name)) is None:
            raise unknown_mark(name, dict.fromkeys([*table.columns, *known.columns]))
        known = known.assign(**{name: as_levels(table.loc[known.index, column].rename(name))})
    return known


def unknown_mark(name: str, columns: Iterable) -> InputError:
    return InputError(
        f"There is no column {name!r} to take as a mark. Give marks= (--mark) one of "
        f"{listing(columns, most=30)}."
    )


def as_levels(column: pd.Series) -> pd.Series:
    """A mark's values as text, or NaN. Text reads the same in every chunk and file."""
    cells = text(column)
    levels = pd.Series([v for v in cells.unique() if v.casefold() not in _MISSING], dtype=object)
    values = numbers_or_nan(levels)
    is_numeric = len(levels) and values.notna().all()
    fractional = is_numeric and (values % 1 != 0).any()
    if len(levels) > (_MOST_GRADES if fractional else MOST_LEVELS):
        if is_numeric:
            raise InputError(
                f"The mark {column.name!r} is a measurement, with {len(levels):,} values from "
                f"{values.min():g} to {values.max():g}. A mark is categorical: sort it into a few "
                "bands first, as pandas.cut or pandas.qcut does."
            )
        raise InputError(
            f"The mark {column.name!r} has {len(levels):,} levels, such as "
            f"{listing(levels, most=3)}, and the most is {MOST_LEVELS}. Join the rare ones into "
            "one, such as 'other'."
        )
    return cells.where(cells.isin(levels))


def coded(column: pd.Series) -> tuple[tuple[Any, ...], Any]:
    """A mark's levels, and each value's number among them from 1, or 0 if it is missing.

    Levels are in a categorical column's own order, or else sorted.
    """
    cells = as_levels(column)
    words = pd.Series(cells.dropna().unique(), dtype=object)
    levels = labels(words).sort_values()
    if isinstance(column.dtype, pd.CategoricalDtype):
        place = {word: n for n, word in enumerate(text(column.cat.categories.to_series()))}
        levels = levels[words.map(place).sort_values().index]
    return tuple(levels.tolist()), pd.Index(words[levels.index]).get_indexer(cells) + 1


def account_for(column: pd.Series, account: Account) -> None:
    """Name a mark's levels. "A" and "a" may both be meant, so they are doubted, and not joined."""
    levels, codes = coded(column)
    summed_out = " Where it is missing, it is summed out." * bool((codes == 0).any())
    account.notes.append(
        f"The mark {column.name!r} has the levels {listing(levels, most=12)}.{summed_out}"
    )
    words = pd.Series([*map(str, levels)], dtype=object)
    if len(alike := words[one_spelling(words, []).duplicated(keep=False)]):
        account.doubt(
            f"The mark {column.name!r} has the levels {listing(alike)}, which are spelled nearly "
            "alike. If they are one, spell them in one way."
        )
