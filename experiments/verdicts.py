"""How often the verdict on held-out passes is positive: where networks differ, and where not."""

import warnings
from dataclasses import replace

import numpy as np
from anchored import events_of, fit
from common import show

import bayes_mrtensor as bm
from bayes_mrtensor.report.verdicts import on_baseline

SIMULATIONS = 100


def judged(events, like: bm.Fit, seed: int = 0) -> dict:
    """`evaluate` reads only a fit's data and settings, so one fit serves for all."""
    result = replace(like, tensor=bm.tensorize(events), _run=replace(like._run, baseline={}))
    gains = bm.evaluate(result, seed=seed, progress=False)["gain"]
    return {"positive": on_baseline(result).tone == "good", **gains}


if __name__ == "__main__":
    warnings.simplefilter("ignore", bm.FitWarning)
    events, rng, alike = events_of(), np.random.default_rng(0), []
    final = events[events["match_id"] == events["match_id"].max()]
    like = fit(bm.tensorize(final), prior="atlas", draws=125)
    for seed in range(SIMULATIONS):
        networks = (2, 8)[seed % 2]
        sample = events.sample(350 * networks, random_state=seed)
        dealt = sample.assign(network=rng.integers(networks, size=len(sample)))
        alike.append(judged(dealt, like, seed))
    means = {name: np.mean([row[name] for row in alike]) for name in alike[0]}
    show(
        [
            {"data": "random parts of one sample", **means},
            {"data": "the final", **judged(final, like)},
            {"data": "the World Cup", **judged(events, like)},
        ]
    )
