"""CSV and its kin."""

import csv
import io
import itertools
import warnings
from typing import IO, Any, NamedTuple

import pandas as pd

from bayes_mrtensor.io.files.rows import HEADER_WITHIN, best_header


class Layout(NamedTuple):
    """How delimited text is laid out."""

    delimiter: str
    header: list[str]
    #: How many lines, and how many characters, come before the first row.
    lines: int
    characters: int

    def parse(self, body: IO[str], **options: Any) -> Any:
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


def table_in(text: str, known: set[str]) -> pd.DataFrame:
    layout = layout_of(text, known)
    body = text[layout.characters :]
    if not body or body.isspace():
        return pd.DataFrame(columns=layout.header)
    with warnings.catch_warnings():
        warnings.simplefilter("error", pd.errors.ParserWarning)
        return layout.named(layout.parse(io.StringIO(body), dtype=str))
