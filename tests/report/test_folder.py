"""A folder of results holds one run, and no file of the user's is lost."""

import os
import shutil
import signal
import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import bayes_mrtensor as bm
from bayes_mrtensor.cli import main
from bayes_mrtensor.fitting import evaluation
from tests.support import SAVED

QUICK = "--pitch 0,1,0,1 --method map --prior flat --motifs 3 --rank 2 --scales 2".split()
GIBBS = SAVED / "format-4-trips.nc"


def run(*arguments):
    return main([str(argument) for argument in arguments])


def files_in(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    folder, league = tmp_path_factory.mktemp("first"), bm.datasets.simulate(teams=2, rounds=2)
    league.events.filter(["match_id", "x", "y", "end_x", "end_y"]).to_csv(folder / "passes.csv")
    assert run("fit", folder / "passes.csv", *QUICK, "--no-refit", "--out", folder / "out") == 0
    return folder


@pytest.fixture
def out(first_run, tmp_path):
    return shutil.copytree(first_run / "out", tmp_path / "out")


@pytest.fixture
def fit_into(first_run, out):
    return lambda *more: run(
        "fit", first_run / "passes.csv", *QUICK, "--no-refit", "--out", out, *more
    )


@pytest.fixture
def no_fitting(monkeypatch):
    monkeypatch.setitem(evaluation.METHODS, "map", lambda *_, **__: pytest.fail("It began to fit."))


@pytest.mark.parametrize("with_manifest", [True, False])
@pytest.mark.parametrize("name", ["players.csv", "usage.csv", "trace.png", "report.html", "fit.nc"])
def test_a_users_file_is_refused_before_the_fit(
    out, fit_into, no_fitting, capsys, name, with_manifest
):
    if name.endswith(".png"):
        plt.figure().savefig(out / name)
    else:
        (out / name).write_text("name,age\nAsh,31\n")
    if not with_manifest:
        (out / ".bayes-mrtensor.json").unlink()
    before = files_in(out)
    assert fit_into() == 2
    assert name in capsys.readouterr().err.splitlines()[-1]
    assert files_in(out) == before


@pytest.mark.parametrize("with_manifest", [True, False])
def test_a_result_that_the_user_has_edited_is_theirs(out, with_manifest):
    with open(out / "usage.csv", "a") as table:
        table.write("my note\n")
    os.utime(out / "usage.csv", ((out / "report.html").stat().st_mtime + 60,) * 2)
    if not with_manifest:
        (out / ".bayes-mrtensor.json").unlink()
    with pytest.raises(bm.InputError, match=r"usage\.csv"):
        bm.write_report(bm.load(out / "fit.nc"), out)


def test_a_folder_without_a_manifest_is_replaced_and_its_fit_kept(out, fit_into):
    (out / ".bayes-mrtensor.json").unlink()
    (out / "notes.txt").write_text("mine")
    before = files_in(out)
    assert fit_into("--seed", 1) == 0
    after = files_in(out)
    assert after["usage.csv"] != before["usage.csv"]
    assert (after["notes.txt"], after["fit-previous.nc"]) == (b"mine", before["fit.nc"])


def test_the_last_earlier_fit_is_kept_and_one_that_the_user_saved_for_good(out, fit_into, capsys):
    shutil.copyfile(GIBBS, out / "fit.nc")
    for seed in (1, 2, 3):
        assert fit_into("--seed", seed) == 0
    assert f"kept as {out / 'fit-previous.nc'}" in capsys.readouterr().err
    assert (out / "fit-previous.nc").read_bytes() == GIBBS.read_bytes()
    seeds = {path.name: bm.load(path).settings["seed"] for path in out.glob("*.nc")}
    assert seeds == {"fit.nc": 3, "fit-previous-2.nc": 2, "fit-previous.nc": 0}


def test_an_input_is_never_written_to(first_run, out, no_fitting, capsys, tmp_path):
    (link := tmp_path / "archive.nc").symlink_to(out / "fit.nc")
    (table := tmp_path / "measures.csv").write_text("match_id,minutes\n1,90\n2,95\n")
    before, passes = files_in(out), [first_run / "passes.csv", "--pitch", "0,1,0,1", "--scales", 2]
    for flags in (["--matches", table, "--out", tmp_path], ["--reference", link, "--out", out]):
        assert run("fit", *passes, "--method", "map", *flags) == 2
        assert "is an input" in capsys.readouterr().err.splitlines()[-1]
    assert files_in(out) == before
    assert table.read_text().startswith("match_id,minutes")


def test_clips_and_fits_replace_only_their_own_kind(tmp_path, capsys):
    path = shutil.copyfile(SAVED / "format-4-football.nc", tmp_path / "fit.nc")
    (theirs := tmp_path / "coded.xml").write_text("<file><ALL_INSTANCES/><ROWS/></file>")
    before = files_in(tmp_path)
    flags = ["--team", "Alder Rovers", "--match", 1, "--kickoff", "1=0", "--kickoff", "2=60:00"]
    for target in (path, theirs):
        assert run("clips", path, *flags, "--out", target) == 2
        assert target.name in capsys.readouterr().err
    with pytest.raises(bm.InputError, match=r"coded\.xml exists, and is not a fit file"):
        bm.load(GIBBS).save(theirs)
    assert files_in(tmp_path) == before
    assert [run("clips", path, *flags, "--out", tmp_path / "clips.xml") for _ in "12"] == [0, 0]


def test_the_report_of_another_fit_brings_that_fit(out, capsys):
    before = files_in(out)
    assert run("report", out / "fit.nc", "--no-refit", "--out", out) == 0
    assert files_in(out) == before
    other = shutil.copyfile(GIBBS, out / "fit-without-report.nc")
    assert run("report", other, "--no-refit", "--out", out) == 0
    assert "kept as" in capsys.readouterr().err
    usage = pd.read_csv(out / "usage.csv", index_col="network")
    np.testing.assert_allclose(usage, bm.load(out / "fit.nc").usage, rtol=1e-5)
    assert (out / "fit-previous.nc").read_bytes() == before["fit.nc"]
    assert other.read_bytes() == GIBBS.read_bytes()
    assert not (out / "trace.png").exists()


def started(first_run, out, *shell):
    arguments = ["fit", first_run / "passes.csv", *QUICK, "--seed", "7", "--out", out]
    command = [*shell, sys.executable, "-m", "bayes_mrtensor", *arguments]
    return subprocess.Popen(command, stderr=subprocess.PIPE, text=True)


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGKILL])
def test_a_finished_fit_outlives_its_process(first_run, out, fit_into, stop, capsys):
    before = files_in(out)
    with started(first_run, out) as process:
        next(line for line in process.stderr if line.startswith("Refitting"))
        process.send_signal(stop)
        said = process.stderr.read()
    rescued = out / "fit-without-report.nc"
    assert bm.load(rescued).settings["seed"] == 7
    assert files_in(out) == before | {rescued.name: rescued.read_bytes()}
    if stop == signal.SIGTERM:
        assert process.returncode == 143
        assert said.count("\n") == 1
        assert said.startswith("Terminated.")
        assert str(rescued) in said
    assert fit_into() == 0
    assert f"{rescued} is from a run that did not finish" in capsys.readouterr().err
    assert bm.load(rescued).settings["seed"] == 7


@pytest.mark.slow
def test_a_full_disk_ends_in_one_line_that_names_the_file(first_run, out):
    before = files_in(out)
    with started(first_run, out, "sh", "-c", 'ulimit -f 30; exec "$@"', "sh") as process:
        said = process.stderr.read().splitlines()
    assert process.returncode == 2
    assert said[-2].startswith(("Fitting", "Warning: Compiled code cannot be kept"))
    assert said[-1].startswith(f"bayes-mrtensor: Cannot write {out / 'fit-without-report.nc'} (")
    assert files_in(out) == before


def test_a_fit_goes_to_another_disk_if_its_own_is_full(
    out, fit_into, tmp_path, monkeypatch, capsys
):
    def full(descriptor):
        if os.readlink(f"/proc/self/fd/{descriptor}").startswith(str(out)):
            raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    assert fit_into("--seed", 7) == 2
    (elsewhere,) = tmp_path.glob("*.nc")
    assert str(elsewhere) in capsys.readouterr().err.splitlines()[-1]
    assert bm.load(elsewhere).settings["seed"] == 7
