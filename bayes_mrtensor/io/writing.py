"""Writing so that earlier output is either kept or replaced whole, however the process ends."""

import itertools
import json
import os
import secrets
import shutil
import signal
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_mrtensor.checks import InputError

#: The signals that ask a process to stop.
STOPS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
_JOURNAL = "renames.json"


class WriteError(OSError):
    """A file could not be written, as on a full disk."""

    def __str__(self) -> str:
        return f"Cannot write {self.filename} ({self.strerror})."


def write_file(path: Path, data: bytes | memoryview) -> None:
    """Create or replace one file."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file.")
    write_together(path.parent, {path.name: data})


def refuse_foreign(path: Path, is_ours: Callable[[Path], bool], kind: str) -> None:
    """Refuse to write over any file but an empty one, or one of the same kind."""
    if path.is_file() and path.stat().st_size and not is_ours(path):
        raise InputError(
            f"{path} exists, and is not {kind}, so it is left as it is. Give another name."
        )


def write_together(
    folder: Path,
    files: Mapping[str, bytes | memoryview],
    *,
    removed: Sequence[str] = (),
    renamed: Mapping[str, str] | None = None,
) -> None:
    """Remove some files of a folder, rename others, and write new ones: all of that, or none.

    The new files are first written beside their targets. A journal then lists the renames that
    remain, so that `recover` can finish what a kill cut short.
    """
    with uninterrupted(), _scratch_in(folder) as scratch:
        for name, data in files.items():
            _write(scratch / f"new-{name}", data, folder / name)
        moves = [(name, f"{scratch.name}/old-{name}") for name in removed]
        moves += (renamed or {}).items()
        moves += [(f"{scratch.name}/new-{name}", name) for name in files]
        if len(moves) > 1:
            _write(scratch / _JOURNAL, json.dumps(moves).encode(), folder)
        for done, (source, target) in enumerate(moves):
            try:
                os.replace(folder / source, folder / target)
            except OSError as error:
                for earlier, later in reversed(moves[:done]):
                    os.replace(folder / later, folder / earlier)
                blocked = folder / (target if "/" in source else source)
                raise WriteError(error.errno, error.strerror, str(blocked)) from error


def recover(folder: Path) -> list[Path]:
    """Finish or clear what killed processes left in a folder. Gives any fits that it rescued."""
    rescued = []
    for scratch in sorted(folder.glob(".writing-" + "[a-z0-9_]" * 8)):
        with _locked(scratch) as abandoned:
            if not (abandoned and _is_own_folder(scratch)):
                continue
            for source, target in _journal_of(scratch):
                if (folder / source).exists() and not (folder / target).exists():
                    os.replace(folder / source, folder / target)
            for fit in scratch.glob("*/fit.nc"):  # where earlier releases kept it
                rescued.append(fit.replace(free_name(folder / "fit-without-report.nc")))
            shutil.rmtree(scratch, ignore_errors=True)
    return rescued


def check_writable(folder: Path) -> None:
    with _scratch_in(folder):
        pass


def numbered(path: Path) -> Iterator[Path]:
    """The path, and then the same with -2, -3 and so on before its ending."""
    yield path
    yield from (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))


def free_name(path: Path) -> Path:
    return next(name for name in numbered(path) if not os.path.lexists(name))


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C and the like back until the block ends."""
    received: list[int] = []
    with handling_stops(lambda number, _: received.append(number)):
        yield
    if received:
        signal.raise_signal(received[0])


@contextmanager
def handling_stops(handler: Callable) -> Iterator[None]:
    """Signals that are ignored, as under nohup, stay so. Only the main thread gets any."""
    with ExitStack() as stack:
        for number in STOPS if threading.current_thread() is threading.main_thread() else ():
            if signal.getsignal(number) not in (signal.SIG_IGN, None):
                stack.callback(signal.signal, number, signal.signal(number, handler))
        yield


def _write(path: Path, data: bytes | memoryview, meant: Path) -> None:
    try:
        with open(path, "wb") as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
    except OSError as error:
        raise WriteError(error.errno, error.strerror, str(meant)) from error


def _is_own_folder(path: Path) -> bool:
    """Whether a scratch folder is this user's. Another user's is not ours to touch."""
    if path.is_symlink() or not path.is_dir():
        return False
    return not hasattr(os, "getuid") or path.stat().st_uid == os.getuid()


def _journal_of(scratch: Path) -> list[list[str]]:
    """Empty unless it was written whole. It may name nothing outside the folder."""
    try:
        moves = json.loads((scratch / _JOURNAL).read_bytes())
        names = [name.removeprefix(f"{scratch.name}/") for move in moves for name in move]
    except (OSError, ValueError, TypeError, AttributeError):
        return []
    return moves if all(name == Path(name).name != ".." for name in names) else []


@contextmanager
def _scratch_in(folder: Path) -> Iterator[Path]:
    """Beside the target, because a rename is atomic only within one file system."""
    scratch = folder / f".writing-{secrets.token_hex(4)}"
    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            recover(folder)
            stack.enter_context(_locked(scratch))
            scratch.mkdir()
        except OSError as error:
            raise InputError(
                f"Cannot write in {folder} ({error.strerror}). Choose a folder that you can "
                "write to."
            ) from error
        stack.callback(shutil.rmtree, scratch, ignore_errors=True)
        yield scratch


@contextmanager
def _locked(scratch: Path) -> Iterator[bool]:
    """Whether a scratch folder's lock was free. The system frees it when its process dies."""
    from filelock import FileLock

    path = scratch.with_name(f"{scratch.name}.lock")
    lock = FileLock(path, blocking=False)
    with suppress(OSError, NotImplementedError):  # it is taken, or this file system has no locks
        lock.acquire()
    if not lock.is_locked:
        yield False
        return
    try:
        yield True
    finally:
        lock.release()
        with suppress(OSError):
            path.unlink()


# CSV in which users' text stays text.


_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def to_csv(table: pd.DataFrame, digits: int = 6) -> str:
    """The table's columns as CSV. Text that a spreadsheet would run gets a leading apostrophe."""
    safe = table.rename(columns=_as_text)
    for name in safe.columns[[not pd.api.types.is_numeric_dtype(kind) for kind in safe.dtypes]]:
        safe[name] = safe[name].map(_as_text)
    return safe.to_csv(index=False, float_format=f"%.{digits}g", lineterminator="\n")


def _as_text(value: Any) -> Any:
    risky = isinstance(value, str) and (
        value.startswith(_FORMULA_STARTS) or value.lstrip().startswith(_FORMULA_STARTS)
    )
    return f"'{value}" if risky else value
