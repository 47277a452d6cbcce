"""What was named as a source, as a list of files, frames and datasets."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from bayes_mrtensor.checks import InputError, listing
from bayes_mrtensor.io.account import Account
from bayes_mrtensor.io.coordinates import System
from bayes_mrtensor.io.files.opening import existing_file

_SUFFIXES = set(
    ".csv .tsv .parquet .pq .xlsx .xlsm .xls .json .jsonl .ndjson .xml .gz .bz2 .xz .zip".split()
)
#: Connectomes end in these too. A folder of tables has them only by chance.
_OF_GRAPHS = set(".txt .mat .npy .graphml .edgelist .edges .ncol .node".split())
#: The tables that are written beside a report.
_RESULTS = r"(usage|shares|motifs|findings|measures|players|marks|flowmap-(locations|flows))\.csv"


class Input(NamedTuple):
    #: A path that exists, a frame or a dataset.
    source: Any
    #: Whether it was only found in a folder, and so may hold something else than events.
    found: bool = False


class Table(NamedTuple):
    """A source's rows, with what is known of them beside their columns."""

    cells: pd.DataFrame
    #: For a feed, whose they are, and their coordinate system if it is not the provider's usual.
    provider: Any = None
    system: System | None = None
    #: Whether these are all of their matches' actions. None leaves that to be judged.
    whole: bool | None = None


def listed(source: Any, *, graphs: bool = False) -> list[Input]:
    """A folder stands for its tables; or with `graphs`, or if it has none, for all its data."""
    given = list(source) if isinstance(source, list | tuple | Iterator) else [source]
    if not given:
        raise InputError(
            "No file was named, so there are no events. Check the path or the pattern."
        )
    inputs = []
    for one in given:
        if not isinstance(one, str | os.PathLike):
            inputs.append(Input(one))
        elif Path(one).expanduser().is_dir():
            inputs += [
                Input(path, found=True) for path in _files_in(Path(one).expanduser(), graphs)
            ]
        else:
            inputs.append(Input(existing_file(one)))
    paths = pd.Index([path.resolve() for path in paths_of(inputs)])
    if paths.has_duplicates:
        raise InputError(
            f"{paths[paths.duplicated()][0].name} was named twice, which would count it twice. "
            "Name it once."
        )
    return inputs


def paths_of(inputs: list[Input]) -> list[Path]:
    return [one.source for one in inputs if isinstance(one.source, Path)]


def _files_in(folder: Path, graphs: bool) -> list[Path]:
    """The data files in a folder and below it, without hidden files, Excel's locks and results."""
    files = [
        path
        for path in sorted(folder.rglob("*"))
        if path.suffix.lower() in _SUFFIXES | _OF_GRAPHS
        and path.is_file()
        and not (re.fullmatch(_RESULTS, path.name) and (path.parent / "report.html").exists())
        and not any(
            part.startswith((".", "~$", "__MACOSX")) for part in path.relative_to(folder).parts
        )
    ]
    if not files:
        raise InputError(
            f"The folder {folder} has no CSV, Parquet, Excel, JSON or XML files, and no matrices. "
            "Name your files themselves if they end otherwise."
        )
    tables = [path for path in files if path.suffix.lower() in _SUFFIXES]
    return files if graphs or not tables else tables


def distinct_names(sources: list[Any]) -> list[str]:
    """A name for each source, with as much of its path as tells it from the others."""

    def at(depth: int) -> list[str]:
        return [
            "/".join(one.parts[-depth:])
            .removesuffix(".gz")
            .removesuffix(one.suffix if one.suffix != ".gz" else ".csv")
            if isinstance(one, Path)
            else str(number)
            for number, one in enumerate(sources, 1)
        ]

    deepest = max((len(one.parts) for one in sources if isinstance(one, Path)), default=1)
    distinct = (names for names in map(at, range(1, deepest + 1)) if len(set(names)) == len(names))
    return next(distinct, None) or [f"{name} ({number})" for number, name in enumerate(at(2), 1)]


@contextmanager
def blaming(name: str | None, account: Account) -> Iterator[None]:
    """Add to an error which source it is about, and the account's hint."""
    account.hint = ""
    try:
        yield
    except InputError as error:
        if name is None and not account.hint:
            raise
        raise InputError(
            f"{f'In {name}: ' if name else ''}{error} {account.hint}".strip()
        ) from error


def note_left_out(files: list[tuple[str, str]], account: Account) -> None:
    """Each file comes with what it lacks."""
    for lacking in dict.fromkeys(what for _, what in files):
        names = listing((name for name, what in files if what == lacking), most=10)
        account.notes.append(f"Left out the files without {lacking}: {names}.")
