"""What the experiments share: the real data, the held-out split and the tables they print."""

import os
import re
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_mrtensor as bm

OUT = Path("out")


def data_folder() -> Path:
    if "BAYES_MRTENSOR_DATA" not in os.environ:
        raise SystemExit("Set BAYES_MRTENSOR_DATA to the folder of NAME_passes.csv.gz files.")
    return Path(os.environ["BAYES_MRTENSOR_DATA"]).resolve()


def raw_events(name: str = "world_cup_2018") -> pd.DataFrame:
    """Every completed pass in file order, rescaled but not flipped."""
    return bm.read_events(
        data_folder() / f"{name}_passes.csv.gz", bounds=(0, 100, 0, 100), quiet=True
    )


def split(events: pd.DataFrame, seed: int = 0, scales: int = 3) -> tuple[bm.Tensor, bm.Tensor]:
    """Hold out a fifth of the passes. Seed 0 on the World Cup is the reference split."""
    held_out = np.random.default_rng(seed).random(len(events)) >= 0.8
    return bm.tensorize(events[~held_out], scales=scales), bm.tensorize(
        events[held_out], scales=scales
    )


def peak_gigabytes() -> float:
    """This process's largest resident size. `getrusage` would count its parent's too."""
    return int(re.findall(r"VmHWM:\s+(\d+)", Path("/proc/self/status").read_text())[0]) / 2**20


def show(rows: list[dict] | pd.DataFrame) -> None:
    print(pd.DataFrame(rows).round(3).to_string(index=False), end="\n\n", flush=True)


def run_sections(*functions, **named) -> None:
    """Show the rows that each yields, or only those of the sections named on the command line."""
    sections = {function.__name__: function for function in functions} | named
    if unknown := set(sys.argv[1:]) - set(sections):
        raise SystemExit(f"There is no section {unknown.pop()}. There are {', '.join(sections)}.")
    for name in sys.argv[1:] or sections:
        print(f"== {name}", flush=True)
        rows = []
        for row in sections[name]():
            print(row, file=sys.stderr, flush=True)
            rows.append(row)
        show(rows)


def posterior(tensor: bm.Tensor, name: str) -> bm.Fit:
    """The default posterior, kept in out/fits so that several experiments can share it."""
    path = OUT / "fits" / f"{name}.nc"
    if path.exists() and (fit := bm.load(path)).tensor.equals(tensor):
        return fit
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bm.FitWarning)  # convergence.py reports on that
        fit = bm.fit_mcmc(tensor, progress=False)
    fit.save(path)
    return fit
