"""Writing so that earlier output is either kept or replaced whole."""

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from bayes_mrtensor.checks import InputError


@contextmanager
def replacing_file(path: Path) -> Iterator[Path]:
    """A scratch path, which takes the place of `path` if the block finishes."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file.")
    with _scratch_in(path.parent) as scratch:
        yield scratch / path.name
        with open(scratch / path.name, "rb+") as written:
            os.fsync(written.fileno())
        os.replace(scratch / path.name, path)


@contextmanager
def replacing_outputs(folder: Path, ours: Iterable[str]) -> Iterator[Path]:
    """A scratch folder, whose files move into `folder` together if the block finishes.

    Files named in `ours` that an earlier run left go at the same time, so that a folder never
    mixes two runs. Other files are left alone.
    """
    ours = sorted(ours)
    if blocked := [name for name in ours if (folder / name).is_dir()]:
        raise InputError(f"{folder / blocked[0]} is a folder. Move it, or write somewhere else.")
    with _scratch_in(folder) as scratch:
        new, old = scratch / "new", scratch / "old"
        new.mkdir()
        old.mkdir()
        yield new
        moves = [(folder / name, old / name) for name in ours if (folder / name).exists()]
        moves += [(path, folder / path.name) for path in sorted(new.iterdir())]
        try:
            for source, target in moves:
                os.replace(source, target)
        except BaseException:
            for source, target in reversed(moves):
                if target.exists() and not source.exists():
                    os.replace(target, source)
            raise


@contextmanager
def _scratch_in(folder: Path) -> Iterator[Path]:
    """Beside the target, because a rename is atomic only within one file system."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".writing-", dir=folder))
    except OSError as error:
        raise InputError(
            f"Cannot write in {folder} ({error.strerror}). Choose a folder that you can write to."
        ) from error
    try:
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
