"""The default fits of football, each in a process of its own."""

import pandas as pd
from common import data_folder

import bayes_mrtensor as bm
from speed.clock import apart, timed

_CASES = {
    "the atlas": (64, ()),
    "with team and opponent": (64, ("team", "opponent")),
    "one match": (1, ()),
}


def with_and_without_effects():
    for name, case in _CASES.items():
        yield {"fit": name, **apart(anchored, *case)}


def anchored(matches: int, effects: tuple[str, ...]) -> dict:
    path = data_folder() / "world_cup_2018_passes.csv.gz"
    events = bm.read_events(path, pitch="wyscout", quiet=True)
    tensor = bm.tensorize(events[pd.factorize(events["match_id"])[0] < matches])
    first, again = (
        timed(bm.fit_mcmc, tensor, prior="atlas", effects=effects, seed=seed, progress=False)
        for seed in (0, 1)
    )
    fit = first.result
    return {
        "s": first.seconds,
        "compiling s": first.compiling,
        "another seed s": again.seconds,
        "draws": fit.settings["draws"],
        "converged": fit.converged,
        "least ESS": fit.diagnostics["least_ess"].min(),
    }
