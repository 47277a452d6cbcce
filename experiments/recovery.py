"""How well the default fit recovers planted motifs, over ten simulated tournaments."""

import numpy as np
from common import show
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

import bayes_mrtensor as bm


def run(seed: int) -> dict:
    tournament = bm.datasets.simulate(seed=seed)
    fit = bm.fit_map(bm.tensorize(tournament.events), progress=False)
    found = np.stack([fit.motif(h).values.ravel() for h in range(len(fit.ranks))])
    cosines = 1 - cdist(tournament.motifs.values.reshape(-1, found.shape[1]), found, "cosine")
    planted, matched = linear_sum_assignment(cosines, maximize=True)
    return {
        "seed": seed,
        "planted": len(cosines),
        "kept of 100": len(found),
        "worst cosine": cosines[planted, matched].min(),
        "ranks": fit.ranks.values[matched].tolist(),
    }


if __name__ == "__main__":
    show([run(seed) for seed in range(100, 110)])
