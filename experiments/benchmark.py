"""Everything on docs/speed.md, in about an hour. Name sections as arguments to run only those."""

import sys

from common import show
from speed import growth, rivals, samplers, sweeps

SECTIONS = {
    "peers": rivals.poisson_cp,
    "sweeps": sweeps.against_the_limit,
    "extrapolation": sweeps.extrapolation,
    "samplers": samplers.gibbs_against_nuts,
    "commands": growth.commands,
    "scales": growth.finer_grids,
    "networks": growth.three_leagues,
    "events": growth.many_trips,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(SECTIONS):
        raise SystemExit(f"There is no section {unknown.pop()}. There are {', '.join(SECTIONS)}.")
    for name in sys.argv[1:] or SECTIONS:
        print(f"== {name}", flush=True)
        rows = []
        for row in SECTIONS[name]():
            print(row, file=sys.stderr, flush=True)
            rows.append(row)
        show(rows)
