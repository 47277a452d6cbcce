"""How well the data's own motifs recur, and what each move is worth."""

import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from unittest import mock

import jax
import numpy as np
import pandas as pd
from common import OUT, data_folder, run_sections, split
from speed.clock import apart

import bayes_mrtensor as bm
from bayes_mrtensor.fitting.samplers import PERIOD
from bayes_mrtensor.inference import gibbs, random
from bayes_mrtensor.inference.gibbs import overrelaxation
from bayes_mrtensor.inference.gibbs.allocation import Events
from bayes_mrtensor.models.factors import on_device
from bayes_mrtensor.results.convergence import rhat_and_ess
from bayes_mrtensor.results.draws import intensity_of


def saved(name: str):
    return OUT / "fits" / f"own-{name}.nc"


def recurrence(
    name: str, matches: int = 64, draws: int | None = None, baseline: str | None = None
) -> dict:
    """The default fit of four fifths of the first matches' passes."""
    events = bm.read_events(data_folder() / f"{name}_passes.csv.gz", pitch="wyscout", quiet=True)
    train, test = split(events[pd.factorize(events["match_id"])[0] < matches])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bm.FitWarning)  # the row says what did not converge
        fit = bm.fit_mcmc(train, draws=draws, baseline=baseline, progress=False)
    fit.save(saved(f"{name}-tilted" if baseline else name))
    likelihood = fit.to_arviz()["sample_stats"]["total_log_likelihood"].values
    first, second = (half.mean(1) for half in np.array_split(likelihood, 2, axis=1))
    return {
        "passes of": name,
        "baseline": baseline,
        "s": fit.seconds,
        "gain": fit.score(test) - bm.analysis.pooled_score(train, test),
        "warm-up": fit.settings["warmup"],
        "draws": fit.settings["draws"],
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
    yield from (apart(recurrence, "world_cup_2018", 64, None, b) for b in ("learned", None))


def seeds():
    """How far the World Cup's figures under a baseline depend on the seed and on the split."""
    events = bm.datasets.load("world_cup_2018").events
    splits = {"reference": split(events), "Tensor.split": bm.tensorize(events).split(0.8)}
    for name, (train, test) in splits.items():
        for seed in range(4):
            fit = bm.fit_mcmc(train, baseline="learned", seed=seed, progress=False)
            yield {
                "split": name,
                "seed": seed,
                "gain": fit.score(test) - bm.analysis.pooled_score(train, test),
                "median stability": float(fit.stability.median()),
            }


def tilted():
    """The first 64 matches of each league, which had no part in choosing the defaults."""
    for name in ("england_2017", "france_2017", "spain_2017"):
        yield apart(recurrence, name, 64, None, "learned")


def france():
    """Its first 64 matches, from runs of three lengths. The middle one is the default."""
    yield from (apart(recurrence, "france_2017", 64, draws) for draws in (41, 125, 250))


def league():
    yield apart(recurrence, "france_2017", 380)


def moves():
    """Two chains go on from the end of `world_cup`'s, each judged by itself.

    All make as many sweeps, since a shorter run hides more of the slow modes.
    """
    fit = bm.load(saved("world_cup_2018"))
    events, ends = Events.of(fit.tensor), fit._draws.with_room_for(fit.settings["motifs"])

    def chain(number: int, period: int) -> tuple[float, ...]:
        last = on_device(ends.last(number))
        state = gibbs.init(last, jax.random.PRNGKey(number), overrelaxation.size_for(last))
        jax.block_until_ready(gibbs.advance(state, 2, events, fit.prior, period))
        began, found = time.perf_counter(), []
        for _ in range(250):
            state = gibbs.advance(state, 16, events, fit.prior, period)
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
    run_sections(world_cup, seeds, tilted, france, league, moves)
