"""Files and frames, to pandas tables. Only the container is interpreted here, not the columns."""

import bz2
import codecs
import csv
import gzip
import io
import itertools
import json
import lzma
import os
import warnings
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple

import pandas as pd

from bayes_mrtensor.checks import InputError, listing
from bayes_mrtensor.io.columns import KNOWN_NAMES, plain

_HEADER_WITHIN = 50
OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_DECOMPRESSORS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_UNREADABLE = (
    ValueError,
    OSError,
    EOFError,
    KeyError,
    csv.Error,
    lzma.LZMAError,
    zlib.error,
    zipfile.BadZipFile,
    pd.errors.ParserWarning,
)


def read_table(
    source: Any,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    names: Iterable[str] = (),
    notes: list[str] | None = None,
) -> pd.DataFrame:
    """The table in a frame or a file, without its empty rows. Rows are numbered from 1.

    `names` are column names that help to find the header, and `notes` collects remarks.
    """
    notes = [] if notes is None else notes
    if type(source).__module__.startswith("polars"):
        source = (source.collect() if hasattr(source, "collect") else source).to_pandas()
    if isinstance(source, pd.DataFrame):
        table = source.reset_index(drop=not any(source.index.names) or source.index.name in source)
    else:
        with reading(path := existing_file(source)):
            table = _read_file(path, sheet, encoding, known_names(names), notes)
    return without_totals(numbered(table), notes)


def known_names(names: Iterable[str]) -> set[str]:
    return KNOWN_NAMES | {plain(name) for name in names}


def numbered(table: pd.DataFrame, first: int = 1) -> pd.DataFrame:
    """The table with its rows numbered, its names trimmed and its empty rows gone."""
    table = table.set_axis([str(name).strip() for name in table.columns], axis=1)
    return table.set_axis(pd.RangeIndex(first, first + len(table))).dropna(how="all")


def without_totals(table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    words = ("total", "totals", "grandtotal")
    if len(table) > 1 and plain(table.iloc[-1].dropna().iloc[0]) in words:
        notes.append("Left out the row of totals at the bottom.")
        return table[:-1]
    return table


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn the many errors of a damaged file into one that names it."""
    try:
        yield
    except InputError:
        raise
    except _UNREADABLE as error:
        raise InputError(
            f"Cannot read {path.name}: {str(error).strip().splitlines()[0][:200]}. It may be "
            "damaged. Save it again as CSV, Parquet, Excel or JSON records."
        ) from error


@contextmanager
def opened(path: Path) -> Iterator[IO[bytes]]:
    """A file's bytes, from inside any compression and any archive other than a workbook."""
    with ExitStack() as stack:
        stream: Any = stack.enter_context(path.open("rb"))
        for mark, module in _DECOMPRESSORS.items():
            if stream.peek(8).startswith(mark):
                stream = stack.enter_context(module.open(stream))
        if stream.peek(8).startswith(b"PK\x03\x04"):
            archive = stack.enter_context(zipfile.ZipFile(stream))
            names = archive.namelist()
            members = [n for n in names if not n.endswith("/") and not n.startswith("__MACOSX")]
            if "xl/workbook.xml" in members:
                stream.seek(0)
            elif len(members) == 1:
                stream = stack.enter_context(archive.open(members[0]))
            else:
                raise InputError(
                    f"{path.name} holds {listing(members)}. Unpack it, and name the files."
                )
        yield stream


def existing_file(source: Any) -> Path:
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Cannot read a {type(source).__name__}. Give a path or a DataFrame.")
    path = Path(source).expanduser()
    if not path.is_file():
        remedy = "It is a folder: name the files in it." if path.is_dir() else "Check the path."
        raise InputError(f"There is no file {path}. {remedy}")
    return path


def _read_file(
    path: Path, sheet: str | None, encoding: str | None, known: set[str], notes: list[str]
) -> pd.DataFrame:
    with opened(path) as stream:
        data = stream.read()
    if data.startswith(b"PK\x03\x04"):
        return _workbook(data, sheet, known, notes)
    if data.startswith(OLD_EXCEL):
        raise InputError(f"{path.name} is an old or a locked Excel file. Save it as .xlsx or CSV.")
    if data.startswith(b"PAR1"):
        table = pd.read_parquet(io.BytesIO(data))
        return table.reset_index(drop=not any(table.index.names))
    text = _decode(data, encoding, notes)
    if not text or text.isspace():
        raise InputError(f"{path.name} is empty, so there are no events. Check the export.")
    return _records(text) if is_json(path, text) else _delimited(text, known)


def is_json(path: Path, text: str) -> bool:
    return path.suffix == ".json" or text[:200].lstrip().startswith(("[", "{"))


def declared_encoding(data: bytes, encoding: str | None) -> str | None:
    """The encoding that a file's first bytes show, or else the one that was named."""
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    head = data[:400]
    if not marked and head.count(0) > len(head) / 4:
        marked = "utf-16-le" if head[1::2].count(0) > head[0::2].count(0) else "utf-16-be"
    try:
        " ".encode(marked or encoding or "utf-8")
    except LookupError:
        raise InputError(f"There is no encoding {encoding!r}. Try one such as 'cp1250'.") from None
    return marked or encoding


def _decode(data: bytes, encoding: str | None, notes: list[str]) -> str:
    encoding = declared_encoding(data, encoding)
    try:
        return data.decode(encoding or "utf-8").lstrip("\ufeff")
    except UnicodeDecodeError as error:
        if encoding:
            raise
        return as_windows_text(data, error.start, notes)


def as_windows_text(data: bytes, fault: int, notes: list[str]) -> str:
    """Decode bytes that stop being UTF-8 at `fault`, and say so."""
    start = max(fault - 12, 0)
    try:
        text = data.decode("cp1252")
    except UnicodeDecodeError:
        raise InputError(
            "The file is not text in UTF-8 or Windows-1252. Name its code page with encoding= "
            "(--encoding)."
        ) from None
    notes.append(
        f"The file is not UTF-8, so it was read as Windows-1252: {text[start : start + 24]!r}. "
        "If that looks wrong, name its code page with encoding= (--encoding)."
    )
    return text


def _header(rows: Sequence[Sequence[Any]], known: set[str]) -> tuple[tuple[int, int], int]:
    """How good the best header among the first rows is, and where it stands."""

    def merit(row: Sequence[Any]) -> tuple[int, int]:
        cells = [plain(cell) for cell in row if isinstance(cell, str)]
        return len(set(cells) & known), sum(cell[:1].isalpha() for cell in cells)

    merits = [merit(row) for row in rows[:_HEADER_WITHIN]] or [(0, 0)]
    return max(merits), merits.index(max(merits))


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
    lines = list(itertools.islice(io.StringIO(text[:2_000_000], newline=""), _HEADER_WITHIN))
    split = {
        d: [next(csv.reader([line], delimiter=d, skipinitialspace=True), []) for line in lines]
        for d in ",;\t|"
    }
    delimiter = max(split, key=lambda d: _header(split[d], known)[0])
    row = _header(split[delimiter], known)[1]
    return Layout(delimiter, split[delimiter][row], row + 1, sum(map(len, lines[: row + 1])))


def _delimited(text: str, known: set[str]) -> pd.DataFrame:
    layout = layout_of(text, known)
    body = text[layout.characters :]
    if not body or body.isspace():
        return pd.DataFrame(columns=layout.header)
    with warnings.catch_warnings():
        warnings.simplefilter("error", pd.errors.ParserWarning)
        return layout.named(layout.parse(io.StringIO(body), dtype=str))


def _workbook(data: bytes, sheet: str | None, known: set[str], notes: list[str]) -> pd.DataFrame:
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
        name: _header(cells[:_HEADER_WITHIN].to_numpy().tolist(), known)
        for name, cells in sheets.items()
    }
    if sheet is None:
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
        notes.append(f"Used the sheet {sheet!r}, of {listing(sheets)}.")
    cells, row = sheets[sheet], headers[sheet][1]
    return (
        cells if cells.empty else cells[row + 1 :].set_axis(cells.iloc[row], axis=1).infer_objects()
    )


def _records(text: str) -> pd.DataFrame:
    try:
        records = json.loads(text)
    except json.JSONDecodeError as error:
        if not error.msg.startswith("Extra data"):
            raise
        records = [json.loads(line) for line in text.splitlines() if line.strip()]
    if isinstance(records, dict):
        lists = [value for value in records.values() if isinstance(value, list)]
        records = lists[0] if len(lists) == 1 else [records]
    if not all(isinstance(record, dict) for record in records):
        raise InputError("The JSON is not a list of records. Write it with orient='records'.")
    return pd.json_normalize(records)
