"""Poisson CP by pyttb and by GenTen, against `fit_map` at rank 1 from the same start."""

import contextlib
import io
import os
import warnings

import jax
import numpy as np
from common import raw_events

import bayes_mrtensor as bm
from bayes_mrtensor.inference.start import random_start
from bayes_mrtensor.models.cells import Cells
from speed.clock import apart, timed

# For each size, pyttb's outer iterations. GenTen stops by its own rules, and is too slow for 200.
SOLVERS = {
    50: {"pyttb mu": 10, "pyttb pdnr": 2, "pyttb pqnr": 2, "GenTen sgd": None, "GenTen opt": None},
    200: {"pyttb mu": 10, "pyttb pdnr": 1, "pyttb pqnr": 1},
}


def poisson_cp():
    tensor = bm.tensorize(raw_events())
    for motifs, solvers in SOLVERS.items():
        options = {"motifs": motifs, "rank": 1, "prior": "flat", "tol": 0, "progress": False}
        trace = bm.fit_map(tensor, max_iter=400, **options).trace
        for solver in solvers:
            peer = apart(run_peer, solver, tensor, motifs)
            row = {"components": motifs, "peer": solver} | peer
            if "NLL" in peer and trace[-1] <= peer["NLL"]:
                np.testing.assert_allclose(peer["first NLL"], trace[0], rtol=1e-5)
                row["sweeps"] = sweeps = max(int(np.argmax(trace <= peer["NLL"])), 1)
                pairs = [cold_and_warm(tensor, max_iter=sweeps, **options) for _ in range(3)]
                cold, warm = np.median(pairs, 0)
                row |= {"ours s": warm, "with compiling": cold}
                row |= {"ratio": peer["peer s"] / warm, "ratio with": peer["peer s"] / cold}
            yield {key: value for key, value in row.items() if key not in ("first NLL", "peak GB")}


def cold_and_warm(tensor: bm.Tensor, **options) -> list[float]:
    jax.clear_caches()
    return [timed(bm.fit_map, tensor, **options).seconds for _ in range(2)]


def run_peer(solver: str, tensor: bm.Tensor, motifs: int) -> dict:
    import pyttb

    network, *ends = tensor.indices
    modes = np.array([end >> shift & 3 for shift in (4, 2, 0) for end in ends] + [network])
    shape = (*[4] * 6, len(tensor.networks))
    # GenTen 0.1.5 fails on subscripts in any other order.
    data = pyttb.sptensor(
        np.ascontiguousarray(modes.T), tensor.counts[:, None].astype(float), shape
    )
    rng = np.random.default_rng([0, 0])  # that of `fit_map`'s first restart with seed 0
    loadings, _, usage, _ = random_start(rng, bm.Flat(), Cells.of(tensor), motifs, 1).factors
    matrices = [*np.asarray(loadings)[:, 0].transpose(1, 2, 0), np.asarray(usage)]
    start = pyttb.ktensor([np.asfortranarray(matrix, float) for matrix in matrices])

    def nll(model) -> float:
        rows = [matrix[mode] for matrix, mode in zip(model.factor_matrices, modes, strict=True)]
        total = np.prod([matrix.sum(0) for matrix in model.factor_matrices], 0) @ model.weights
        return total - tensor.counts @ np.log(np.prod(rows, 0) @ model.weights + 1e-20)

    library, algorithm = solver.split()
    options = {"rank": motifs, "init": start.copy(), "printitn": 0}
    if library == "pyttb":
        solve = pyttb.cp_apr
        options |= {"algorithm": algorithm, "maxiters": SOLVERS[motifs][solver]}
    else:
        os.environ.setdefault("OMP_PROC_BIND", "false")
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # it prints from C++
        import pygenten

        solve, options["loss_function_type"] = getattr(pygenten, f"gcp_{algorithm}"), "poisson"
        data = data.full() if algorithm == "opt" else data  # which refuses a sparse tensor
    try:
        with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
            (model, *_), seconds, _ = timed(solve, data, **options)
    except (AssertionError, RuntimeError) as error:
        return {"failure": str(error)}
    if nll(model) >= nll(start) - 1:
        return {"peer s": seconds, "failure": "no better than its start"}
    return {"peer s": seconds, "NLL": nll(model), "first NLL": nll(start)}
