"""The speeds on docs/measurements.md, in about an hour. Arguments name the sections to run."""

from common import run_sections
from speed import growth, rivals, samplers, seasons, sweeps

SECTIONS = {
    "peers": rivals.poisson_cp,
    "sweeps": sweeps.against_the_limit,
    "extrapolation": sweeps.extrapolation,
    "samplers": samplers.gibbs_against_nuts,
    "commands": growth.commands,
    "season": seasons.week_by_week,
    "bound": seasons.against_the_arithmetic,
    "ten": seasons.ten_seasons,
    "devices": seasons.over_devices,
    "scales": growth.finer_grids,
    "networks": growth.three_leagues,
    "events": growth.many_trips,
}

if __name__ == "__main__":
    run_sections(**SECTIONS)
