"""Effective samples a second of Gibbs and of NUTS, on simulated data and on real passes.

Chains in different modes have no effective samples to speak of. So the models are small, and all
chains start from the best of several point estimates. Times cover warm-up and sampling alone.
"""

import numpy as np
from common import raw_events

import bayes_mrtensor as bm
from bayes_mrtensor.fitting.problem import Problem
from bayes_mrtensor.fitting.samplers import of_gibbs, of_nuts
from bayes_mrtensor.inference import chains
from bayes_mrtensor.inference.chains import progress_bar
from bayes_mrtensor.models.factors import Factors
from bayes_mrtensor.models.likelihood import intensity
from bayes_mrtensor.results.convergence import rhat_and_ess
from bayes_mrtensor.results.draws import Draws
from speed.clock import timed

#: Networks, scales and motifs.
SIMULATED, REAL = ((8, 2, 2), (32, 2, 4), (64, 3, 8)), ((16, 3, 4), (32, 3, 8))
RANK, EVENTS = 2, 375
SCHEDULES = {"gibbs": chains.Schedule(2, 700, 2000, 2), "nuts": chains.Schedule(2, 300, 400, 1)}


def planted(networks: int, scales: int, motifs: int) -> bm.Tensor:
    rng = np.random.default_rng(0)
    loadings = rng.dirichlet(np.full(4, 0.7), (motifs, RANK, 2 * scales))
    usage = rng.gamma(2, EVENTS / motifs / 2, (networks, motifs))
    rates = intensity(Factors(loadings, rng.dirichlet(np.full(RANK, 10), motifs), usage))
    return bm.Tensor.from_adjacency(rng.poisson(rates))


def cases():
    for networks, scales, motifs in SIMULATED:
        yield "simulated", planted(networks, scales, motifs), motifs
    for networks, scales, motifs in REAL:
        cup = bm.tensorize(raw_events(), scales=scales)
        yield "real", cup.select(cup.networks[:networks]), motifs


def gibbs_against_nuts():
    for data, tensor, motifs in cases():
        best = bm.fit_map(
            tensor, motifs=motifs, rank=RANK, prior="flat", restarts=20, progress=False
        )
        bounds = {"bounds": (motifs, RANK), "defaults": (motifs, RANK)}
        problem = Problem.checked(tensor, prior="hierarchical", seed=0, init=best, **bounds)
        for sampler in SCHEDULES:
            row = {"data": data, "parameters": problem.size, "sampler": sampler}
            yield row | {"events a cell": tensor.total / tensor.nnz} | measure(problem, sampler)


def measure(problem: Problem, sampler: str) -> dict:
    schedule = SCHEDULES[sampler]
    engine = (
        of_gibbs(problem)._replace(watch=None)
        if sampler == "gibbs"
        else of_nuts(problem, schedule.warmup)
    )
    quiet = progress_bar("", None, False)
    ended, seconds, compiling = timed(chains.run, engine, schedule, None, quiet)
    records = chains.stacked(ended, schedule.draws)
    draws = Draws({name: records[name] for name in Factors._fields}, problem.motifs)
    each = np.stack(list(draws.intensities(1, slice(None))))
    rhat, ess = rhat_and_ess(each.reshape(*draws.shape, -1).astype(float))
    seconds -= compiling
    return {
        "s": seconds,
        "compiling s": compiling,
        "worst R-hat": rhat.max(),
        "median ESS / s": np.median(ess) / seconds,
        "least ESS / s": ess.min() / seconds,
        "steps a transition": np.mean(records.get("n_steps", 1)),
        "divergences": int(np.sum(records.get("diverging", 0))),
    }
