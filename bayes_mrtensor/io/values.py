"""What a table's cells hold: text, words, numbers, points, labels or nested records."""

import ast
import json
import re
import unicodedata
from collections.abc import Callable, Collection
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_mrtensor.checks import InputError

_NAME_KEYS = ("displayName", "name")
_MISSING = ("", "-", "--", "–", "—", "na", "n/a", "#n/a", "nan", "none", "null", "<na>", "\\n", "?")


def plain(name: Any) -> str:
    """A name without its case, spaces, punctuation or unit: "Start X [m]" gives "startx"."""
    return re.sub(r"[\W_]+", "", re.sub(r"[(\[].*?[)\]]", "", str(name)).casefold())


def text(column: pd.Series) -> pd.Series:
    """Cells as tidy text, with "" for none. Each distinct cell is looked at once."""

    return _of_texts(column, str)


def _of_texts(column: pd.Series, function: Callable[[str], str]) -> pd.Series:
    codes, texts = _distinct(column)
    return pd.Series(
        np.array([*map(function, texts)], object)[codes], column.index, object, column.name
    )


def _distinct(column: pd.Series) -> tuple[NDArray, list[str]]:
    """Each cell's place among the tidy texts, of which the last is "", for none."""

    def tidy(value: Any) -> str:
        if isinstance(value, float) and value.is_integer():
            value = int(value)
        return " ".join(unicodedata.normalize("NFC", str(value)).split())

    try:
        codes, values = pd.factorize(column)
    except TypeError:  # cells that hold lists or dicts
        codes, values = pd.factorize(column.map(str, na_action="ignore"))
    return codes, [*map(tidy, values.tolist()), ""]


def is_blank(cells: pd.Series) -> pd.Series:
    """Where `text` says nothing."""
    return cells.isin([value for value in cells.unique() if value.casefold() in _MISSING])


def is_nameless(cells: pd.Series) -> pd.Series:
    """`is_blank`, but "Nan" and "None" are names: programs write "nan" and "NaN", or nothing."""
    return is_blank(cells) & ~matching(cells, "^[A-Z][a-z]+$")


def numbers(column: pd.Series, *, strict: bool = True) -> pd.Series:
    """Cells as floats, with NaN for the missing. A comma is a decimal point."""
    if (values := _plain_numbers(column)) is not None:
        return values
    cells = text(column)
    cleaned = (
        cells.mask(is_blank(cells), "nan")
        .str.normalize("NFKC")
        .str.replace(",", ".")
        .str.replace("−", "-")
        .str.lstrip("'")
    )
    values = pd.to_numeric(cleaned, errors="coerce")
    if strict and (bad := values.isna() & (cleaned != "nan")).any():
        raise InputError(
            f"The column {column.name!r} should hold numbers, but row {bad.idxmax()} has "
            f"{cells[bad].iloc[0]!r} ({bad.sum():,} such cells up to row {column.index[-1]}). "
            "Correct them, or leave them blank."
        )
    return values.astype(float)


def _plain_numbers(column: pd.Series) -> pd.Series | None:
    """The cells as floats, if all are written as programs write them."""
    with suppress(ValueError, TypeError, NotImplementedError):
        # Arrow parses its own text ten times as fast as Python does.
        is_arrow = getattr(column.dtype, "storage", "") == "pyarrow"
        return (column.astype("float64[pyarrow]") if is_arrow else column).astype(float)
    return None


def points(column: pd.Series, *, strict: bool = True) -> tuple[pd.Series, pd.Series]:
    """x and y from cells such as [61.0, 41.0], as lists or text. R writes c(61, 41) or 40:41."""
    written = column.map(
        lambda cell: (
            cell if isinstance(cell, str) else " ".join(map(str, cell)) if np.ndim(cell) else ""
        )
    )
    parts = written.astype(object).str.extract(
        r"^\s*(?:c|list|array)?[\s\[({]*([^\s,;:\])}]*)[\s,;:]*([^\s,;\])}]*)"
    )
    x, y = (numbers(parts[axis].rename(column.name), strict=strict) for axis in (0, 1))
    return x, y


def numbers_or_nan(column: pd.Series) -> pd.Series:
    """`numbers`, with NaN also for what is no number."""
    if column.dtype.kind in "biuf":
        return column.astype(float)
    if isinstance(column.dtype, pd.StringDtype) and (values := _plain_numbers(column)) is not None:
        return values
    codes, texts = _distinct(column)
    values = pd.to_numeric(np.array([t.replace(",", ".") for t in texts], object), errors="coerce")
    return pd.Series(np.asarray(values, float)[codes], column.index, name=column.name)


def without_thousands(cells: pd.Series) -> pd.Series:
    """In a count, a comma, point, space or apostrophe before three digits parts thousands."""
    if cells.dtype.kind != "O":
        return cells
    grouped = r"[1-9]\d{0,2}([,.\s']\d{3})+"
    return _of_texts(cells, lambda v: re.sub(r"\D", "", v) if re.fullmatch(grouped, v) else v)


def nearly_all(flags: pd.Series) -> bool:
    """Whether all hold but for one or two slips, which must not change what a column is."""
    return flags.sum() > len(flags) / 2 and (~flags).sum() <= max(1, len(flags) // 50)


def missing_codes(values: pd.Series) -> pd.Series:
    """Where numbers are a code for a missing value, such as −9999: nines, far from all the rest."""
    nines = matching(text(values), r"^-?9{2,}(\.9+)?$|^-9$|^-?9{2,}[78]$|^-32768$")
    if (rest := values[~nines].dropna()).nunique() < 2:
        return nines & False
    low, high = rest.min(), rest.max()
    far = (values < low - 2 * (high - low)) | (values > high + 2 * (high - low))
    return nines & (far | ((values < 0) & (low >= 0)))


def each(cells: pd.Series, function: Callable[[str], Any]) -> pd.Series:
    """A function of each distinct text."""
    codes, values = pd.factorize(cells, use_na_sentinel=False)
    results = np.fromiter(map(function, values), object, len(values))
    return pd.Series(results[codes], cells.index, object, cells.name)


def side_by_side(*columns: pd.Series) -> pd.Series:
    """Some columns of text, joined by spaces. Each distinct row is joined once."""
    codes, texts = np.zeros(len(columns[0]), np.int64), [""]
    for column in columns:
        own, values = pd.factorize(column)
        codes, pairs = pd.factorize(codes * len(values) + own)
        texts = [f"{texts[n // len(values)]} {values[n % len(values)]}".lstrip() for n in pairs]
    return pd.Series(np.array(texts, object)[codes], columns[0].index, object)


def unaccented(value: str) -> str:
    letters = unicodedata.normalize("NFKD", value)
    return unicodedata.normalize("NFC", "".join(c for c in letters if not unicodedata.combining(c)))


def spaced(value: Any) -> str:
    """Text as lower-case words without accents: "RésultatDe_Passe" gives "resultat de passe"."""
    split = re.sub(r"(?<=[a-z])(?=[A-Z])|[_\-*/:]|\.(?!\d)", " ", unaccented(str(value)))
    return " ".join(split.casefold().split())


def words(column: pd.Series) -> pd.Series:
    """Cells as `spaced` gives them."""
    return _of_texts(column, spaced)


def matching(cells: pd.Series, pattern: str) -> pd.Series:
    """Where some text holds a regular expression."""
    return cells.isin([value for value in cells.unique() if re.search(pattern, value)])


def nested(column: pd.Series) -> pd.Series:
    """Cells as lists and dicts, also where Python or JSON wrote them as text. None for a blank."""
    known: dict[str, Any] = {}

    def parse(row: Any, cell: Any) -> Any:
        if not isinstance(cell, str):
            return list(cell) if np.ndim(cell) else cell if isinstance(cell, dict) else None
        if cell not in known:
            known[cell] = _literal(cell)
        if known[cell] is None and cell.strip().casefold() not in _MISSING:
            raise InputError(
                f"The column {column.name!r} holds lists or records, but row {row} has "
                f"{cell[:60]!r}. It may have been cut short: export it again."
            )
        return known[cell]

    return pd.Series([parse(*item) for item in column.items()], column.index, object, column.name)


def _literal(cell: str) -> Any:
    # NumPy writes a list of records without commas, and a missing number as nan.
    mended = re.sub(r"(?<=[:,] )nan\b", "None", re.sub(r"\}\s+\{", "}, {", cell.strip()))
    for parse, source in ((json.loads, cell), (ast.literal_eval, mended)):
        try:
            value = parse(source)
        except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            continue
        return value if isinstance(value, list | dict) else None
    return None


def name_in(value: Any) -> Any:
    """The name in a record such as {"id": 30, "name": "Pass"}, or else the value as it is."""
    record = _literal(value) if isinstance(value, str) and value.startswith("{") else value
    names = [record[key] for key in _NAME_KEYS if key in record] if isinstance(record, dict) else []
    return names[0] if names else value


def flattened(table: pd.DataFrame, wanted: Collection[str]) -> pd.DataFrame:
    """Spread records over columns, as `pass` to `pass.end_location`, for the `wanted` plain names.

    A column of records that have a name keeps that name.
    """
    for column in table.columns[~table.columns.duplicated(keep=False)]:
        if plain(column) not in wanted or table[column].dtype.kind != "O":
            continue
        first = table[column].iloc[np.flatnonzero(table[column].notna())[:1]].tolist()
        if not any(isinstance(c, dict) or re.match(r"\{\s*['\"]", str(c)) for c in first):
            continue
        records = [cell if isinstance(cell, dict) else {} for cell in nested(table[column])]
        spread = pd.json_normalize(records).set_axis(table.index)
        names = [key for key in _NAME_KEYS if key in spread]
        table = table.assign(**{column: spread[names[0]]}) if names else table.drop(columns=column)
        spread = spread.add_prefix(f"{column}.")
        table = pd.concat([table, spread.drop(columns=table.columns, errors="ignore")], axis=1)
    return table


def labels(column: pd.Series) -> pd.Series:
    """Cells as keys: whole numbers where all are, and otherwise tidy text."""
    if column.dtype.kind in "biuM" or (column.dtype.kind == "f" and (column % 1 != 0).all()):
        return column
    codes, texts = _distinct(column)
    distinct = [value for value in texts if value]
    whole = all(re.fullmatch(r"(0|-?[1-9]\d{0,17})(\.0)?", value) for value in distinct)
    texts = texts if (codes < 0).any() else texts[:-1]
    keys = pd.Series([(int(v.removesuffix(".0")) if whole else v) if v else np.nan for v in texts])
    return keys.take(codes).set_axis(column.index).rename(column.name)


def one_spelling(names: pd.Series, notes: list[str]) -> pd.Series:
    """Names that differ only in case, width or a final stop, all in their commonest spelling."""
    commonest: dict[str, Any] = {}
    spelling = {}
    for name in names.value_counts().index:
        folded = unicodedata.normalize("NFKC", str(name)).casefold().rstrip(".")
        spelling[name] = commonest.setdefault(folded, name)
        if spelling[name] != name:
            notes.append(f"Took {name!r} to be {spelling[name]!r}.")
    return names if all(old == new for old, new in spelling.items()) else names.map(spelling)


# Keeping a right-to-left name from reordering the words and numbers around it.


#: Unicode's "first strong isolate" and "pop directional isolate".
OPEN, CLOSE = "\u2068", "\u2069"
_OPENERS = "\u2066\u2067" + OPEN
_REORDERING = {"R", "AL", "AN", "RLE", "RLO", "LRE", "LRO", "PDF", "RLI", "LRI", "FSI", "PDI"}


def isolated(name: Any) -> str:
    """The name between isolates, if it needs them. Its own cannot end those early, or stay open."""
    text = str(name)
    if text.isascii() or _REORDERING.isdisjoint(map(unicodedata.bidirectional, text)):
        return text
    kept, depth = [], 0
    for piece in re.split(f"([{_OPENERS}{CLOSE}])", text):
        if piece and (piece != CLOSE or depth):
            depth += (piece in _OPENERS) - (piece == CLOSE)
            kept.append(OPEN if piece in _OPENERS else piece)
    return OPEN + "".join(kept) + CLOSE * (depth + 1)


def signed(number: float, spec: str = ",.0f") -> str:
    text = format(number, f"+z{spec}").replace("-", "−")
    return text if text.strip("+0.%") else text[1:]
