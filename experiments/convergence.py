"""How well the data's own motifs recur, against the first release, and what each move is worth."""

import json
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from unittest import mock

import jax
import numpy as np
import pandas as pd
from common import FIRST_RELEASE, OUT, ROOT, data_folder, first_release, run_sections

import bayes_mrtensor as bm
from bayes_mrtensor.compute import random
from bayes_mrtensor.fitting.samplers import PERIOD
from bayes_mrtensor.inference import gibbs, overrelaxation
from bayes_mrtensor.inference.allocation import Events
from bayes_mrtensor.models.parameters import on_device
from bayes_mrtensor.results.diagnostics.rhat_ess import rhat_and_ess
from bayes_mrtensor.results.draws import intensity_of

# It runs under either release, so it uses only what both have.
DEFAULT_FIT = """
import json, sys, warnings
import numpy as np, pandas as pd, bayes_mrtensor as bm
warnings.simplefilter("ignore")
events = bm.read_events(sys.argv[1], pitch="wyscout", quiet=True)
options = json.loads(sys.argv[3])
events = events[pd.factorize(events["match_id"])[0] < options.pop("matches", 64)]
held_out = np.random.default_rng(0).random(len(events)) >= 0.8
train, test = bm.tensorize(events[~held_out]), bm.tensorize(events[held_out])
fit = bm.fit_mcmc(train, progress=False, **options)
peak = int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 2**20
fit.save(sys.argv[2])
gain = fit.score(test) - bm.analysis.pooled_score(train, test)
print(json.dumps({"s": fit.seconds, "peak GB": peak, "gain": gain}))
"""


def saved(name: str, release: str = "this"):
    return (OUT / "fits" / f"own-{name}-{release}.nc").resolve()


def by_each_release(name: str, label: str = "", **options):
    with first_release() as earlier:
        for release, folder in ((FIRST_RELEASE, earlier), ("this", ROOT)):
            files = data_folder() / f"{name}_passes.csv.gz", saved(name + label, release)
            own = {k: v[release] if isinstance(v, dict) else v for k, v in options.items()}
            command = [sys.executable, "-c", DEFAULT_FIT, *files, json.dumps(own)]
            said = subprocess.check_output(command, cwd=folder)
            yield {"release": release, **json.loads(said)}, bm.load(files[1])


def against_the_first_release(name: str, label: str = "", **options):
    for row, fit in by_each_release(name, label, **options):
        likelihood = fit._draws.statistics["total_log_likelihood"]
        first, second = (half.mean(1) for half in np.array_split(likelihood, 2, axis=1))
        yield row | {
            "warm-up": fit.settings["warmup"],
            "motifs": len(fit.stability),
            "stable": int((fit.stability >= 0.8).sum()),
            "median stability": float(fit.stability.median()),
            "drift": (second - first).mean(),
            "its error": pd.Series(second - first).sem(),
            "spread": likelihood.std(1).mean(),
            "median R-hat": fit.diagnostics["median_rhat"].iloc[1],
            "worst R-hat": fit.diagnostics["worst_rhat"].iloc[1],
            "pooled R-hat": fit.diagnostics["worst_rhat"].iloc[0],
            "likelihood R-hat": fit.diagnostics["worst_rhat"].iloc[2],
        }


def world_cup():
    yield from against_the_first_release("world_cup_2018")


def france():
    """Its first 64 matches."""
    yield from against_the_first_release("france_2017")


def league():
    yield from against_the_first_release("france_2017", "-whole", matches=380)


def curve():
    """France's stability against time, from runs of three lengths."""
    for lengths in ((125, 41), (375, 125), (750, 250)):
        draws = dict(zip((FIRST_RELEASE, "this"), lengths, strict=True))
        for row, fit in by_each_release("france_2017", "-curve", draws=draws):
            stability = float(fit.stability.median())
            yield row | {"draws": fit.settings["draws"], "median stability": stability}


def moves():
    """Two chains go on from the end of `world_cup`'s, each judged by itself.

    All make as many sweeps, since a shorter run hides more of the slow modes.
    """
    fit = bm.load(saved("world_cup_2018"))
    events, ends = Events.of(fit.tensor), fit._draws.with_room_for(fit.settings["motifs"])

    def chain(number: int, period: int) -> tuple[float, ...]:
        state = gibbs.State(on_device(ends.last(number)), jax.random.PRNGKey(number))
        size = overrelaxation.size_for(state.parameters) * (period > 1)
        jax.block_until_ready(gibbs.advance(state, 2, events, fit.prior, size, period))
        began, found = time.perf_counter(), []
        for _ in range(250):
            state = gibbs.advance(state, 16, events, fit.prior, size, period)
            found.append(jax.device_get(state.parameters.factors))
        seconds, used = time.perf_counter() - began, found[0].usage.sum(0) > 200
        intensities = [intensity_of(factors, 1, slice(None)).ravel() for factors in found]
        usages = [factors.usage[:, used].ravel() for factors in found]
        ess = (np.median(rhat_and_ess(np.array([x]))[1]) for x in (intensities, usages))
        return 4000 / seconds, *(value / seconds for value in ess)

    for name, period, reflection in (
        ("full sweeps", 1, 0.0),
        ("quick sweeps", PERIOD, 0.0),
        ("quick sweeps that overshoot", PERIOD, random._REFLECTION),
    ):
        jax.clear_caches()
        with ExitStack() as stack:
            stack.enter_context(mock.patch.object(random, "_REFLECTION", reflection))
            pool = stack.enter_context(ThreadPoolExecutor(2))
            found = np.mean(list(pool.map(chain, (0, 1), (period, period))), 0)
        yield {"moves": name} | dict(
            zip(("sweeps / s", "intensities' ESS / s", "usages' ESS / s"), found, strict=True)
        )


if __name__ == "__main__":
    run_sections(world_cup, france, league, curve, moves)
