"""Which of a sheet's rows are its table: not the title, the totals or another table below."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from bayes_mrtensor.io.account import Account
from bayes_mrtensor.io.values import is_blank, plain, text

HEADER_WITHIN = 50
# A further table's header may follow a title of so many rows.
_TITLE_ROWS = 2


def best_header(rows: Sequence[Sequence[Any]], known: set[str]) -> tuple[tuple[int, int], int]:
    """How good the best header among the first rows is, and where it stands."""

    def merit(row: Sequence[Any]) -> tuple[int, int]:
        cells = [plain(cell) for cell in row if isinstance(cell, str)]
        return len(set(cells) & known), sum(cell[:1].isalpha() for cell in cells)

    merits = [merit(row) for row in rows[:HEADER_WITHIN]] or [(0, 0)]
    return max(merits), merits.index(max(merits))


def numbered(table: pd.DataFrame, first: int = 1) -> pd.DataFrame:
    """The table with its rows numbered, its names trimmed, and no empty rows or copied columns."""
    table = table.set_axis([str(name).strip() for name in table.columns], axis=1)
    if table.columns.has_duplicates:  # a join leaves copies
        firsts = table.loc[:, ~table.columns.duplicated()]
        copies = [text(cells).equals(text(firsts[name])) for name, cells in table.items()]
        table = table.loc[:, ~(table.columns.duplicated() & copies)]
    return table.set_axis(pd.RangeIndex(first, first + len(table))).dropna(how="all")


def without_totals(table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    words = ("total", "totals", "grandtotal")
    if len(table) > 1 and plain(table.iloc[-1].dropna().iloc[0]) in words:
        notes.append("Left out the row of totals at the bottom.")
        return table[:-1]
    return table


def without_further_tables(table: pd.DataFrame, account: Account) -> pd.DataFrame:
    """A `numbered` table, up to where an empty row is followed by other headings."""
    gaps = table.index[1:][table.index.diff()[1:] > 1]
    if gaps.empty:
        return table
    above = table.loc[: gaps[0] - 1]
    numeric = [i for i in range(table.shape[1]) if _kinds(above.iloc[:, i]) == {"number"}]
    for gap in gaps[:HEADER_WITHIN]:
        top = table.loc[gap : gap + _TITLE_ROWS].iloc[:, numeric]
        headings = [row for row, cells in top.iterrows() if _are_headings(cells)]
        if not headings:
            continue
        if list(text(top.loc[headings[-1]])) != list(top.columns):
            account.doubt(
                f"Another table starts in row {gap}, and was left out. If it holds events too, "
                "give it a sheet or a file of its own."
            )
            return table.loc[: gap - 1]
        account.notes.append(f"The headings repeat in row {headings[-1]}. Read on as one table.")
        table = table.drop(table.loc[gap : headings[-1]].index)
    return table


def _are_headings(cells: pd.Series) -> bool:
    return _kinds(cells) == {"word"} and cells.count() > 1


def _kinds(cells: pd.Series) -> set[str]:
    written = text(cells[:HEADER_WITHIN])
    return {"word" if cell[0].isalpha() else "number" for cell in written[~is_blank(written)]}
