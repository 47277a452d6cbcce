"""CSV and Parquet files as a series of tables, so that no file is ever in memory whole."""

import codecs
import io
import warnings
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from bayes_mrtensor.io.account import Account
from bayes_mrtensor.io.files import opening, sheets
from bayes_mrtensor.io.files.opening import is_document
from bayes_mrtensor.io.files.sheets import numbered, without_totals

ROWS = 500_000
_BLOCK = 2**21


@dataclass(frozen=True)
class LargeFile:
    path: Path
    #: For delimited text, its encoding and its layout. Parquet has neither.
    encoding: str | None = None
    layout: sheets.Layout | None = None

    @classmethod
    def at(
        cls, path: Path, encoding: str | None, known: set[str], account: Account
    ) -> "LargeFile | None":
        """The file, if it is of a kind that can be read bit by bit."""
        with opening.reading(path), opening.opened(path) as stream:
            blocks = opening.blocks(path, stream, _BLOCK)
            head = next(blocks, b"")
            if head.startswith(opening.PARQUET):
                return cls(path)
            if head.startswith((opening.WORKBOOK, opening.OLD_EXCEL)):
                return None
            encoding = opening.declared_encoding(head, encoding)
            if encoding is None:
                encoding, decoder = "utf-8", codecs.getincrementaldecoder("utf-8")()
                try:
                    decoder.decode(head)
                    for block in blocks:
                        decoder.decode(block)
                except UnicodeDecodeError as error:
                    encoding = "cp1252"
                    opening.as_windows_text(error.object, error.start, account)
            text = head.decode(encoding, errors="ignore").lstrip("\ufeff")
        if not text.strip() or is_document(path, text):
            return None
        return cls(path, encoding, sheets.layout_of(text, known))

    def tables(
        self, notes: list[str], *, numeric: Collection[str] = (), rows: int | None = None
    ) -> Iterator[pd.DataFrame]:
        """The tables that `read_table` would give as one. None is much shorter than the others.

        `numeric` columns are parsed as numbers where they can be, which is several times faster.
        """
        rows, first, held = rows or ROWS, 1, None
        with opening.reading(self.path):
            for table in self._text(numeric, rows) if self.layout else self._parquet(rows):
                if held is not None and len(table) < rows // 2:
                    table = pd.concat([held, table])
                elif held is not None:
                    yield numbered(held, first)
                    first += len(held)
                held = table
        if held is not None:
            yield without_totals(numbered(held, first), notes)

    def _parquet(self, rows: int) -> Iterator[pd.DataFrame]:
        from pyarrow.parquet import ParquetFile

        with opening.opened(self.path) as stream, ParquetFile(stream, pre_buffer=False) as file:
            for batch in file.iter_batches(rows):
                table = batch.to_pandas()
                yield table.reset_index(drop=not any(table.index.names))

    def _text(self, numeric: Collection[str], rows: int) -> Iterator[pd.DataFrame]:
        layout = self.layout
        assert layout is not None
        as_text = {i: str for i, name in enumerate(layout.header) if name.strip() not in numeric}
        with opening.opened(self.path) as stream:
            text = io.TextIOWrapper(stream, self.encoding, newline="")
            for _ in range(layout.lines):
                text.readline()
            with layout.parse(text, dtype=as_text, chunksize=rows, low_memory=False) as reader:
                while True:
                    with warnings.catch_warnings():
                        warnings.simplefilter("error", pd.errors.ParserWarning)
                        table = next(reader, None)
                    if table is None:
                        return
                    yield layout.named(table)
