"""Files and frames, to pandas tables. Only the container is interpreted here, not the columns."""

import io
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_mrtensor.checks import InputError
from bayes_mrtensor.io.account import Account
from bayes_mrtensor.io.files import opening, sheets
from bayes_mrtensor.io.files.opening import Document, is_document


def read_table(
    source: Any,
    known: set[str],
    account: Account,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """The table in a frame or a file, without its empty rows. Rows are numbered from 1.

    `known` are column names, as `plain` gives them, that help to find the header.
    """
    if type(source).__module__.startswith("polars"):
        source = (source.collect() if hasattr(source, "collect") else source).to_pandas()
    if isinstance(source, pd.DataFrame):
        table = source.reset_index(drop=not any(source.index.names) or source.index.name in source)
        return sheets.without_totals(sheets.numbered(table), account.notes)
    with opening.reading(path := opening.existing_file(source)):
        table = sheets.numbered(_read_file(path, sheet, encoding, known, account))
    return sheets.without_totals(sheets.without_further_tables(table, account), account.notes)


def read_document(path: Path, encoding: str | None, account: Account) -> Document | None:
    """The file, if it is JSON or XML."""
    with opening.reading(path), opening.opened(path) as stream:
        head = stream.read(1000)
        code = opening.declared_encoding(head, encoding) or "utf-8"
        if not is_document(path, head.decode(code, errors="ignore").lstrip("\ufeff")):
            return None
        account.used.add("encoding")
        return Document(path, opening.decoded(head + stream.read(), encoding, account))


def _read_file(
    path: Path, sheet: str | None, encoding: str | None, known: set[str], account: Account
) -> pd.DataFrame:
    with opening.opened(path) as stream:
        data = b"".join(opening.blocks(path, stream))
    if data.startswith(opening.WORKBOOK):
        return sheets.workbook_table(data, sheet, known, account)
    if data.startswith(opening.OLD_EXCEL):
        raise InputError(f"{path.name} is an old or a locked Excel file. Save it as .xlsx or CSV.")
    if data.startswith(opening.PARQUET):
        table = pd.read_parquet(io.BytesIO(data))
        return table.reset_index(drop=not any(table.index.names))
    text = opening.decoded(data, encoding, account)
    if opening.declared_encoding(data, None) is None:
        account.used.add("encoding")
    if not text or text.isspace():
        raise InputError(f"{path.name} is empty, so there are no events. Check the export.")
    return (
        Document(path, text).table()
        if is_document(path, text)
        else sheets.delimited_table(text, known)
    )
