"""What one sweep costs, and how many are needed."""

import itertools
from functools import partial

import jax
import numpy as np
import pandas as pd
from common import raw_events

import bayes_mrtensor as bm
from bayes_mrtensor.fitting.problem import Problem
from bayes_mrtensor.inference import em, gibbs, selection
from bayes_mrtensor.inference.gibbs.allocation import Events
from speed.clock import in_turn, timed

BURST = 8  # sweeps in one call, as in `fit_mcmc`


def problem_of(tensor: bm.Tensor, prior: str, motifs: int, rank: int, seed: int = 0) -> Problem:
    sizes = {"bounds": (motifs, rank), "defaults": (motifs, rank)}
    return Problem.checked(tensor, prior=prior, seed=seed, init=None, whole_beta=True, **sizes)


def em_sweep(tensor: bm.Tensor, motifs: int):
    problem = problem_of(tensor, "log-sum", motifs, 5)
    return partial(em.step, problem.start(), problem.cells, problem.prior)


def gibbs_burst(tensor: bm.Tensor):
    problem = problem_of(tensor, "hierarchical", 100, 10)
    state = gibbs.init(problem.start(), problem.key(0))
    return partial(gibbs.advance, state, BURST, Events.of(tensor), problem.prior)


def against_the_limit():
    events, rng = raw_events(), np.random.default_rng(0)
    copies = [events.assign(network=events["network"] + f" {copy}") for copy in range(10)]
    cup, tenfold = bm.tensorize(events), bm.tensorize(pd.concat(copies))
    shapes = (4096, 500, 128), (4096, 128, 500), (500, 4096, 128)
    operands = jax.device_put(
        [(rng.random((m, k), np.float32), rng.random((k, n), np.float32)) for m, k, n in shapes]
    )
    product = jax.jit(jax.numpy.matmul)
    calls = {
        "three products": lambda: [jax.block_until_ready(product(*pair)) for pair in operands],
        "EM, H = 500": em_sweep(cup, 500),
        "Gibbs": gibbs_burst(cup),
        "EM, H = 100": em_sweep(cup, 100),
        "EM, H = 100, tenfold": em_sweep(tenfold, 100),
        "Gibbs, tenfold": gibbs_burst(tenfold),
    }
    against = {
        "EM, H = 500": "three products",
        "Gibbs": "EM, H = 500",
        "EM, H = 100, tenfold": "EM, H = 100",
        "Gibbs, tenfold": "Gibbs",
    }
    found = in_turn(calls, rounds=21)
    ms = {name: 1000 * s / (BURST if "Gibbs" in name else 1) for name, (s, _) in found.items()}
    for name, (_, compiling) in found.items():
        row = {"sweep": name, "median ms": np.median(ms[name]), "least ms": ms[name].min()}
        row["compiling s"] = compiling
        if other := against.get(name):
            row |= {"against": other, "of medians": np.median(ms[name]) / np.median(ms[other])}
            row["of least"] = ms[name].min() / ms[other].min()
        yield row


def extrapolation():
    cup = bm.tensorize(raw_events())
    for prior, motifs, rank in (("hierarchical", 100, 5), ("log-sum", 500, 5), ("flat", 50, 1)):
        for seed in range(3):
            problem = problem_of(cup, prior, motifs, rank, seed)
            yield {"prior": prior, "motifs": motifs, "seed": seed} | race(problem)


def race(problem: Problem) -> dict:
    start, cells, prior = problem.start(), problem.cells, problem.prior
    if isinstance(prior, bm.Hierarchical):
        start = selection.factors_at(
            selection.select(start, cells, prior, problem.motifs)[0], prior
        )

    def until(goal: float, extrapolate: bool) -> list[float]:
        path = itertools.islice(em.iterates(start, cells, prior, extrapolate=extrapolate), 1001)
        return list(itertools.takewhile(lambda value: value > goal, (value for _, value in path)))

    plain = timed(until, -np.inf, False)
    pushed = timed(until, plain.result[-1], True)
    plain_seconds, seconds = (run.seconds - run.compiling for run in (plain, pushed))
    row = {"plain s": plain_seconds, "sweeps": len(pushed.result), "pushed s": seconds}
    if len(pushed.result) > 1000:
        return row | {"short by": pushed.result[-1] - plain.result[-1]}
    return row | {"share": seconds / plain_seconds}
