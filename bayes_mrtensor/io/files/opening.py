"""From a path to its bytes, its text, and any JSON or XML in that."""

import bz2
import codecs
import csv
import gzip
import json
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import IO, Any
from xml.etree import ElementTree
from xml.etree.ElementTree import ParseError

import pandas as pd

from bayes_mrtensor.checks import InputError, listing
from bayes_mrtensor.io.account import Account

OLD_EXCEL, WORKBOOK, PARQUET = b"\xd0\xcf\x11\xe0", b"PK\x03\x04", b"PAR1"
_DECOMPRESSORS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_LONGEST_LINE = 2**24
#: What Western names never have: three characters beyond ASCII in a row, or a sign among letters.
_GARBLED = r"[¡-ÿ]{3}|[¡-¥¨¯³¸¹¼-¿][a-zA-Z]{2}(?<![¡¿]..)|[a-z][¡-¥¨¯³¸¹¼-¿][a-z]|iæ\b"
_UNREADABLE = (
    ValueError,
    OSError,
    EOFError,
    KeyError,
    ParseError,
    RecursionError,
    csv.Error,
    lzma.LZMAError,
    zlib.error,
    zipfile.BadZipFile,
    pd.errors.ParserWarning,
)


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


def blocks(path: Path, stream: IO[bytes], size: int = 2**21) -> Iterator[bytes]:
    """A file's bytes. Delimited text is refused as soon as a line is too long to be a row."""
    block, unbroken = stream.read(size), 0
    start = block[:200].translate(None, b"\0\xef\xbb\xbf\xfe\xff").lstrip()
    has_lines = not start.startswith((WORKBOOK, PARQUET, OLD_EXCEL, b"{", b"[", b"<"))
    while block:
        unbroken = 0 if b"\n" in block or b"\r" in block else unbroken + len(block)
        if has_lines and unbroken > _LONGEST_LINE:
            raise InputError(
                f"{path.name} has a line of over 16 MB, so it is no table. Check the export."
            )
        yield block
        block = stream.read(size)


def existing_file(source: Any) -> Path:
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Cannot read a {type(source).__name__}. Give a path or a DataFrame.")
    path = Path(source).expanduser()
    if not path.is_file():
        remedy = "It is a folder: name the files in it." if path.is_dir() else "Check the path."
        raise InputError(f"There is no file {path}. {remedy}")
    return path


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


def decoded(data: bytes, encoding: str | None, account: Account) -> str:
    encoding = declared_encoding(data, encoding)
    try:
        return data.decode(encoding or "utf-8").lstrip("\ufeff")
    except UnicodeDecodeError as error:
        if encoding:
            raise
        return as_windows_text(data, error.start, account)


def as_windows_text(data: bytes, fault: int, account: Account) -> str:
    """Decode bytes that stop being UTF-8 at `fault`, and say so."""
    start, as_utf8 = max(fault - 12, 0), data.decode(errors="replace")
    faults = as_utf8.count("\ufffd")
    if len(as_utf8) - len(as_utf8.encode("ascii", "ignore")) - faults >= faults:
        raise InputError(  # either reading would garble some names
            "The file is mostly UTF-8, but has letters in another code page, as in "
            f"{data[start : start + 24].decode(errors='replace')!r}. Correct those, or name one "
            "code page for all with encoding= (--encoding)."
        )
    try:
        text = data.decode("cp1252")
    except UnicodeDecodeError:
        raise InputError(
            "The file is not text in UTF-8 or Windows-1252. Name its code page with encoding= "
            "(--encoding)."
        ) from None
    if garbled := re.search(_GARBLED, text):
        start = max(garbled.start() - 6, 0)
    (account.doubt if garbled else account.notes.append)(
        f"The file is not UTF-8, so it was read as Windows-1252: {text[start : start + 24]!r}. "
        "If that looks wrong, name its code page with encoding= (--encoding), such as cp1250 for "
        "Central Europe or cp1251 for Cyrillic."
    )
    return text


# JSON and XML.


_CALLBACK = re.compile(r"\s*[\w.$]+\((?=\s*\{)")


def is_document(path: Path, text: str) -> bool:
    opening = text[:200].lstrip()
    return (
        path.suffix == ".json"
        or opening.startswith(("[", "{", "<"))
        or bool(_CALLBACK.match(opening))
    )


@dataclass(frozen=True)
class Document:
    """The text of a file, which is parsed when first needed."""

    path: Path
    text: str

    @property
    def is_xml(self) -> bool:
        return self.text[:200].lstrip().startswith("<")

    @cached_property
    def xml(self) -> ElementTree.Element:
        return ElementTree.fromstring(self.text.lstrip())

    @cached_property
    def json(self) -> Any:
        """One value, or a list of the lines' values. A web service's callback is taken off."""
        text = self.text
        if callback := _CALLBACK.match(text):
            text = text[callback.end() : text.rindex(")")]
        try:
            return json.loads(text)
        except json.JSONDecodeError as error:
            if not error.msg.startswith("Extra data"):
                raise
            return [json.loads(line) for line in text.splitlines() if line.strip()]

    def table(self) -> pd.DataFrame:
        """The records: the whole list, or an object's only list of them, or its `events`."""
        if self.is_xml:
            raise InputError(f"{self.path.name} is XML, but no feed that is known. Save it as CSV.")
        records = self.json
        if isinstance(records, dict):
            lists = {key: value for key, value in records.items() if _are_records(value) and value}
            if len(lists) > 1 and "events" not in lists:
                raise InputError(
                    f"Any of the lists {listing(lists)} could be the events. Save the right one "
                    "as a file of its own."
                )
            records = lists.get("events") or next(iter(lists.values()), [records])
        if not _are_records(records):
            raise InputError("The JSON is not a list of records. Write it with orient='records'.")
        return pd.json_normalize(records)


def _are_records(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(record, dict) for record in value)
