"""The fits that many tests share."""

import pickle
import warnings
from contextlib import suppress

from filelock import FileLock, Timeout

import bayes_mrtensor as bm
from bayes_mrtensor.results import fit_file
from bayes_mrtensor.results.fit import contents, fit_of
from tests.support.settings import BOTH


def tournament():
    return bm.datasets.simulate(teams=8, rounds=7, passes=300)


def _planted():
    return bm.tensorize(tournament().events)


def _league():
    league = bm.datasets.simulate(teams=4, rounds=6, motifs="atlas", actions="all")
    return bm.tensorize(league.events).with_matches(league.matches)


def _posterior():
    with warnings.catch_warnings(action="ignore", category=bm.FitWarning):
        length = {"chains": 2, "warmup": 100, "draws": 100, "thin": 3}
        return bm.fit_mcmc(_planted(), motifs=24, rank=5, progress=False, **length)


BUILDERS = {
    "with_effects": lambda: bm.fit_mcmc(_league(), **BOTH),
    "posterior": _posterior,
    "anchored": lambda: bm.fit_mcmc(_league(), prior="atlas", progress=False),
    "approximate": lambda: bm.fit_svi(_planted(), motifs=24, rank=5, draws=100, progress=False),
    "point": lambda: bm.fit_map(_planted(), motifs=24, progress=False),
}


def built(folder, used, name):
    """While another worker builds this fit, build the others that will be `used`."""

    def build(name, timeout):
        with suppress(Timeout), FileLock(folder / f"{name}.lock", timeout=timeout):
            if not (folder / f"{name}.pickle").exists():
                (folder / f"{name}.pickle").write_bytes(pickle.dumps(BUILDERS[name]()))
            return True
        return False

    for other in (other for other in BUILDERS if other in used and other != name):
        if build(name, 0):
            break
        build(other, 0)
    build(name, -1)
    return pickle.loads((folder / f"{name}.pickle").read_bytes())


def as_saved(fit):
    """With the rounding of saving, whose size `test_rounding` bounds."""
    return fit_of(fit_file.as_saved(contents(fit)))
