"""The paper's setting (H = 500, R = 5, log-sum) on the 2018 World Cup, by both algorithms.

Each fit runs in a process of its own, so that time includes compilation and memory is its own.
"""

import multiprocessing

from common import peak_gigabytes, raw_events, show, split

import bayes_mrtensor as bm

PAPER = {"motifs": 500, "rank": 5, "prior": "log-sum"}
SETTINGS = {
    "paper, EM": PAPER,
    "paper, Gauss-Seidel": PAPER | {"algorithm": "gauss-seidel"},
    "default": {},
}


def run(name: str, held_out: bool) -> dict:
    events = raw_events()
    train, test = split(events) if held_out else (bm.tensorize(events), None)
    fit = bm.fit_map(train, progress=False, **SETTINGS[name])
    row = {
        "setting": name,
        "motifs": len(fit.ranks),
        "by rank": fit.ranks.to_series().value_counts().sort_index().to_dict(),
        "seconds": round(fit.seconds),
        "GB": peak_gigabytes(),
        "stopped": fit.stop_reason,
    }
    return row if test is None else row | {"held-out score": fit.score(test)}


if __name__ == "__main__":
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for held_out in (False, True):
            show([pool.apply(run, (name, held_out)) for name in SETTINGS])
