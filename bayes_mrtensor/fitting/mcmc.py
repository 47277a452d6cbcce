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

from bayes_mrtensor.checks import FitWarning, InputError, one_of, whole_number
from bayes_mrtensor.fitting import point
from bayes_mrtensor.fitting.from_samples import outcome
from bayes_mrtensor.fitting.pinning import pinned_prior
from bayes_mrtensor.fitting.placement import digest
from bayes_mrtensor.fitting.problem import DIFFERENT, Problem, refuse_pinned
from bayes_mrtensor.fitting.samplers import (
    Diagnosed,
    of_conditional,
    of_gibbs,
    of_nuts,
    tendencies_meanwhile,
    until_converged,
)
from bayes_mrtensor.inference import gibbs
from bayes_mrtensor.inference.chains import Checkpoint, Schedule, progress_bar, run, stacked
from bayes_mrtensor.inference.gibbs import allocation, overrelaxation, sweep
from bayes_mrtensor.models.effects import design_for
from bayes_mrtensor.models.factors import on_device
from bayes_mrtensor.models.model import MAX_MOTIFS, MOTIFS, RANK
from bayes_mrtensor.models.offsets import FIXED
from bayes_mrtensor.models.priors import Conjugate, Prior
from bayes_mrtensor.models.usage import Program, refuse_terms
from bayes_mrtensor.results.fit import Fit, contents
from bayes_mrtensor.results.run import CONDITIONAL
from bayes_mrtensor.space.frames import BRAIN
from bayes_mrtensor.tensor.tensor import Tensor, check_tensor, marks_of

_ANCHORED = {"warmup": 40, "draws": 125, "thin": 2}
DEFAULTS = {
    "gibbs": {"motifs": MOTIFS, "rank": RANK, "warmup": 1000, "draws": 125, "thin": 52},
    CONDITIONAL: dict(zip(("motifs", "rank"), point.BOUNDS, strict=True)) | _ANCHORED,
    "nuts": {"motifs": 4, "rank": 2, "warmup": 500, "draws": 500, "thin": 1},
}
# The log-sum and flat priors have no quick sweeps.
_PLAIN = {"warmup": 700, "draws": 125, "thin": 8}
_TILTED = {"warmup": 1200, "draws": 125, "thin": 8}
# Under a reference, marks start from their pooled shares, and have far to go.
_MARKED_WARMUP = 200
# NUTS on a usage program needs a longer warm-up, in which to adapt.
_PROGRAM = {"warmup": 500, "draws": 125, "thin": 8}
_ANCHORED_PROGRAM = {"warmup": 200, "draws": 125, "thin": 4}
_GIVEN_THE_MOTIFS = (
    "The draws are conditional on the motifs' point estimate, so no interval allows for "
    "uncertainty in the motifs."
)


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
    prior: str | Prior | None = None,
    baseline: Any = None,
    usage: Callable[[pd.DataFrame, int], Any] | None = None,
    effects: Sequence[str] = (),
    slopes: Sequence[str] = (),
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
        sampler: "gibbs"; "nuts" for small models; or "conditional", which
            holds the motifs and any baseline where `fit_map` finds them, with its bounds, and draws
            the usages and their prior. Its lengths are those of anchored Gibbs chains. It has no
            effects of its own, so it takes only those that `Fit.tendencies` give.
        chains: Independent chains, each from its own start. They share the cores there are.
        warmup: Sweeps to discard in each chain. By default each Gibbs chain ends its warm-up when
            it is stationary, and after 1,000 sweeps at most, or 700 under the log-sum and flat
            priors. Anchored chains take 40, and NUTS 500.
        draws: Draws to keep from each chain: by default 125, or 500 for NUTS. Anchored Gibbs
            chains go on until they converge, up to 625, unless you give a number.
        thin: Sweeps for each draw kept: by default 52, 8 under the log-sum and flat priors, 2 if
            anchored, or 1 for NUTS.
        motifs: The bound H: by default 64, or 4 for NUTS. The number in use is inferred.
        rank: The bound R: by default 16, or 2 for NUTS.
        prior: "hierarchical", "atlas", "log-sum", "flat", or a prior object with other settings.
            "pinned" first finds motifs of the data's own and then holds them fixed, so
            that the rest converges. It is the default for brains, and "hierarchical" otherwise.
        baseline: "learned", for a baseline that all networks share and that simple motifs tilt: it
            is quicker, and its motifs are more stable. Or a fixed array (origin, destination), laid
            out as `Tensor.adjacency` or `Fit.motif` is, in which 0 marks an impossible pair. The
            defaults are then 48 motifs of rank 1, an annealed warm-up of 1,200 and a `thin` of 8.
        usage: A NumPyro program of the networks' table and the number of motifs, which returns
            the usages (network, motif) and may observe data of its own. NUTS samples its sites
            between the Gibbs steps, and `draws`, `interval` and `to_arviz` give them. The defaults
            are then 32 motifs, a warm-up of 500 and a `thin` of 8; or if anchored, 200 and 4.
        effects: Columns of `tensor.table`, such as ("team", "opponent", "side"). Each group gets a
            factor on each motif and on the volume, which `Fit.effects` and `Fit.forecast` read.
        slopes: Numeric columns of `tensor.table`, such as an age or a temperature. Each gets a
            factor for one unit more, on each motif and on the volume.
        seed: The same seed gives the same draws.
        init: An earlier fit to start from. Unless it has a chain of its own for each, `stability`
            is not measured.
        checkpoint: A folder in which to save progress. After a kill, the same call resumes from
            it, and gives the draws of an unbroken run.
        devices: For Gibbs, JAX devices to share the networks among. If they belong to several
            processes, each gives the tensor of its own networks, and gets their fit.
        progress: Whether to show a progress bar.

    Returns:
        A `Fit` with all the draws. Its `status` and `diagnostics` say whether they can be trusted.

    Examples:
        >>> posterior = bm.fit_mcmc(tensor, prior="atlas", progress=False)
        >>> posterior.converged
        True
    """
    began = time.perf_counter()
    defaults = DEFAULTS[one_of("sampler", sampler, DEFAULTS)]
    if devices is not None and sampler != "gibbs":
        name = "NUTS" if sampler == "nuts" else "The conditional sampler"
        raise InputError(f"{name} runs on one device. Leave devices out, or use the Gibbs sampler.")
    of_brain = check_tensor(tensor).source.frame is BRAIN and sampler == "gibbs"
    if sampler != "nuts" and devices is None:  # before any search for motifs
        allocation.check_size(tensor)
    prior, pinned = prior or ("pinned" if of_brain else "hierarchical"), dict[str, Any]()
    if sampler != "gibbs":
        refuse_pinned(prior)
    if prior == "pinned":
        with warnings.catch_warnings(action="ignore"):  # what is wrong is found before the search
            design = design_for(tensor.table, effects, slopes)
        if usage is not None:
            refuse_terms(design)
            Program(usage, tensor.table, whole_number("motifs", motifs or MOTIFS, high=MAX_MOTIFS))
        prior, pinned = pinned_prior(
            tensor, (motifs, rank), baseline, init, fit_mcmc, seed, progress
        )
        motifs, rank = None, None
    problem = Problem.checked(
        tensor,
        bounds=(motifs, rank),
        defaults=(defaults["motifs"], defaults["rank"]),
        prior=prior,
        seed=seed,
        init=init,
        devices=devices,
        effects=effects,
        slopes=slopes,
        baseline=baseline,
        usage=usage,
    )
    if sampler == "gibbs":
        sweep.refuse_baseline(problem.prior, problem.baseline)
    if sampler == CONDITIONAL:
        problem = _given_the_motifs(problem)
    anchored = sampler == "gibbs" and problem.prior.anchor is not None
    if sampler == "gibbs" and problem.program:
        defaults = defaults | (_ANCHORED_PROGRAM if anchored else _PROGRAM)
    elif sampler == "gibbs" and not overrelaxation.pays(problem.prior, problem.baseline):
        defaults = defaults | (_ANCHORED if anchored else _TILTED if problem.baseline else _PLAIN)
    if anchored and (marks := problem.cells.mark_prior) and not marks.is_pinned:
        defaults = defaults | {"warmup": _MARKED_WARMUP}
    schedule = Schedule(
        whole_number("chains", chains),
        whole_number("warmup", defaults["warmup"] if warmup is None else warmup, low=0),
        whole_number("draws", defaults["draws"] if draws is None else draws),
        whole_number("thin", defaults["thin"] if thin is None else thin),
    )
    problem.check_storage(schedule.chains * schedule.draws)
    open_ended = (anchored or problem.holds_motifs) and draws is None
    settings = (
        problem.settings | pinned | schedule._asdict() | ({"draws": None} if open_ended else {})
    )
    settles = (
        sampler == "gibbs"
        and not (anchored or problem.baseline or problem.program)
        and warmup is None
    )
    if settles:
        settings["warmup"] = None
    problem.placement.require_same((settings, checkpoint is None), DIFFERENT)
    saving = None if checkpoint is None else _checkpoint(checkpoint, problem, sampler, settings)
    early = tendencies_meanwhile(problem, schedule) if open_ended else None
    if problem.holds_motifs:
        engine = of_conditional(problem, point.mode_of(problem, progress))
    else:
        engine = (of_gibbs if sampler == "gibbs" else of_nuts)(problem, warmup=schedule.warmup)
    engine = engine if settles else engine._replace(watch=None)
    with progress_bar("Sampling", schedule.chains * schedule.sweeps, progress) as bar:
        if open_ended:
            posterior, schedule = until_converged(problem, engine, schedule, saving, bar, early)
            settings |= {"thin": schedule.thin, "until_converged": True}
        else:
            ended = run(engine, schedule, saving, bar)
            settings["warmup"] = max(chain.warmup for chain in ended)
            posterior = Diagnosed.of(stacked(ended, schedule.draws), problem).completed(problem)
    earlier = init and contents(init).draws
    if earlier and (earlier.stability is None or earlier.shape[0] < schedule.chains):
        # Chains that share a start agree for no good reason.
        posterior = posterior.without_stability()
    settings["draws"] = posterior.draws.shape[1]
    return _finished(problem, posterior, sampler, settings, began)


def _given_the_motifs(problem: Problem) -> Problem:
    """The problem for the conditional sampler, if that can take it."""
    if problem.program or not isinstance(problem.prior, Conjugate):
        raise InputError(
            "The conditional sampler needs the built-in usages of the atlas, an anchored or the "
            "hierarchical prior. Use the Gibbs sampler (--method gibbs)."
        )
    if problem.design and not problem.observations:
        raise InputError(
            "The conditional sampler has no effects or slopes of its own. It takes only the team, "
            "the opponent and the side, of teams' whole matches under the atlas, which the "
            "tendencies give. Use the Gibbs sampler (--method gibbs), or leave them out."
        )
    return replace(problem, holds_motifs=True)


def run_on(fit: Fit, *, draws: int | None = None, progress: bool = True) -> Fit:
    """Continue a finished fit, also one from a file. Each chain goes on from its last draw.

    The earlier draws are kept. To discard them as warm-up, use `fit_mcmc(tensor, init=fit)`. With
    a usage program, NUTS first warms up again.

    Args:
        fit: From `fit_mcmc`'s Gibbs or conditional sampler.
        draws: How many to add to each chain: by default as many as it has.
        progress: Whether to show a progress bar.

    Returns:
        A new fit with all the draws, aligned and judged anew.

    Examples:
        >>> longer = bm.run_on(fit, draws=10, progress=False)
        >>> longer.settings["draws"] - fit.settings["draws"]
        10
    """
    began = time.perf_counter()
    if not isinstance(fit, Fit) or fit.method not in ("gibbs", CONDITIONAL):
        raise InputError(
            "run_on takes a fit by Gibbs or the conditional sampler. For any other, use init= when "
            "fitting again."
        )
    settings, (chains, earlier) = fit.settings, contents(fit).draws.shape
    added = earlier if draws is None else whole_number("draws", draws)
    bounds = settings["motifs"], settings["rank"]
    options = {"bounds": bounds, "defaults": bounds, "seed": settings["seed"], "init": None}
    options |= {"baseline": baseline_argument(fit), "usage": contents(fit).program_for("run_on")}
    problem = replace(
        Problem.checked(fit.tensor, prior=fit.prior, **options),
        design=contents(fit).design,
        holds_motifs=fit.method == CONDITIONAL,
    )
    problem.check_storage(2 * chains * (earlier + added))
    old = contents(fit).draws
    old = old if problem.holds_motifs else old.with_room_for(problem.motifs)

    def start(chain: int) -> gibbs.State:
        return gibbs.init(on_device(old.last(chain)), problem.key(chain + chains * earlier))

    schedule = Schedule(
        chains, settings["warmup"] if problem.program else 0, added, settings["thin"]
    )
    engine = (
        of_conditional(problem, old.last(0), start)
        if problem.holds_motifs
        else of_gibbs(problem, start, schedule.warmup)
    )
    with progress_bar("Sampling", chains * schedule.sweeps, progress) as bar:
        new = stacked(run(engine, schedule, None, bar), added)
    later = problem.user_sites(new)
    user = old.user and later and old.user.followed_by(later)
    known = dict.fromkeys(new, np.full((chains, earlier), np.nan)) | old.statistics | old.sites
    records = {name: np.concatenate([known[name], new.pop(name)], 1) for name in list(new)}
    posterior = Diagnosed.of(records, problem, user).completed(problem)
    posterior = (
        posterior if contents(fit).draws.stability is not None else posterior.without_stability()
    )
    settings["draws"] = earlier + added
    return _finished(problem, posterior, fit.method, settings, began - fit.seconds)


def baseline_argument(fit: Fit) -> Any:
    """What the fit was given as `baseline`."""
    kind = fit.settings.get("baseline")
    return fit.baseline if kind == FIXED else kind


def _finished(
    problem: Problem, posterior: Diagnosed, method: str, settings: dict[str, Any], began: float
) -> Fit:
    run = outcome(posterior.draws, posterior.checks, method, settings, began)
    if problem.holds_motifs:
        run = replace(run, stop_reason=f"{run.stop_reason} {_GIVEN_THE_MOTIFS}")
    fit = problem.fit(posterior.draws, run, saved=posterior.saved)
    if not fit.converged:
        warnings.warn(fit.stop_reason, FitWarning, stacklevel=3)
    return fit


def _checkpoint(
    folder: str | os.PathLike, problem: Problem, sampler: str, settings: dict[str, Any]
) -> Checkpoint:
    tensor, placement = problem.tensor, problem.placement
    precision = jax.dtypes.canonicalize_dtype(float)
    prior = problem.prior if problem.program else problem.whole_prior
    call = repr((sampler, settings, prior, tensor.scales, precision))
    given = [tensor.indices, tensor.counts, problem.start(), problem.baseline]
    given += [marks.cell, marks.codes, marks.counts] if (marks := marks_of(tensor)) else []
    if program := problem.program:  # code has no digest, so its values at one position stand for it
        somewhere = program.centre + np.random.default_rng(0).normal(0, 0.1, program.size)
        given.append(jax.device_get(program.values_at(somewhere, problem.key(0))))
    local = digest(call.encode(), *given)
    fingerprint = "".join(placement.each(local).tolist())
    checkpoint = Checkpoint(Path(folder).expanduser(), fingerprint, placement.leads)
    placement.require_same(
        checkpoint.contents(), "The processes see different checkpoints. Use one shared folder."
    )
    return checkpoint
