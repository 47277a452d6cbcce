"""An approximate posterior, by stochastic variational inference."""

import itertools
import time
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import numpy as np
import pandas as pd

from bayes_mrtensor.checks import FitWarning, real_number, whole_number
from bayes_mrtensor.fitting import program_start
from bayes_mrtensor.fitting.from_samples import with_statistics
from bayes_mrtensor.fitting.problem import Problem, refuse_effects, refuse_pinned
from bayes_mrtensor.inference import em, selection, svi
from bayes_mrtensor.inference.chains import progress_bar
from bayes_mrtensor.inference.svi import ascend
from bayes_mrtensor.models.factors import Parameters, on_device
from bayes_mrtensor.models.priors import Conjugate, Hierarchical, Prior
from bayes_mrtensor.results.alignment import aligned, as_numbered
from bayes_mrtensor.results.fit import Fit
from bayes_mrtensor.results.run import Run, Status
from bayes_mrtensor.tensor.tensor import Tensor

_EM_SWEEPS = 200
# The popularity at which a dead motif starts.
_UNUSED = 1e-4


def fit_svi(
    tensor: Tensor,
    *,
    motifs: int | None = None,
    rank: int | None = None,
    prior: str | Prior = "hierarchical",
    baseline: Any = None,
    usage: Callable[[pd.DataFrame, int], Any] | None = None,
    effects: Sequence[str] = (),
    seed: int = 0,
    init: Fit | None = None,
    max_iter: int = 3000,
    tol: float = 1e-5,
    draws: int = 400,
    progress: bool = True,
) -> Fit:
    """Fit independent Dirichlets and Gammas to the posterior, and draw from them.

    Closed-form coordinate ascent gives the start, and chooses the motifs in use. Intervals are
    narrower than the true posterior's. `trace` holds the noisy estimates of −ELBO.

    Args:
        tensor: The counts, from `tensorize`.
        motifs: The bound H on the number of motifs, by default 200.
        rank: The bound R on each motif's rank, by default 5.
        prior: "hierarchical", "atlas", "log-sum", "flat", or a prior object with other settings.
        baseline: As in `fit_mcmc`. The bounds are then 48 motifs of rank 1 by default.
        usage: As in `fit_mcmc`. Its sites get independent normals, on the unconstrained scale.
        effects: Refused: they need `fit_mcmc`.
        seed: The same seed gives the same fit.
        init: An earlier fit to start from. Its data and its prior may differ.
        max_iter: The most gradient steps.
        tol: Stop when the ELBO, averaged over 100 steps, has twice running gained less than this
            for each event and step.
        draws: How many draws of the guide to keep.
        progress: Whether to show a progress bar.

    Returns:
        A `Fit` with one chain of independent draws.

    Examples:
        >>> approximate = bm.fit_svi(tensor, prior="atlas", draws=100, progress=False)
        >>> approximate.draws("shares").shape
        (1, 100, 24, 44)
    """
    began = time.perf_counter()
    refuse_effects(effects, "fit_svi")
    refuse_pinned(prior)
    max_iter, draws = whole_number("max_iter", max_iter), whole_number("draws", draws)
    tol = real_number("tol", tol, zero=True)
    problem = Problem.checked(
        tensor,
        bounds=(motifs, rank),
        defaults=(200, 5),
        prior=prior,
        seed=seed,
        init=init,
        baseline=baseline,
        usage=usage,
    )
    problem.check_storage(draws)
    point, counts = _start(problem, progress)
    prior, kept = problem.prior, len(counts.factors.weights)
    if isinstance(prior, Hierarchical):  # each kept motif has the prior that it had among all
        prior = replace(prior, mass=prior.mass * kept / problem.motifs)
    if baseline := problem.cells.baseline:
        start = svi.guide_about(point, counts, prior, baseline, problem.cells.mark_prior)
    else:
        start = svi.guide_from_counts(counts, prior, problem.cells.mark_prior)
    if problem.program:
        start = svi.with_program(start, program_start.approximation(problem, point))
    whole = problem.whole_prior if problem.program else prior
    with progress_bar("Variational inference", max_iter, progress) as bar:
        state, trace, settled, worsening = ascend(
            lambda state: svi.step(state, start, problem.cells, whole),
            svi.init(problem.key(0), start, problem.cells, whole),
            max_iter=max_iter,
            threshold=tol * problem.tensor.total,
            bar=bar,
        )

    rng = np.random.default_rng(problem.seed)
    sites = svi.sample(rng, svi.guide_at(state), prior, draws, baseline, problem.cells.mark_prior)
    records = {name: values[None] for name, values in sites.items()}
    labelled = as_numbered if prior.anchor else partial(aligned, relabel=False)
    user = problem.user_sites(records)
    posterior = labelled(*with_statistics(records, problem.cells), user)
    status, reason = Status.ITERATION_LIMIT, f"reached max_iter={max_iter} before the ELBO settled"
    if settled:
        status, reason = Status.CONVERGED, f"the ELBO settled after {len(trace):,} steps"
    elif worsening:
        status, reason = Status.WORSENING, f"the ELBO was getting worse after {len(trace):,} steps"
        warnings.warn(f"SVI stopped: {reason}. {status.remedy}", FitWarning, stacklevel=2)
    settings = problem.settings | {"max_iter": max_iter, "tol": tol, "draws": draws}
    run = Run("svi", settings, reason, status, time.perf_counter() - began)
    return problem.fit(posterior, run, trace)


def _start(problem: Problem, progress: bool) -> tuple[Parameters, Parameters]:
    """The factors to start from, where a baseline needs them, and their expected counts."""
    state, cells, prior = problem.start(), problem.cells, problem.prior
    if problem.program:
        with progress_bar("Choosing motifs", None, progress) as bar:
            state = program_start.point_estimate(problem, 0, bar.update)
        return state, selection.counts_at(state, cells)
    if problem.continues:
        counts = selection.counts_at(state, cells)
    elif isinstance(prior, Conjugate) and cells.baseline:
        with progress_bar("Choosing motifs", None, progress) as bar:
            state, _ = selection.chosen(state, cells, prior, problem.motifs, bar.update)
        counts = selection.counts_at(state, cells)
    elif isinstance(prior, Conjugate):
        with progress_bar("Choosing motifs", None, progress) as bar:
            counts, _ = selection.select(state, cells, prior, problem.motifs, tick=bar.update)
    else:
        state, _ = next(itertools.islice(em.iterates(state, cells, prior), _EM_SWEEPS, None))
        counts = selection.counts_at(state, cells)
    if prior.anchor:
        return state, counts
    counts = jax.device_get(counts)
    totals = counts.factors.usage.sum(0)
    # Dead motifs fill the size up to a power of 2, so that other seeds compile nothing new.
    size = max(1 << int(np.sum(totals >= 0.25) - 1).bit_length(), 16)
    factors, hyper, _ = counts.take(kept := np.argsort(-totals, kind="stable")[:size])
    hyper = hyper and hyper._replace(popularity=np.maximum(hyper.popularity, _UNUSED))
    return state.take(kept), on_device(Parameters(factors, hyper))
