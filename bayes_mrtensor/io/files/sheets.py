"""Tables in CSV, Excel and bare text, without their titles and totals."""

import csv
import io
import itertools
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any, NamedTuple

import pandas as pd

from bayes_mrtensor.checks import InputError, listing
from bayes_mrtensor.io.account import Account
from bayes_mrtensor.io.files import opening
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


# CSV and its kin.


class Layout(NamedTuple):
    """How delimited text is laid out."""

    delimiter: str
    header: list[str]
    #: How many lines, and how many characters, come before the first row.
    lines: int
    characters: int

    def parse(self, body: IO, **options: Any) -> Any:
        """pandas' reader of the rows. It warns of a row that is longer than the header."""
        return pd.read_csv(
            body,
            sep=self.delimiter,
            names=range(len(self.header)),
            index_col=False,
            keep_default_na=False,
            na_values=[""],
            skipinitialspace=True,
            **options,
        )

    def named(self, table: pd.DataFrame) -> pd.DataFrame:
        # Files that were pasted together repeat their header.
        repeats = (table.iloc[:, -2:] == self.header[-2:]).all(axis=1)
        table = table.mask(repeats, axis=0) if repeats.any() else table
        return table.set_axis(self.header, axis=1)


def layout_of(text: str, known: set[str]) -> Layout:
    lines = list(itertools.islice(io.StringIO(text[:2_000_000], newline=""), HEADER_WITHIN))
    split = {
        d: [next(csv.reader([line], delimiter=d, skipinitialspace=True), []) for line in lines]
        for d in ",;\t|"
    }
    delimiter = max(split, key=lambda d: best_header(split[d], known)[0])
    row = best_header(split[delimiter], known)[1]
    return Layout(delimiter, split[delimiter][row], row + 1, sum(map(len, lines[: row + 1])))


def delimited_table(text: str, known: set[str]) -> pd.DataFrame:
    layout = layout_of(text, known)
    body = text[layout.characters :]
    if not body or body.isspace():
        return pd.DataFrame(columns=layout.header)
    with warnings.catch_warnings():
        warnings.simplefilter("error", pd.errors.ParserWarning)
        return layout.named(layout.parse(io.BytesIO(body.encode()), dtype=str))


# Excel workbooks.


def workbook_table(
    data: bytes, sheet: str | None, known: set[str], account: Account
) -> pd.DataFrame:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # about styles, which do not matter here
        sheets = pd.read_excel(
            io.BytesIO(data),
            None,
            header=None,
            dtype=object,
            engine="openpyxl",
            keep_default_na=False,
            na_values=[""],
        )
    headers = {
        name: best_header(cells[:HEADER_WITHIN].to_numpy().tolist(), known)
        for name, cells in sheets.items()
    }
    account.used.add("sheet")
    if not (named := sheet is not None):
        best = max(merit[0] for merit, _ in headers.values())
        likely = [name for name, (merit, _) in headers.items() if merit[0] == best]
        if len(likely) > 1:
            raise InputError(
                f"The sheets {listing(likely)} all look like the table. Choose one with sheet= "
                "(--sheet)."
            )
        sheet = likely[0]
    elif sheet not in sheets:
        raise InputError(f"There is no sheet {sheet!r}. The sheets are {listing(sheets, most=20)}.")
    if len(sheets) > 1:
        account.notes.append(f"Used the sheet {sheet!r}, of {listing(sheets)}.")
        if not named:
            account.hint = (
                f"This is the sheet {sheet!r}, of {listing(sheets, most=20)}. Choose another with "
                "sheet= (--sheet)."
            )
    cells, row = sheets[sheet], headers[sheet][1]
    return (
        cells if cells.empty else cells[row + 1 :].set_axis(cells.iloc[row], axis=1).infer_objects()
    )


# Text without headings, such as a matrix, a list of centres or an edge list.


_NUMBER = re.compile(r"(?i)[+-]?(\d+[.,]?\d*|\.\d+)(e[+-]?\d+)?|[+-]?(nan|inf)")


def rows_in(
    path: Path, encoding: str | None, account: Account, most: int | None = None
) -> list[list[str]]:
    """The cells of each line that is no comment, in the first `most` bytes of a text file."""
    with opening.reading(path), opening.opened(path) as stream:
        data = stream.read(most or -1)
    if data.startswith((opening.WORKBOOK, opening.PARQUET, opening.OLD_EXCEL)):
        return []
    with opening.reading(path):
        if len(data) == most:
            code = opening.declared_encoding(data, encoding) or "utf-8"
            lines = data.decode(code, errors="replace").splitlines()[:-1]
        else:
            lines = opening.decoded(data, encoding, account).splitlines()
        lines = [line for line in lines if line.strip() and line.lstrip()[0] not in "#%"]
        if not lines or lines[0].lstrip()[0] in "{[<":
            return []
        delimiter = next((mark for mark in ";\t,|" if mark in lines[-1].strip()), None)
        if delimiter is None:
            return [line.split() for line in lines]
        rows = [[cell.strip() for cell in row] for row in csv.reader(lines, delimiter=delimiter)]
    ends_open = all(not row[-1] for row in rows)
    return [row[:-1] for row in rows] if ends_open else rows


def as_table(rows: list[list[str]]) -> pd.DataFrame:
    if uneven := [number for number, row in enumerate(rows, 1) if len(row) != len(rows[0])]:
        raise InputError(f"Rows {listing(uneven)} have not as many cells as the first.")
    return pd.DataFrame(rows, range(1, len(rows) + 1))


def is_number(cell: Any) -> bool:
    return bool(_NUMBER.fullmatch(str(cell)))
