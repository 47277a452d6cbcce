"""Point estimates."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from tqdm import tqdm

from bayes_mrtensor.checks import InputError, one_of, real_number, unused, whole_number
from bayes_mrtensor.fitting import program_start
from bayes_mrtensor.fitting.problem import DIFFERENT, Problem, refuse_effects, refuse_pinned
from bayes_mrtensor.inference import em, gauss_seidel, program, selection
from bayes_mrtensor.inference.chains import progress_bar
from bayes_mrtensor.models.factors import Parameters
from bayes_mrtensor.models.priors import Conjugate, Prior
from bayes_mrtensor.models.usage import WithProgram
from bayes_mrtensor.results.draws import Draws
from bayes_mrtensor.results.fit import Fit
from bayes_mrtensor.results.run import Run, Status
from bayes_mrtensor.tensor.tensor import Tensor

_MAX_ITER = {"em": 1000, "gauss-seidel": 100}
_TOL = 1e-6
#: The bounds on the motifs and their rank.
BOUNDS = 100, 5


def fit_map(
    tensor: Tensor,
    *,
    motifs: int | None = None,
    rank: int | None = None,
    prior: str | Prior = "hierarchical",
    algorithm: str = "em",
    baseline: Any = None,
    usage: Callable[[pd.DataFrame, int], Any] | None = None,
    effects: Sequence[str] = (),
    seed: int = 0,
    restarts: int = 1,
    init: Fit | None = None,
    max_iter: int | None = None,
    tol: float = _TOL,
    extrapolate: bool = True,
    inner_iter: int = 250,
    inner_tol: float = 1e-3,
    devices: Sequence[Any] | None = None,
    progress: bool = True,
) -> Fit:
    """Find the most probable motifs and usages.

    Under the hierarchical prior, a variational stage first chooses the motifs in use, their ranks
    and the prior's own parameters. The optimizer then finds the mode given those.

    Args:
        tensor: The counts, from `tensorize`.
        motifs: The bound H on the number of motifs, by default 100. Surplus ones are pruned.
        rank: The bound R on each motif's rank, by default 5.
        prior: "hierarchical"; "atlas" (named football motifs, which fixes `motifs` and `rank`);
            "log-sum" (the paper's, which overfits); "flat" (maximum likelihood); or a
            `Hierarchical`, `Anchored`, `LogSum` or `Flat` with other settings.
        algorithm: "em", or "gauss-seidel" for the paper's Algorithm 1.
        baseline: As in `fit_mcmc`, for EM. The bounds are then 48 motifs of rank 1 by default.
        usage: As in `fit_mcmc`, for EM, which then takes turns with L-BFGS on the program's sites
            and does not extrapolate. A joint mode does not estimate a hierarchy's scales well, so
            fix those in the program.
        effects: Refused: they need `fit_mcmc`.
        seed: The same seed gives the same fit.
        restarts: How many random starts to try. The one with the lowest objective is kept, or
            under the hierarchical prior the one with the highest bound on the evidence.
        init: An earlier fit to start from. Its data and its prior may differ.
        max_iter: The most iterations: by default 1,000 for EM and 100 for Gauss-Seidel.
        tol: Stop when the objective has thrice running moved by less than this for each event.
        extrapolate: For EM, whether to speed up the later sweeps. The objective still never rises.
        inner_iter: For Gauss-Seidel, the most MM iterations on one block.
        inner_tol: For Gauss-Seidel, leave a block when it moves by less than this share.
        devices: JAX devices to share the networks among. If they belong to several processes, each
            gives the tensor of its own networks, and gets their fit.
        progress: Whether to show a progress bar.

    Returns:
        A `Fit` with one draw, and so with no intervals. Its `trace` holds the objective.

    Examples:
        >>> point = bm.fit_map(tensor, prior="atlas", progress=False)
        >>> point.usage.shape
        (24, 44)
    """
    began = time.perf_counter()
    refuse_effects(effects, "fit_map")
    refuse_pinned(prior)
    one_of("algorithm", algorithm, _MAX_ITER)
    max_iter = whole_number("max_iter", _MAX_ITER[algorithm] if max_iter is None else max_iter)
    tol, restarts = real_number("tol", tol, zero=True), whole_number("restarts", restarts)
    options: dict[str, Any] = {
        "inner_iter": whole_number("inner_iter", inner_iter),
        "inner_tol": real_number("inner_tol", inner_tol, zero=True),
    }
    if algorithm == "em":
        unused("EM", inner_iter=inner_iter != 250, inner_tol=inner_tol != 1e-3)
        options = {"extrapolate": bool(extrapolate)}
    if init is not None and restarts > 1:
        raise InputError("Every restart from init would be the same. Give restarts or init.")
    problem = Problem.checked(
        tensor,
        bounds=(motifs, rank),
        defaults=BOUNDS,
        prior=prior,
        seed=seed,
        init=init,
        whole_beta=algorithm == "em",
        devices=devices,
        baseline=baseline,
        usage=usage,
    )
    if (problem.baseline or problem.program) and algorithm != "em":
        raise InputError(
            "Gauss-Seidel is the paper's algorithm, and knows no baseline or usage program. Use "
            "'em'."
        )
    settings = problem.settings | {"algorithm": algorithm, "restarts": restarts}
    settings |= {"max_iter": max_iter, "tol": tol} | options
    problem.placement.require_same(settings, DIFFERENT)
    iterates = partial((em if algorithm == "em" else gauss_seidel).iterates, **options)
    runs = (_run(problem, run, iterates, max_iter, tol, progress) for run in range(restarts))
    _, best = min(runs, key=lambda run: run[0])
    state, position = best.state if problem.program else (best.state, np.empty(0))
    if np.asarray(state.factors.usage).sum() < 0.01:
        raise InputError(
            "The penalty removed every motif: it is too strong for these data. "
            "Lower beta_usage and beta_weights, or use the hierarchical prior."
        )

    status, reason = Status.ITERATION_LIMIT, f"reached max_iter={max_iter} before converging"
    if best.converged:
        status, reason = Status.CONVERGED, f"converged after {len(best.trace) - 1:,} iterations"
    run = Run("map", settings, reason, status, time.perf_counter() - began)
    user = problem.user_sites({"position": position[None, None]})
    return problem.fit(Draws.of_point(state, problem.prior, user), run, best.trace)


def mode_of(problem: Problem, progress: bool) -> Parameters:
    """What `fit_map` finds at its defaults, with only the motifs in use."""
    state = _run(problem, 0, em.iterates, _MAX_ITER["em"], _TOL, progress)[1].state
    point = Draws.of_point(state, problem.prior)
    return point.at(0, 0).take(np.arange(point.in_use))


class Descent(NamedTuple):
    #: The parameters; or with a usage program, those and its position.
    state: Any
    #: The objective at the start and after each iteration.
    trace: list[float]
    converged: bool


def _run(
    problem: Problem, number: int, iterates: Callable, max_iter: int, tol: float, progress: bool
) -> tuple[float, Descent]:
    """One descent, and the loss by which it is compared with the other restarts."""
    state, cells, prior, bound = problem.start(number), problem.cells, problem.prior, None
    resumed = problem.continues and problem.init is not None and problem.init.method == "map"
    if isinstance(whole := problem.whole_prior, WithProgram):
        with progress_bar("Choosing motifs", None, progress) as bar:
            state = program_start.point_estimate(problem, number, bar.update)
        normal = program_start.approximation(problem, state, number)
        states = program.iterates(state, normal, cells, whole)
    else:
        if isinstance(prior, Conjugate) and not resumed:
            with progress_bar("Choosing motifs", None, progress) as bar:
                state, bound = selection.chosen(state, cells, prior, problem.motifs, bar.update)
        states = iterates(state, cells, prior)
    with progress_bar("Optimizing", max_iter, progress) as bar:
        path = descend(states, max_iter=max_iter, threshold=tol * problem.events, bar=bar)
    return path.trace[-1] if bound is None else -bound, path


_PATIENCE = 3


def descend(
    iterates: Iterator[tuple[Any, float]], *, max_iter: int, threshold: float, bar: tqdm
) -> Descent:
    """Follow the iterates until the objective has thrice running moved by less than `threshold`."""
    state, value = next(iterates)
    trace, still = [value], 0
    while len(trace) <= max_iter and still < _PATIENCE:
        state, value = next(iterates)
        if not math.isfinite(value):
            raise FloatingPointError(
                f"The objective became {value} at iteration {len(trace)}. Try a milder prior, or "
                "double precision (numpyro.enable_x64())."
            )
        still = still + 1 if abs(trace[-1] - value) < threshold else 0
        trace.append(value)
        bar.set_postfix_str(f"objective {value:,.1f}", refresh=False)
        bar.update()
    return Descent(state, trace, still == _PATIENCE)
