"""Simulation-based calibration: draw a truth from the prior, fit its data, and rank the truth.

The quantities do not depend on how motifs are numbered. Arrays are padded to one size, and the
algorithms called directly, so that one compilation serves all the replications.
"""

import sys
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import jax
import numpy as np
from common import show
from numpyro.infer import Predictive
from scipy import stats

import bayes_mrtensor as bm
from bayes_mrtensor.fitting.mcmc import DEFAULTS
from bayes_mrtensor.fitting.problem import Problem
from bayes_mrtensor.fitting.samplers import of_gibbs
from bayes_mrtensor.inference import chains, selection, svi
from bayes_mrtensor.inference.chains import progress_bar
from bayes_mrtensor.inference.gibbs.allocation import Events
from bayes_mrtensor.inference.start import random_start
from bayes_mrtensor.inference.svi import ascend
from bayes_mrtensor.models.cells import Cells
from bayes_mrtensor.models.factors import Parameters
from bayes_mrtensor.results.draws import intensity_of

# The default prior, but for light tails that keep the number of events bounded.
PRIOR = bm.Hierarchical(mass=3.0, rate=0.3, volume_shape=5.0, volume_scale=10.0)
NETWORKS, SCALES, MOTIFS, RANK = 5, 2, 3, 2
CHAINS, DRAWS, MOST_EVENTS = 4, 99, 1024
REPLICATIONS = 400


def quantities(draw: Parameters, cells: Cells) -> dict[str, float]:
    factors, hyper = jax.device_get(draw)
    fine = intensity_of(factors, SCALES, slice(None))
    coarse = fine.reshape(NETWORKS, 4, 4, 4, 4).sum((2, 4))
    counts = np.asarray(cells.count).reshape(fine.shape)
    busiest = np.unravel_index(
        counts.reshape(NETWORKS, 4, 4, 4, 4).sum((2, 4)).argmax(), coarse.shape
    )
    return {
        "a network's rate": fine[0].sum(),
        "intensity, busiest scale-1 cell": coarse[busiest],
        "intensity, busiest scale-2 cell": fine.flat[counts.argmax()],
        "largest motif's total usage": factors.usage.sum(0).max(),
        "a network's volume": hyper.volume[0],
        "total popularity": hyper.popularity.sum(),
        "concentration, scale 2": hyper.concentration[1],
        "log-likelihood": (counts * np.log(fine + 1e-30) - fine).sum(),
    }


def padded(counts: np.ndarray) -> tuple[Cells, Events]:
    if counts.sum() > MOST_EVENTS:
        raise SystemExit("A draw has more events than the padding holds. Raise MOST_EVENTS.")
    dense = bm.Tensor.from_adjacency(np.ones_like(counts))
    cells = replace(
        Cells.on_host(dense, groups=False),
        count=counts.ravel().astype(np.float32),
        totals=counts.sum((1, 2)).astype(np.float32),
    )
    events, pairs = Events.on_host(bm.Tensor.from_adjacency(counts)), (16**SCALES,)
    size = (MOST_EVENTS if counts.sum() > MOST_EVENTS // 4 else MOST_EVENTS // 4,)
    return jax.device_put((cells, events.padded(Events(size, size, pairs, pairs, SCALES))))


def by_gibbs(cells: Cells, events: Events, seed: int) -> list[Parameters]:
    """`fit_mcmc`'s own starts, warm-up and default length, on the padded data."""
    placement = SimpleNamespace(put=lambda *_: events, everywhere=lambda state: state, mesh=None)
    problem = Problem(None, placement, cells, PRIOR, MOTIFS, RANK, seed, None)
    schedule = chains.Schedule(CHAINS, *(DEFAULTS["gibbs"][n] for n in ("warmup", "draws", "thin")))
    ended = chains.run(of_gibbs(problem), schedule, None, progress_bar("", None, False))
    sites = {name: np.concatenate(v) for name, v in chains.stacked(ended, schedule.draws).items()}
    chosen = np.linspace(0, CHAINS * schedule.draws - 1, DRAWS).round().astype(int)
    return [Parameters.from_sites({k: v[i] for k, v in sites.items()}) for i in chosen]


def by_svi(cells: Cells, key: jax.Array, rng: np.random.Generator) -> list[Parameters]:
    counts = selection.counts_at(random_start(rng, PRIOR, cells, MOTIFS, RANK), cells)
    for _ in range(50):
        counts, _ = selection.variational_step(counts, cells, PRIOR, MOTIFS)
    guide = svi.guide_from_counts(counts, PRIOR)
    state, *_ = ascend(
        lambda state: svi.step(state, guide, cells, PRIOR),
        svi.init(key, guide, cells, PRIOR),
        max_iter=600,
        threshold=0,
        bar=progress_bar("", None, False),
    )
    sites = svi.sample(rng, svi.guide_at(state), PRIOR, DRAWS)
    return [Parameters.from_sites({k: v[i] for k, v in sites.items()}) for i in range(DRAWS)]


def main(method: str) -> None:
    sizes = {"networks": NETWORKS, "scales": SCALES, "motifs": MOTIFS, "rank": RANK}
    draw = partial(Predictive(bm.model, num_samples=REPLICATIONS), prior=PRIOR, **sizes)
    truths, rng = jax.device_get(jax.jit(draw)(jax.random.key(0))), np.random.default_rng(0)
    ranks: dict[str, list[int]] = {}
    for i in range(REPLICATIONS):
        if not truths["counts"][i].any():  # a choice made on the data leaves the ranks uniform
            continue
        cells, events = padded(truths["counts"][i])
        truth = quantities(Parameters.from_sites({k: v[i] for k, v in truths.items()}), cells)
        if method == "gibbs":
            draws = by_gibbs(cells, events, i)
        else:
            draws = by_svi(cells, jax.random.PRNGKey(i), rng)
        values = [quantities(draw, cells) for draw in draws]
        for name in truth:
            ranks.setdefault(name, []).append(sum(v[name] < truth[name] for v in values))
    show(
        [
            {
                "quantity": name,
                "method": method,
                "replications": len(found),
                "90% coverage": np.mean((np.array(found) >= 5) & (np.array(found) < 95)),
                "uniform ranks, p": stats.chisquare(np.histogram(found, 10, (0, 100))[0]).pvalue,
                "ranks by tenths": " ".join(map(str, np.histogram(found, 10, (0, 100))[0])),
            }
            for name, found in ranks.items()
        ]
    )


if __name__ == "__main__":
    for chosen in sys.argv[1:] or ("gibbs", "svi"):
        main(chosen)
