"""A league's season: the command, the weekly update, ten seasons, and the sweep over devices."""

import multiprocessing
import os
import socket
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import pandas as pd
from common import data_folder

import bayes_mrtensor as bm
from bayes_mrtensor.fitting.point import mode_of
from bayes_mrtensor.fitting.problem import Problem
from bayes_mrtensor.fitting.samplers import of_conditional, of_gibbs
from bayes_mrtensor.inference.gibbs import conditional, hamiltonian
from speed.clock import apart, in_turn, timed

EFFECTS = ("team", "opponent", "side")


def first_matches(league: str, number: int, folder: str) -> list:
    """The arguments of `fit` for them."""
    events, matches = (
        pd.read_csv(data_folder() / f"{league}_{n}") for n in ("events.csv.gz", "matches.csv")
    )
    paths = [Path(folder, f"{league}-{number}-{name}.csv") for name in ("events", "matches")]
    for table, path in zip((events, matches), paths, strict=True):
        table[table["match_id"].isin(matches["match_id"].unique()[:number])].to_csv(
            path, index=False
        )
    return [paths[0], "--pitch", "wyscout", "--matches", paths[1]]


def week_by_week():
    """`compiled` counts what was not in the cache, which starts empty."""
    with tempfile.TemporaryDirectory() as folder:
        env = {name: value for name, value in os.environ.items() if not name.startswith("JAX_")}
        env |= {"XDG_CACHE_HOME": folder, "JAX_EXPLAIN_CACHE_MISSES": "1"}
        out = Path(folder, "out")
        cup = first_matches("world_cup_2018", 64, folder)
        season = first_matches("england_2017", 306, folder)
        for name, arguments in {
            "the World Cup, cold": cup,
            "the World Cup": cup,
            "296 matches, cold": first_matches("england_2017", 296, folder),
            "306, by --update": [*season, "--update", out / "fit.nc"],
            "306, afresh": season,
            "306 of another league": first_matches("spain_2017", 306, folder),
        }.items():
            command = [sys.executable, "-m", "bayes_mrtensor", "fit", *arguments, "--out", out]
            run = timed(
                subprocess.run, command, env=env, capture_output=True, text=True, check=True
            )
            fit = bm.load(out / "fit.nc")
            yield {
                "run": name,
                "s": run.seconds,
                "fit s": fit.seconds,
                "draws": fit.settings["draws"],
                "converged": fit.converged,
                "MB": (out / "fit.nc").stat().st_size / 1e6,
                "page MB": (out / "report.html").stat().st_size / 1e6,
                "compiled": run.result.stderr.count("COMPILATION CACHE MISS"),
            }


def against_the_arithmetic():
    """One chain's draw, beside the multiplications it needs at a large matrix product's pace."""
    with tempfile.TemporaryDirectory() as folder:
        events, *_, matches = first_matches("england_2017", 306, folder)
        tensor = bm.read_tensor(events, pitch="wyscout", quiet=True).with_matches(matches)
    problem, draw = _one_draw(tensor)
    plain = replace(problem, design=None, holds_motifs=True)
    held = of_conditional(plain, mode_of(plain, progress=False))
    state = held.advance(held.init(0, lambda: None), 10)
    square, product = jax.numpy.ones((1024, 1024)), jax.jit(jax.numpy.matmul)
    jobs = {"gibbs": draw, "conditional": lambda: held.draw(state, 2, 1)[0]}
    timings = in_turn(jobs | {"product": lambda: product(square, square)}, 21)
    seconds = {name: np.median(own) for name, (own, _) in timings.items()}
    visit = tensor.nnz * problem.motifs
    needs = {
        # Each leap, three turns of interweaving, and Metropolis visit the cells twice.
        "gibbs": 2 * (hamiltonian._STEPS + 4) * visit
        + 2 * tensor.total * (problem.motifs + problem.rank),
        # Each of the two sweeps has two Metropolis steps that visit them once.
        "conditional": (2 * sum(conditional._LEAPFROGS) + 4) * visit,
    }
    for name, needed in needs.items():
        bound = seconds["product"] * needed / 1024**3
        row = {"sampler": name, "draw ms": 1e3 * seconds[name], "millions": needed / 1e6}
        yield row | {"bound ms": 1e3 * bound}


def _one_draw(tensor: bm.Tensor, devices=None) -> tuple:
    given = {"bounds": (None, None), "defaults": (1, 1), "prior": "atlas", "seed": 0, "init": None}
    problem = Problem.checked(tensor, effects=EFFECTS, devices=devices, **given)
    sampler = of_gibbs(problem)
    state = sampler.advance(sampler.init(0, lambda: None), 10)
    return problem, lambda: sampler.advance(state, 2)


def simulated(seasons: int) -> bm.Tensor:
    league = bm.datasets.simulate(teams=18, rounds=34 * seasons, passes=355, motifs="atlas")
    sides = np.where(league.matches.duplicated("match_id"), "away", "home")
    return bm.tensorize(league.events.iloc[:, :7]).with_matches(league.matches.assign(side=sides))


def ten_seasons():
    for seasons in (1, 10):
        yield apart(_fitted, seasons)


def _fitted(seasons: int) -> dict:
    options = {"prior": "atlas", "effects": EFFECTS, "sampler": "conditional", "progress": False}
    run = timed(bm.fit_mcmc, simulated(seasons), **options)
    fit = run.result
    row = {
        "seasons": seasons,
        "passes": fit.tensor.total,
        "s": run.seconds,
        "converged": fit.converged,
    }
    return row | {name: fit.settings[name] for name in ("draws", "thin")}


def over_devices():
    """One chain's draw of two sweeps, on a simulated season with effects."""
    for processes, devices in ((1, 0), (1, 1), (1, 2), (2, 1)):
        with socket.socket() as free:
            free.bind(("127.0.0.1", 0))
            address = f"127.0.0.1:{free.getsockname()[1]}"
        with ProcessPoolExecutor(processes, multiprocessing.get_context("spawn")) as pool:
            jobs = [pool.submit(_draw, devices, processes, n, address) for n in range(processes)]
            first, *_ = (job.result() for job in jobs)
            yield {"processes": processes, "devices in each": devices or "default"} | first


def _draw(devices: int, processes: int, number: int, address: str) -> dict:
    jax.config.update("jax_num_cpu_devices", devices or 1)
    if processes > 1:
        options = {"coordinator_bind_address": address, "cluster_detection_method": "deactivate"}
        jax.distributed.initialize(address, processes, number, **options)
    tensor = simulated(1)
    tensor = tensor.select(np.array_split(np.asarray(tensor.networks), processes)[number])
    _, draw = _one_draw(tensor, jax.devices() if devices else None)
    return {"draw ms": 1e3 * np.median(in_turn({"draw": draw}, 21)["draw"][0])}
