"""Time and memory with finer grids, more networks and more events, each in a process of its own."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from common import OUT, data_folder, raw_events, split
from pyarrow import csv, parquet

import bayes_mrtensor as bm
from bayes_mrtensor.space.tiles import to_grid
from speed.clock import apart, timed

LEAGUES = ("england_2017", "france_2017", "spain_2017")
CITY = (-74.2, -73.75, 40.55, 40.95)
# Shorter than the defaults, but with as many draws, which are what takes the memory.
METHODS = {
    "map": (bm.fit_map, {}),
    "svi": (bm.fit_svi, {"max_iter": 300}),
    "gibbs": (bm.fit_mcmc, {"chains": 2, "warmup": 200, "draws": 250, "thin": 1}),
}


def commands():
    passes = data_folder() / "world_cup_2018_passes.csv.gz"
    with tempfile.TemporaryDirectory() as folder:
        env = {name: value for name, value in os.environ.items() if not name.startswith("JAX_")}
        env["XDG_CACHE_HOME"] = folder
        short = ["--chains", "2", "--warmup", "50", "--draws", "10", "--out", f"{folder}/out"]
        fit = ["fit", passes, "--pitch", "wyscout", "--network", "team", "--motifs", "12", *short]
        program = ["-m", "bayes_mrtensor"]
        for name, arguments in {
            "importing pandas alone": ["-c", "import pandas"],
            "--help": [*program, "--help"],
            "inspect": [*program, "inspect", passes, "--pitch", "wyscout"],
            "a short fit": [*program, *fit],
            "the same again": [*program, *fit],
        }.items():
            command = [sys.executable, *arguments]
            run = timed(subprocess.run, command, env=env, capture_output=True, check=True)
            yield {"command": name, "s": run.seconds}


def finer_grids():
    for scales in (6, 5, 4, 3):
        for method in METHODS:
            yield {"scales": scales, "method": method} | apart(on_one_grid, scales, method)


def on_one_grid(scales: int, method: str) -> dict:
    events, (fit_by, options) = raw_events(), METHODS[method]
    train, test = split(events, scales=scales)
    fit, seconds, compiling = timed(fit_by, train, motifs=100, progress=False, **options)
    rates, coarse = fit.intensity(scale=3).values, to_grid(test.adjacency(3).values, 3)
    probabilities = rates / rates.sum((1, 2, 3, 4), keepdims=True)
    row = {
        "s": seconds - compiling,
        "compiling s": compiling,
        "scale-3 score": (coarse * np.log(np.maximum(probabilities, 1e-12))).sum() / test.total,
        # Less the cost of naming a finer cell at random, so that all grids compare.
        "own score": fit.score(test) + (scales - 3) * np.log(16),
        "pooled score": bm.analysis.pooled_score(train, test) + (scales - 3) * np.log(16),
    }
    if (scales, method) == (6, "gibbs"):
        report = timed(bm.write_report, fit, OUT / "six-scales", progress=False)
        row["refit and report s"] = report.seconds
    return row


def three_leagues():
    for method in ("map", "gibbs"):
        yield {"method": method} | apart(on_the_leagues, method)


def on_the_leagues(method: str) -> dict:
    files = [data_folder() / f"{name}_passes.csv.gz" for name in LEAGUES]
    matches = pd.concat(pd.read_csv(data_folder() / f"{name}_matches.csv") for name in LEAGUES)
    tensor, (fit_by, options) = bm.read_tensor(files, pitch="wyscout", quiet=True), METHODS[method]
    fit, seconds, compiling = timed(fit_by, tensor, progress=False, **options)
    report = timed(bm.write_report, fit, OUT / f"leagues-{method}", matches=matches, progress=False)
    return {
        "networks": len(tensor.networks),
        "passes": tensor.total,
        "s": seconds - compiling,
        "compiling s": compiling,
        "motifs": len(fit.ranks),
        "refit and report s": report.seconds,
    }


def many_trips():
    with tempfile.TemporaryDirectory() as folder:
        for millions, suffix, bounds in (
            (5, "parquet", None),
            (50, "parquet", None),
            (5, "csv", CITY),
            (50, "csv", CITY),
        ):
            write_trips(path := Path(folder) / f"trips.{suffix}", millions)
            row = {"millions": millions, "file": suffix, "file GB": path.stat().st_size / 2**30}
            yield row | {"bounds": bounds is not None} | apart(count_trips, path, bounds)


def write_trips(path: Path, millions: int) -> None:
    """A year of trips between 300 stations, a little off them."""
    rng = np.random.default_rng(0)
    stations = rng.normal([-73.98, 40.75], 0.04, (300, 2))

    def million() -> pa.Table:
        ends = stations[rng.integers(300, size=(2, 10**6))] + rng.normal(0, 1e-3, (2, 10**6, 2))
        times = np.datetime64("2025-01-01", "s") + rng.integers(365 * 86400, size=10**6)
        names = ["started_at", "start_lng", "start_lat", "end_lng", "end_lat"]
        return pa.table([times, *np.concatenate(ends.round(5), 1).T], names)

    kind = csv.CSVWriter if path.suffix == ".csv" else parquet.ParquetWriter
    with kind(path, million().schema) as writer:
        for _ in range(millions):
            writer.write_table(million())


def count_trips(path: Path, bounds: tuple | None) -> dict:
    tensor, seconds, _ = timed(bm.read_tensor, path, bounds=bounds, quiet=True)
    return {"s": seconds, "trips": tensor.total, "non-zero": tensor.nnz}
