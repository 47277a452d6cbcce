"""Held-out scores of every method and peer: three splits of the World Cup, and the three leagues.

Name competitions as arguments to run only those. On the leagues the slow peers are left out.
"""

import sys

import pandas as pd
import peers
from common import posterior, raw_events, split

import bayes_mrtensor as bm
from bayes_mrtensor.encoding import to_grid

SPLITS = {
    "world_cup_2018": (0, 1, 2),
    "england_2017": (0,),
    "france_2017": (0,),
    "spain_2017": (0,),
}


def scores(name: str, seed: int) -> dict[str, float]:
    train, test = split(raw_events(name), seed)
    everything = name == "world_cup_2018"
    counts, held_out = (to_grid(t.adjacency().values, 3).reshape(-1, 4096) for t in (train, test))
    chosen = peers.PEERS if everything else ["uniform", "kernel-tilted histogram"]
    row = {peer: peers.score(peers.PEERS[peer](counts), held_out) for peer in chosen}
    row["pooled histogram"] = bm.analysis.pooled_score(train, test)
    fits = {
        "fit_map": bm.fit_map(train, progress=False),
        "fit_svi": bm.fit_svi(train, progress=False),
    }
    fits["fit_mcmc"] = posterior(train, f"{name}-split-{seed}")
    if everything:
        for algorithm in ("em", "gauss-seidel"):
            fits[f"paper's setting, {algorithm}"] = bm.fit_map(
                train, motifs=500, rank=5, prior="log-sum", algorithm=algorithm, progress=False
            )
    row |= {method: fit.score(test) for method, fit in fits.items()}
    print(name, seed, {method: round(value, 4) for method, value in row.items()}, file=sys.stderr)
    return row


if __name__ == "__main__":
    runs = [(name, seed) for name in sys.argv[1:] or SPLITS for seed in SPLITS[name]]
    table = pd.DataFrame({run: scores(*run) for run in runs})
    print(table.sort_values(runs[0]).round(3).to_string())
