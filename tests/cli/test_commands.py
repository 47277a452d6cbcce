import io
import os
import re
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import bayes_mrtensor as bm
from bayes_mrtensor.cli import main
from bayes_mrtensor.report import outputs
from tests.support.pages import Page

COMMAND = [sys.executable, "-m", "bayes_mrtensor"]
QUICK = ["--method", "map", "--prior", "flat", "--motifs", "3", "--rank", "2", "--scales", "2"]
AWKWARD = {
    "Alder Rovers": "<script>alert(1)</script>",
    "Birch Rovers": "=1+1",
    "Cedar Rovers": r"$\oops$ 東京",
}


def run(*arguments):
    return main([str(argument) for argument in arguments])


@pytest.fixture
def files(tournament, tmp_path):
    events = tournament.events.drop(columns="network").replace({"team": AWKWARD})
    events[["x", "y", "end_x", "end_y"]] *= 100
    events.to_csv(tmp_path / "passes.csv", index=False)
    tournament.matches.replace(AWKWARD).to_csv(tmp_path / "matches.csv", index=False)
    return tmp_path / "passes.csv", tmp_path / "matches.csv"


@pytest.mark.slow
@pytest.mark.long
def test_the_demo_uses_the_posterior_and_says_that_it_is_simulated(tmp_path, capsys):
    short = [
        "--motifs",
        12,
        "--rank",
        3,
        "--scales",
        2,
        "--chains",
        2,
        "--warmup",
        20,
        "--draws",
        16,
    ]
    assert run("demo", "--out", tmp_path, *short) == 0
    said = capsys.readouterr()
    assert "Fit by gibbs" in said.out
    assert "simulated" in said.out
    assert "Warning: The chains" in said.err
    page = Page(tmp_path / "report.html")
    for phrase in (
        "Simulated data",
        "The networks differ",
        "stability",
        "Highest goal difference",
    ):
        assert phrase in page.text
    assert all(link.startswith(("data:", "#")) for link in page.links)
    for name in ("usage", "shares", "motifs"):
        assert set(pd.read_csv(tmp_path / f"{name}.csv")["data"]) == {"simulated"}


@pytest.mark.slow
def test_the_demo_uses_the_atlas_and_ends_without_a_warning(tmp_path, capsys, monkeypatch, league):
    monkeypatch.setattr(bm.datasets, "simulate", lambda motifs, actions: {"atlas": league}[motifs])
    assert run("demo", "--out", tmp_path) == 0
    said = capsys.readouterr()
    assert "Using the atlas" in said.err
    assert "warning" not in (said.err + said.out).lower()
    text = Page(tmp_path / "report.html").text
    assert all(name in text for name in league.motifs["motif"].values)
    assert "Pappalardo" in text
    assert bm.read_tensor(tmp_path / "passes.csv", pitch=(0, 1, 0, 1)).equals(
        bm.tensorize(league.events)
    )


def test_the_demo_leaves_a_file_of_passes_alone(tmp_path, monkeypatch):
    monkeypatch.setattr("bayes_mrtensor.cli.commands._analyse", lambda *_: None)
    assert run("demo", "--out", tmp_path) == 0
    made = bm.datasets.simulate(motifs="atlas", actions="all").events
    read = bm.read_events(tmp_path / "passes.csv", pitch=(0, 1, 0, 1), actions="all", quiet=True)
    assert len(read) == len(made)
    assert bm.tensorize(read).equals(bm.tensorize(made))
    (tmp_path / "passes.csv").write_text("mine")
    assert run("demo", "--out", tmp_path) == 0
    assert (tmp_path / "passes.csv").read_text() == "mine"


@pytest.mark.slow
def test_a_saved_fit_is_a_reference(files, tmp_path, point):
    point.save(tmp_path / "archive.nc")
    options = ["--pitch", "opta", "--method", "map", "--scales", 2, "--out", tmp_path / "out"]
    assert run("fit", files[0], "--reference", tmp_path / "archive.nc", *options) == 0
    assert bm.load(tmp_path / "out" / "fit.nc").prior.reference == bm.Anchored(point).reference


def test_fit_and_report(files, tmp_path):
    first, second = tmp_path / "first", tmp_path / "second"
    assert run("fit", files[0], "--pitch", "opta", "--out", first, *QUICK) == 0
    usage, fit = pd.read_csv(first / "usage.csv", index_col="network"), bm.load(first / "fit.nc")
    np.testing.assert_allclose(usage, fit.usage, rtol=1e-5)
    assert {"motifs.png", "dimensions.png"} <= {path.name for path in first.iterdir()}
    assert "left out, because no matches table" in Page(first / "report.html").text

    assert run("report", first / "fit.nc", "--matches", files[1], "--out", second) == 0
    page = Page(second / "report.html")
    assert "permutation p" in page.text
    assert all(name in page.text for name in AWKWARD.values())
    assert "script" not in page.tags
    assert "No. 11" in page.text  # the saved fit names the players


def test_a_report_on_trips_has_no_football(tmp_path):
    rng = np.random.default_rng(0)
    trips = pd.DataFrame(
        rng.normal([2.35, 48.86] * 2, 0.02, (900, 4)),
        columns=["start_lng", "start_lat", "end_lng", "end_lat"],
    )
    trips.assign(started_at=pd.date_range("2024-05-01", periods=900, freq="10min")).to_csv(
        tmp_path / "trips.csv"
    )
    assert run("fit", tmp_path / "trips.csv", "--out", tmp_path, *QUICK) == 0
    text = Page(tmp_path / "report.html").text
    assert "900 trips in 7 networks" in text
    assert not re.findall(
        r"\b(pass(?:es|ing)?|teams?|pitch|goals?|match(?:es)?|attack|wing)\b", text, re.IGNORECASE
    )
    assert "predicts worse than the pooled baseline" in text or "does not clearly beat" in text


def test_inspect_is_safe_in_a_spreadsheet_and_does_not_import_jax(files):
    script = (
        "import sys; from bayes_mrtensor.cli import main; main(); sys.exit('jax' in sys.modules)"
    )
    arguments = ["inspect", files[0], "--pitch", "opta", "--network", "team"]
    done = subprocess.run(
        [sys.executable, "-c", script, *arguments],
        capture_output=True,
        check=True,
        encoding="utf-8",
    )
    table = pd.read_csv(io.StringIO(done.stdout), index_col="network")
    assert list(table) == ["events", "x", "y", "end_x", "end_y"]
    own = pd.read_csv(files[0]).query("team == '=1+1'")
    np.testing.assert_allclose(
        table.loc["'=1+1"], [len(own), *own.iloc[:, :4].mean() / 100], rtol=1e-5
    )
    assert "Kept" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("fit nowhere.csv", "no file nowhere.csv"),
        ("fit passes.csv", "--pitch"),
        ("fit passes.csv --pitch opta --motifs 0", "motifs must be"),
        ("fit passes.csv --pitch opta --scales 4 --motifs 5000 --rank 100", "limit is"),
        ("fit passes.csv --pitch opta --method map --chains 2", "--chains is for"),
        ("fit passes.csv --pitch opta --network team --matches matches.csv", "repeats itself"),
        ("fit passes.csv --pitch opta --prior atlas --motifs 3", "Leave motifs and rank out"),
        ("fit passes.csv --pitch opta --prior flat --reference x.nc", "not both"),
        ("fit passes.csv --pitch opta --fixture =1+1 Atlantis", "no team 'Atlantis'"),
        ("report passes.csv", "not a fit file"),
        ("demo --data atlantis", "'world_cup_2018'"),
    ],
)
def test_bad_input_gets_one_message_and_changes_nothing(
    files, tmp_path, monkeypatch, capsys, arguments, message
):
    monkeypatch.chdir(tmp_path)
    (out := tmp_path / "out").mkdir()
    (out / "notes.txt").write_text("earlier")
    assert run(*arguments.split(), "--out", out) == 2
    said = capsys.readouterr()
    assert said.out == ""
    assert message in said.err.splitlines()[-1]
    assert {path.name: path.read_text() for path in out.iterdir()} == {"notes.txt": "earlier"}


def test_a_failed_report_does_not_lose_the_fit(files, tmp_path, monkeypatch):
    def fail(*_, **__):
        raise OSError("disk full")

    monkeypatch.setattr(outputs, "files", fail)
    assert run("fit", files[0], "--pitch", "opta", "--out", tmp_path / "out", *QUICK) == 2
    (rescued,) = (tmp_path / "out").iterdir()
    assert bm.load(rescued).method == "map"


@pytest.mark.parametrize(
    "method",
    [["map", "--algorithm", "gauss-seidel", "--motifs", "2000"], ["gibbs", "--warmup", "10000000"]],
    ids=["map", "gibbs"],
)
def test_ctrl_c_stops_a_long_fit(tmp_path, method):
    # A run that is told it has a terminal shows its progress bar, which proves that it has begun.
    script = (
        "import sys; from bayes_mrtensor.cli import run; sys.stderr.isatty = lambda: True; run()"
    )
    arguments = ["demo", "--out", tmp_path, "--prior", "flat", "--method", *method]
    with subprocess.Popen(
        [sys.executable, "-c", script, *arguments], stderr=subprocess.PIPE
    ) as process:
        said = b""
        while b"sweeps" not in said and process.poll() is None:
            said += process.stderr.read1()
        process.send_signal(signal.SIGINT)
        try:
            said += process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert process.returncode == 130
    assert b"Traceback" not in said
    assert not list(tmp_path.iterdir())


def test_python_m_is_the_command():
    done = subprocess.run([*COMMAND, "fit"], capture_output=True, text=True, check=False)
    assert done.returncode == 2
    assert done.stderr.count("\n") == 1
    assert "required" in done.stderr


def test_importing_changes_no_global_setting():
    script = """
import jax, matplotlib, bayes_mrtensor as bm
before = dict(jax.config.values), dict(dict.items(matplotlib.rcParams))
[getattr(bm, name) for name in bm.__all__]
assert callable(bm.model)
assert all(jax.config.values[key] == value for key, value in before[0].items())
assert dict(dict.items(matplotlib.rcParams)) == before[1]
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.skipif(sys.platform != "linux", reason="XDG_CACHE_HOME moves the cache on Linux")
@pytest.mark.slow
def test_a_second_command_compiles_nothing(files, tmp_path):
    env = {name: value for name, value in os.environ.items() if not name.startswith("JAX_")}
    env |= {"XDG_CACHE_HOME": str(tmp_path / "cache"), "JAX_EXPLAIN_CACHE_MISSES": "1"}
    options = ["--pitch", "opta", "--network", "file", *QUICK, "--scales", "1"]
    options += ["--out", tmp_path / "out"]
    first, second = (
        subprocess.run(
            [*COMMAND, "fit", files[0], *options],
            env=env,
            capture_output=True,
            text=True,
            check=True,
        ).stderr
        for _ in range(2)
    )
    assert "COMPILATION CACHE MISS" in first
    assert "COMPILATION CACHE MISS" not in second
    assert any((tmp_path / "cache" / "bayes_mrtensor" / "compiled").iterdir())


@pytest.mark.slow
def test_six_scales_reach_the_report(files, tmp_path, monkeypatch):
    monkeypatch.setattr("bayes_mrtensor.tensor.tensor.MAX_DENSE_ENTRIES", 16**5)
    options = ["--pitch", "opta", "--network", "match_id", *QUICK, "--scales", 6]
    assert run("fit", files[0], *options, "--out", tmp_path / "out") == 0
    assert "64 × 64" in Page(tmp_path / "out" / "report.html").text
