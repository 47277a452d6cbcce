"""Fits on several CPU devices, run by test_placement.py: JAX fixes its devices when it starts.

Arguments: a folder, and for one of two processes its number and the coordinator's port.
"""

import sys
import warnings
from pathlib import Path

import jax
import numpy as np
import pandas as pd

import bayes_mrtensor as bm
from tests.support import joint

MAP = {"motifs": 4, "rank": 2, "max_iter": 60, "tol": 0, "progress": False}
PRIOR = bm.Hierarchical(concentration=[1.0], mass=8.0, rate=1.0, volume_shape=4.0, volume_scale=16)
GIBBS = {"motifs": 2, "rank": 2, "prior": PRIOR, "chains": 2, "progress": False}


def data():
    """Uneven networks, which four devices share as two processes of two devices do."""
    rng = np.random.default_rng(0)
    counts = rng.multinomial([40, 40, 120, 0, 120, 60, 60], rng.dirichlet(np.ones(16), 7))
    teams = pd.DataFrame({"network": range(7), "team": list("aabbbcd")})
    return bm.Tensor.from_adjacency(counts.reshape(7, 4, 4)).with_matches(teams)


def points(tensor, **options):
    fits = {p: bm.fit_map(tensor, prior=p, **MAP, **options) for p in ("hierarchical", "log-sum")}
    fits["tilted"] = bm.fit_map(tensor, baseline="learned", **MAP, **options)
    return fits | {"warm": bm.fit_map(tensor, init=fits["hierarchical"], **MAP, **options)}


def anchored(tensor, **options):
    prior = bm.Anchored(joint.small_reference(), strength=3000)
    return posterior(tensor, **{"prior": prior, "motifs": None, "thin": 2} | options)


def posterior(tensor, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bm.FitWarning)
        return bm.fit_mcmc(tensor, **GIBBS | options)


def briefly(folder):
    """What CI has time for: two devices, one optimizer and one short chain."""
    jax.config.update("jax_num_cpu_devices", 2)
    bm.fit_map(data(), devices=jax.devices(), **MAP).save(folder / "point.nc")
    fit = anchored(data(), devices=jax.devices(), effects="team", draws=200)
    fit.save(folder / "posterior.nc")


def main(folder, process=None, port=None):
    tensor = data()
    jax.config.update("jax_platforms", "cpu")
    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_num_cpu_devices", 4 if process is None else 2)
    if process is not None:
        address = f"127.0.0.1:{port}"
        jax.distributed.initialize(
            address,
            num_processes=2,
            process_id=int(process),
            coordinator_bind_address=address,
            cluster_detection_method="deactivate",
        )
        tensor = tensor.select(range(4) if process == "0" else range(4, 7))
    devices = jax.devices()
    fits = points(tensor, devices=devices)
    short = {"warmup": 10, "draws": 10, "thin": 2, "checkpoint": folder / "checkpoint"}
    for name in ("short", "resumed"):
        fits[name] = posterior(tensor, devices=devices, **short)
    fits["effects"] = anchored(tensor, devices=devices, effects="team", warmup=10, draws=10)
    tilted = {"baseline": "learned", "warmup": 100, "draws": 1000 if process is None else 5}
    fits["baseline"] = posterior(tensor, devices=devices, **tilted)
    with jax.enable_x64(False):  # with exposures that float32 must round
        minutes = pd.DataFrame({"network": tensor.networks, "minutes": 91 + tensor.networks})
        timed = tensor.with_table(minutes)
        fits["single"] = anchored(timed, devices=devices, effects="team", warmup=10, draws=10)
    if process is None:
        fits["long"] = posterior(tensor, devices=devices, draws=1000)
        fits["anchored"] = anchored(tensor, devices=devices, effects="team", draws=1000)
    for name, fit in fits.items():
        fit.save(folder / f"{name}-{process or 0}.nc")
    if process is not None:
        try:
            bm.fit_map(tensor, seed=int(process), devices=devices, **MAP)
        except bm.InputError as error:
            print(error)


if __name__ == "__main__":
    if sys.argv[2:] == ["briefly"]:
        briefly(Path(sys.argv[1]))
    else:
        main(Path(sys.argv[1]), *sys.argv[2:])
