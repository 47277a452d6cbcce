"""Marks: how well they are predicted, and what they add to a sweep. See docs/measurements.md."""

import os
import time
import warnings
from pathlib import Path

import jax
import numpy as np
import pandas as pd
from common import data_folder, run_sections
from scipy.special import xlogy

import bayes_mrtensor as bm
from bayes_mrtensor.fitting.problem import Problem
from bayes_mrtensor.fitting.samplers import of_gibbs
from bayes_mrtensor.tensor.tensor import marks_of, with_marks

warnings.simplefilter("ignore", bm.FitWarning)  # the rows say what converged
BASELINE = {"baseline": "learned"}


def passes():
    path = data_folder() / "world_cup_2018_passes.csv.gz"
    return bm.read_tensor(path, bounds=(0, 100, 0, 100), marks="pass_type", quiet=True)


def trips():
    folder = Path(os.environ["BAYES_MRTENSOR_NODES"]) / "pronto"
    how = {"nodes": folder / "stations.csv", "marks": "user_type", "quiet": True}
    return bm.read_tensor(folder / "trips.csv.gz", **how)


def by_pair(tensor):
    marks, (_, origin, destination) = marks_of(tensor), tensor.indices
    pair = (origin * 4**tensor.scales + destination)[marks.cell]
    return marks.by_level(0, pair, 16**tensor.scales)


def held_out(tensor, name, fits):
    """The table is shrunk to the pooled shares as far as suits the held-out events best."""
    train, test = tensor.split(0.8)
    seen, unseen = by_pair(train), by_pair(test)
    pooled = seen.sum(0) / seen.sum()

    def score(table):
        return xlogy(unseen, table / table.sum(-1, keepdims=True)).sum() / unseen.sum()

    best = max(score(seen + strength * pooled) for strength in 2 ** np.arange(-2, 7, 0.25))
    yield {"method": "pooled shares", "score": score(pooled)}
    yield {"method": "tuned table by pair", "score": best}
    for method, (function, options) in fits.items():
        fit = function(train, progress=False, **options)
        yield {
            "method": method,
            "score": (ours := fit.score(test, of=name)),
            "over the table": ours - best,
            "gain on pairs": fit.score(test) - bm.analysis.pooled_score(train, test),
            "status": str(fit.status),
            "seconds": fit.seconds,
        }


def world_cup():
    fits = {"fit_map": (bm.fit_map, {}), "baseline": (bm.fit_mcmc, BASELINE)}
    fits |= {"atlas": (bm.fit_mcmc, {"prior": "atlas"}), "fit_mcmc": (bm.fit_mcmc, {})}
    yield from held_out(passes(), "pass_type", fits)


def seattle():
    fits = {"fit_map": (bm.fit_map, {}), "baseline": (bm.fit_mcmc, BASELINE)}
    yield from held_out(trips(), "user_type", fits | {"fit_mcmc": (bm.fit_mcmc, {})})


def sweeps():
    """The World Cup's seven types. The two samplers take turns, at the same sizes."""
    marked = passes()
    for name, options in (
        ("own motifs", {"prior": "hierarchical", "bounds": (32, 16)}),
        ("baseline", {"prior": "hierarchical", "bounds": (48, 1)} | BASELINE),
        ("atlas", {"prior": "atlas", "bounds": (None, None)}),
    ):
        runs = []
        for tensor in (with_marks(marked, None), marked):
            problem = Problem.checked(tensor, defaults=(1, 1), seed=0, init=None, **options)
            engine = of_gibbs(problem)
            state = engine.advance(engine.advance(engine.blank(), 40), 4)
            runs.append((engine, state, []))
        for engine, state, times in runs * 7:
            began = time.perf_counter()
            jax.block_until_ready(engine.advance(state, 40))
            times.append((time.perf_counter() - began) / 40)
        plain, with_one = (pd.Series(times).median() for _, _, times in runs)
        yield {"model": name, "ms": 1000 * plain, "with a mark": 1000 * with_one} | {
            "ratio": with_one / plain
        }


if __name__ == "__main__":
    run_sections(world_cup, seattle, sweeps)
