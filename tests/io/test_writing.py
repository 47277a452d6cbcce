import os
import signal
import subprocess
import sys

import pytest

from bayes_mrtensor.io import writing

BEFORE = {"a": "old", "stale": "old", "fit": "old fit", "mine": "mine"}
AFTER = {"a": "new", "b": "new", "fit": "new fit", "kept": "old fit", "mine": "mine"}
WRITE = """writing.write_together(
    folder, {"a": b"new", "b": b"new", "fit": b"new fit"}, removed=["a", "stale"],
    renamed={"fit": "kept"}
)"""
RENAMES = 6


@pytest.fixture
def folder(tmp_path):
    for name, text in BEFORE.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def texts(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def before_rename(number, action, monkeypatch):
    renames, real = iter(range(99)), os.replace
    monkeypatch.setattr(os, "replace", lambda *a: (next(renames) == number and action(), real(*a)))


@pytest.mark.parametrize("number", range(RENAMES))
def test_a_failed_rename_changes_nothing(folder, monkeypatch, number):
    def fail():
        raise PermissionError(13, "Permission denied")

    before_rename(number, fail, monkeypatch)
    with pytest.raises(OSError, match=r"Cannot write .*(a|b|stale|fit|kept) \(Permission denied"):
        exec(WRITE)
    assert texts(folder) == BEFORE


def test_ctrl_c_waits_for_the_last_rename(folder, monkeypatch):
    before_rename(2, lambda: signal.raise_signal(signal.SIGINT), monkeypatch)
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job has none
    with pytest.raises(KeyboardInterrupt):
        exec(WRITE)
    signal.signal(signal.SIGINT, earlier)
    assert texts(folder) == AFTER


@pytest.mark.parametrize(
    ("function", "number", "expected"),
    [("fsync", 1, BEFORE), ("replace", 0, AFTER), ("replace", 3, AFTER), ("replace", 5, AFTER)],
)
def test_what_a_kill_left_is_finished_or_cleared(folder, function, number, expected):
    script = f"""
import os, pathlib, sys
from bayes_mrtensor.io import writing
calls, real, folder = iter(range(99)), os.{function}, pathlib.Path(sys.argv[1])
os.{function} = lambda *a: os.kill(os.getpid(), 9) if next(calls) == {number} else real(*a)
{WRITE}"""
    assert subprocess.run([sys.executable, "-c", script, folder], check=False).returncode == -9
    assert list(folder.glob(".writing-*"))
    writing.check_writable(folder)
    assert texts(folder) == expected


def test_a_live_writer_keeps_its_scratch(folder):
    with writing._scratch_in(folder) as scratch:
        writing.recover(folder)
        assert scratch.is_dir()


def test_a_fit_in_an_earlier_releases_scratch_is_rescued(folder):
    (folder / ".writing-k3_x9abc" / "new").mkdir(parents=True)
    (folder / ".writing-k3_x9abc" / "new" / "fit.nc").write_text("sampled")
    (folder / "fit-without-report.nc").write_text("earlier")
    writing.recover(folder)
    rescued = {"fit-without-report.nc": "earlier", "fit-without-report-2.nc": "sampled"}
    assert texts(folder) == BEFORE | rescued
