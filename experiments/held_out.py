"""Held-out scores of every method and peer: three splits of the World Cup, and the three leagues.

Name competitions, or rows of the table, as arguments to run only those. On the leagues the slow
peers are left out.
"""

import sys
from functools import partial

import pandas as pd
import peers
from common import posterior, raw_events, split

import bayes_mrtensor as bm
from bayes_mrtensor.space.tiles import to_grid

SPLITS = {
    "world_cup_2018": (0, 1, 2),
    "england_2017": (0,),
    "france_2017": (0,),
    "spain_2017": (0,),
}


PAPER = {"motifs": 500, "rank": 5, "prior": "log-sum", "progress": False}
FITS = {
    "fit_map": partial(bm.fit_map, progress=False),
    "fit_svi": partial(bm.fit_svi, progress=False),
    "paper's setting, em": partial(bm.fit_map, algorithm="em", **PAPER),
    "paper's setting, gauss-seidel": partial(bm.fit_map, algorithm="gauss-seidel", **PAPER),
}
ROWS = [*peers.PEERS, "pooled histogram", *FITS, "fit_mcmc"]
ON_LEAGUES = (
    "uniform",
    "kernel-tilted histogram",
    "pooled histogram",
    "fit_map",
    "fit_svi",
    "fit_mcmc",
)


def scores(name: str, seed: int, rows: list[str]) -> dict[str, float]:
    train, test = split(raw_events(name), seed)
    counts, held_out = (to_grid(t.adjacency().values, 3).reshape(-1, 4096) for t in (train, test))

    def score(row: str) -> float:
        if row in peers.PEERS:
            return peers.score(peers.PEERS[row](counts), held_out)
        if row == "pooled histogram":
            return bm.analysis.pooled_score(train, test)
        fit = posterior(train, f"{name}-split-{seed}") if row == "fit_mcmc" else FITS[row](train)
        return fit.score(test)

    found = {}
    for row in rows:
        if name == "world_cup_2018" or row in ON_LEAGUES:
            found[row] = score(row)
            print(name, seed, row, round(found[row], 4), file=sys.stderr)
    return found


if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - {*SPLITS, *ROWS}:
        raise SystemExit(f"There is no {unknown.pop()!r}. Choose from {[*SPLITS, *ROWS]}.")
    names, rows = (
        [one for one in all_ if one in sys.argv] or list(all_) for all_ in (SPLITS, ROWS)
    )
    runs = [(name, seed) for name in names for seed in SPLITS[name]]
    table = pd.DataFrame({run: scores(*run, rows) for run in runs})
    print(table.sort_values(runs[0]).round(3).to_string())
