"""The atlas on the World Cup, which had no part in it. Name sections to run only those."""

import itertools
import warnings
from functools import partial

import jax
import numpy as np
import pandas as pd
import peers
from common import data_folder, run_sections, split
from numpyro import handlers
from numpyro.infer import Predictive
from scipy import stats

import bayes_mrtensor as bm
from bayes_mrtensor.space.tiles import to_grid

LEAGUES = ("england_2017", "france_2017", "spain_2017")
REPLICATIONS = 20
fit = partial(bm.fit_mcmc, progress=False)


def events_of(name: str = "world_cup_2018") -> pd.DataFrame:
    return bm.read_events(data_folder() / f"{name}_passes.csv.gz", pitch="wyscout", quiet=True)


def dense(tensor: bm.Tensor) -> np.ndarray:
    return to_grid(tensor.adjacency().values, 3).reshape(-1, 4096)


def kernel_score(train: bm.Tensor, test: bm.Tensor) -> float:
    """Kernel smoothing that pools the three leagues too, tuned on the held-out passes."""
    leagues = sum(dense(bm.tensorize(events_of(name))).sum(0) for name in LEAGUES)
    counts, held_out = dense(train), dense(test)
    settings = itertools.product((0.03, 0.1, 0.3, 1), (0.5, 0.7, 1.0), (0.05, 0.15, 0.5))
    return max(
        peers.score(peers.smoothed(counts, setting, weight * leagues), held_out)
        for weight, *setting in settings
    )


def scores():
    events = events_of()
    order = pd.factorize(events["match_id"])[0]
    for matches in (1, 4, 16, 64):
        train, test = split(events[order < matches])
        pooled = bm.analysis.pooled_score(train, test)
        found = {prior: fit(train, prior=prior).score(test) for prior in ("atlas", "hierarchical")}
        found["kernel"] = kernel_score(train, test)
        yield {"matches": matches} | {name: score - pooled for name, score in found.items()}


def convergence():
    tensor = bm.tensorize(events_of())
    first, second = (fit(tensor, prior="atlas", seed=seed) for seed in (0, 1))
    apart_by = abs(first.shares - second.shares) / first.draws("shares").std(("chain", "draw"))
    print(first, f"Two seeds' shares differ by {float(apart_by.median()):.3f} sd.", sep="\n")
    yield from first.diagnostics.reset_index().to_dict("records")


def calibration():
    """Truths from the atlas's prior, for eight networks whose volumes are a football team's."""
    prior = bm.Anchored("atlas", strength=40_000)
    volumes = {"volume": np.linspace(4, 9, 8)}
    draw = Predictive(handlers.substitute(bm.model, volumes), num_samples=REPLICATIONS)
    truths = jax.device_get(jax.jit(partial(draw, prior=prior, networks=8))(jax.random.key(0)))
    ranks: dict[str, list] = {}
    for i, counts in enumerate(truths["counts"]):
        tensor = bm.Tensor.from_adjacency(counts)
        found = fit(tensor, prior=prior, seed=i, chains=2, draws=100)._draws
        for name, quantity in _QUANTITIES.items():
            values = np.stack([quantity(d.sites()) for d in found])
            truth = quantity({site: value[i] for site, value in truths.items()})
            ranks.setdefault(name, []).append((values < truth).mean(0).ravel())
    for name, own in ranks.items():
        covered = ((np.array(own) > 0.05) & (np.array(own) < 0.95)).mean(1)
        yield {"quantity": name, "90% coverage": covered.mean(), "error": stats.sem(covered)}


_QUANTITIES = {
    "a network's share of a motif": lambda s: s["usage"] / s["usage"].sum(1, keepdims=True),
    "the share of four networks together": lambda s: s["usage"][:4].sum(0) / s["usage"][:4].sum(),
    "a network's rate": lambda s: s["usage"].sum(1),
    "a motif's popularity": lambda s: s["popularity"],
    "a component's weight": lambda s: s["weights"],
}

if __name__ == "__main__":
    warnings.filterwarnings("ignore", "The chains", bm.FitWarning)  # own motifs do not converge
    run_sections(scores, convergence, calibration)
