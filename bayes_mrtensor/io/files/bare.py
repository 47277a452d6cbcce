"""Text without headings, such as a matrix, a list of centres or an edge list."""

import csv
import re
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_mrtensor.checks import InputError, listing
from bayes_mrtensor.io.account import Account
from bayes_mrtensor.io.files import opening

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
