"""Effective samples a second of Gibbs and of NUTS, on data that the model can describe.

On real passes neither converges on single networks, so effective samples would mean little.
"""

import numpy as np

import bayes_mrtensor as bm
from bayes_mrtensor.models.kernels import intensity
from bayes_mrtensor.models.parameters import Factors
from bayes_mrtensor.results.convergence import EACH
from speed.clock import timed

#: Networks, scales and motifs.
SIZES = ((8, 2, 2), (32, 2, 4), (64, 3, 8))
RANK, EVENTS = 2, 375
SCHEDULES = {"gibbs": {"warmup": 700, "thin": 8}, "nuts": {"warmup": 300, "thin": 1}}


def planted(networks: int, scales: int, motifs: int) -> bm.Tensor:
    rng = np.random.default_rng(0)
    loadings = rng.dirichlet(np.full(4, 0.7), (motifs, RANK, 2 * scales))
    usage = rng.gamma(2, EVENTS / motifs / 2, (networks, motifs))
    rates = intensity(Factors(loadings, rng.dirichlet(np.full(RANK, 10), motifs), usage))
    return bm.Tensor.from_adjacency(rng.poisson(rates))


def gibbs_against_nuts():
    for networks, scales, motifs in SIZES:
        tensor = planted(networks, scales, motifs)
        options = {"motifs": motifs, "rank": RANK, "chains": 2, "draws": 300, "progress": False}
        for sampler, schedule in SCHEDULES.items():
            fit, seconds, compiling = timed(
                bm.fit_mcmc, tensor, sampler=sampler, **schedule, **options
            )
            checks, sampling = fit.diagnostics.loc[EACH], seconds - compiling
            yield {
                "parameters": motifs * (RANK * (8 * scales + 1) + networks),
                "sampler": sampler,
                "s": sampling,
                "compiling s": compiling,
                "worst R-hat": checks["worst_rhat"],
                "least ESS": checks["least_ess"],
                "median ESS": checks["median_ess"],
                "median ESS / s": checks["median_ess"] / sampling,
                "least ESS / s": checks["least_ess"] / sampling,
                "divergences": int(np.sum(fit._draws.statistics.get("diverging", 0))),
            }
