"""The posterior, by Markov chain Monte Carlo."""

import os
import time
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas as pd
from tqdm import tqdm

from bayes_mrtensor.checks import FitWarning, InputError, one_of, whole_number
from bayes_mrtensor.compute.parameters import Cells, Parameters, on_device
from bayes_mrtensor.fitting.placement import digest
from bayes_mrtensor.fitting.problem import DIFFERENT, MAX_STORED, Problem
from bayes_mrtensor.inference import gibbs, nuts, selection
from bayes_mrtensor.inference.allocation import Events
from bayes_mrtensor.inference.chains import Sampler, Schedule, run, run_on, stacked
from bayes_mrtensor.inference.checkpoint import Checkpoint
from bayes_mrtensor.inference.loop import progress_bar
from bayes_mrtensor.inference.resizing import widen
from bayes_mrtensor.models.btd import MOTIFS, RANK
from bayes_mrtensor.models.priors import Prior
from bayes_mrtensor.models.priors.effects import WithEffects
from bayes_mrtensor.results import convergence
from bayes_mrtensor.results.draws import Draws
from bayes_mrtensor.results.fit import Fit
from bayes_mrtensor.results.posterior import LIKELIHOOD, judged, outcome, total_log_likelihood
from bayes_mrtensor.tensor import Tensor

_DEFAULTS = {
    "gibbs": {"motifs": MOTIFS, "rank": RANK, "warmup": 700, "draws": 125, "thin": 8},
    "nuts": {"motifs": 4, "rank": 2, "warmup": 500, "draws": 500, "thin": 1},
}
_ANCHORED = {"warmup": 40, "draws": 125, "thin": 2}
# Anchored chains go on until they converge, up to so many times the first draws.
_MOST_GROWTH = 5
# Selection at a high rank merges more than the posterior does, and motifs are slow to be reborn.
_SELECTION_RANK = 5
_PRACTICAL_FOR_NUTS = 500


def fit_mcmc(
    tensor: Tensor,
    *,
    sampler: str = "gibbs",
    chains: int = 4,
    warmup: int | None = None,
    draws: int | None = None,
    thin: int | None = None,
    motifs: int | None = None,
    rank: int | None = None,
    prior: str | Prior = "hierarchical",
    effects: Sequence[str] = (),
    seed: int = 0,
    init: Fit | None = None,
    checkpoint: str | os.PathLike | None = None,
    devices: Sequence[Any] | None = None,
    progress: bool = True,
) -> Fit:
    """Draw from the posterior, align the motifs and judge convergence.

    A `FitWarning` says in plain words what has not converged.

    Args:
        tensor: The counts, from `tensorize`.
        sampler: "gibbs", or "nuts" for small models.
        chains: Independent chains, each from its own start. They share the cores there are.
        warmup: Sweeps to discard in each chain: by default 700, 40 if anchored, or 500 for NUTS.
        draws: Draws to keep from each chain: by default 125, or 500 for NUTS. Anchored Gibbs
            chains go on until they converge, up to 625, unless you give a number.
        thin: Sweeps for each draw kept: by default 8, 2 if anchored, or 1 for NUTS.
        motifs: The bound H: by default 64, or 4 for NUTS. The number in use is inferred.
        rank: The bound R: by default 16, or 2 for NUTS.
        prior: "hierarchical", "atlas", "log-sum", "flat", or a prior object with other settings.
        effects: Columns of `tensor.table`, such as ("team", "opponent", "side"). Each group gets a
            factor on each motif and on the volume, which `Fit.effects` and `Fit.forecast` read.
        seed: The same seed gives the same draws.
        init: An earlier fit to start from. Unless it has a chain of its own for each, `stability`
            is not measured.
        checkpoint: A folder in which to save progress. After a kill, the same call resumes from
            it, and gives the draws of an unbroken run.
        devices: For Gibbs, JAX devices to share the networks among. If they belong to several
            processes, each gives the tensor of its own networks, and gets their fit.
        progress: Whether to show a progress bar.
    """
    began = time.perf_counter()
    defaults = _DEFAULTS[one_of("sampler", sampler, _DEFAULTS)]
    if devices is not None and sampler == "nuts":
        raise InputError("NUTS runs on one device. Leave devices out, or use the Gibbs sampler.")
    problem = Problem.checked(
        tensor,
        bounds=(motifs, rank),
        defaults=(defaults["motifs"], defaults["rank"]),
        prior=prior,
        seed=seed,
        init=init,
        devices=devices,
        effects=effects,
    )
    anchored = sampler == "gibbs" and problem.prior.anchor is not None
    defaults = defaults | (_ANCHORED if anchored else {})
    schedule = Schedule(
        whole_number("chains", chains),
        whole_number("warmup", defaults["warmup"] if warmup is None else warmup, low=0),
        whole_number("draws", defaults["draws"] if draws is None else draws),
        whole_number("thin", defaults["thin"] if thin is None else thin),
    )
    problem.check_storage(schedule.chains * schedule.draws)
    open_ended = anchored and draws is None
    settings = problem.settings | schedule._asdict() | ({"draws": None} if open_ended else {})
    problem.placement.require_same((settings, checkpoint is None), DIFFERENT)
    saving = None if checkpoint is None else _checkpoint(checkpoint, problem, sampler, settings)
    engine = _gibbs(problem) if sampler == "gibbs" else _nuts(problem, schedule.warmup)
    with progress_bar("Sampling", schedule.chains * schedule.sweeps, progress) as bar:
        if open_ended:
            found, checks = _until_converged(problem, engine, schedule, saving, bar)
        else:
            records = run(engine, schedule, saving, bar)
            found, checks = judged(
                records, problem.cells, problem.prior, problem.teams, problem.design
            )
    if init is not None and (
        init._draws.stability is None or init._draws.shape[0] < schedule.chains
    ):
        found = replace(found, stability=None)  # chains that share a start agree for no good reason
    settings["draws"] = found.shape[1]
    fit = problem.fit(found, outcome(found, checks, sampler, settings, began))
    if not fit.converged:
        warnings.warn(fit.stop_reason, FitWarning, stacklevel=2)
    return fit


def _until_converged(
    problem: Problem, engine: Sampler, schedule: Schedule, saving: Checkpoint | None, bar: tqdm
) -> tuple[Draws, pd.DataFrame]:
    """Lengthen the chains by what the checks say is lacking, as far as memory allows."""

    def record(state: gibbs.State) -> dict[str, Any]:
        likelihood = total_log_likelihood(state.parameters.factors, problem.cells)
        return engine.record(state) | {LIKELIHOOD: likelihood}  # once, and not at every check

    # The chains' records are held beside the copy that is judged.
    most = min(_MOST_GROWTH * schedule.draws, MAX_STORED // (2 * schedule.chains * problem.size))
    chains = None
    while True:
        chains = run_on(chains, engine._replace(record=record), schedule, saving, bar)
        records = stacked(chains, schedule.draws)
        found, checks = judged(records, problem.cells, problem.prior, problem.teams, problem.design)
        wanted = min(round(schedule.draws * convergence.growth(checks)), most)
        if wanted <= schedule.draws:
            return found, checks
        schedule = schedule._replace(draws=wanted)
        bar.total = schedule.chains * schedule.sweeps


def _gibbs(problem: Problem) -> Sampler:
    placement, prior = problem.placement, problem.whole_prior
    events = placement.put(Events, problem.tensor)
    return Sampler(
        init=lambda chain, check: gibbs.State(_start(problem, chain, check), problem.key(chain)),
        blank=lambda: gibbs.State(_full(problem, problem.start()), problem.key(0)),
        advance=lambda state, sweeps: gibbs.advance(
            placement.everywhere(state), sweeps, events, prior
        ),
        record=lambda state: state.parameters.sites(),
        double_precision=jax.dtypes.canonicalize_dtype(float) == np.float64,
        side_by_side=placement.mesh is None,
    )


def _nuts(problem: Problem, warmup: int) -> Sampler:
    if problem.size > _PRACTICAL_FOR_NUTS:
        warnings.warn(
            f"This model has {problem.size:,} parameters. Beyond about {_PRACTICAL_FOR_NUTS:,}, "
            "NUTS is slow and may not converge. Use the Gibbs sampler, or fewer motifs.",
            FitWarning,
            stacklevel=3,
        )
    with jax.enable_x64(True):
        cells = Cells.of(problem.tensor)
    settings = nuts.Settings(problem.whole_prior, problem.motifs, problem.rank, warmup)

    def init(chain: int, check: Callable[[], None]) -> Any:
        return nuts.init(problem.key(chain), _start(problem, chain, check), cells, settings)

    return Sampler(
        init=init,
        blank=lambda: jax.eval_shape(
            nuts.init, problem.key(0), _full(problem, problem.start()), cells, settings
        ),
        advance=lambda state, transitions: nuts.advance(state, transitions, cells, settings),
        record=lambda state: (
            nuts.parameters(state, cells, settings).sites() | nuts.statistics(state)
        ),
        double_precision=True,
    )


def _start(problem: Problem, chain: int, check: Callable[[], None]) -> Parameters:
    """Each chain selects motifs for itself, since sampling is slow to merge duplicates."""
    prior, cells = problem.prior.hierarchy, problem.cells
    if problem.init is not None or prior is None or prior.anchor:
        return _full(problem, problem.start(chain))
    rng = np.random.default_rng([problem.seed, chain])
    start = prior.start(rng, cells, problem.motifs, min(problem.rank, _SELECTION_RANK))
    counts, _ = selection.select(start, cells, prior, problem.motifs, tick=check)
    return _full(problem, selection.factors_at(counts, prior))


def _full(problem: Problem, state: Parameters) -> Parameters:
    state, prior = on_device(widen(state, problem.motifs, problem.rank)), problem.whole_prior
    return prior.extended(state, problem.cells) if isinstance(prior, WithEffects) else state


def _checkpoint(
    folder: str | os.PathLike, problem: Problem, sampler: str, settings: dict[str, Any]
) -> Checkpoint:
    tensor, placement = problem.tensor, problem.placement
    precision = jax.dtypes.canonicalize_dtype(float)
    call = repr((sampler, settings, problem.whole_prior, tensor.scales, precision))
    own = digest(call.encode(), tensor.indices, tensor.counts, problem.start())
    fingerprint = "".join(placement.each(own).tolist())
    checkpoint = Checkpoint(Path(folder).expanduser(), fingerprint, placement.leads)
    placement.require_same(
        checkpoint.contents(), "The processes see different checkpoints. Use one shared folder."
    )
    return checkpoint
