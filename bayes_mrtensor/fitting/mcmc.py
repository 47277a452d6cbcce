"""The posterior, by Markov chain Monte Carlo."""

import os
import time
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas as pd
from numpy.typing import NDArray
from tqdm import tqdm

from bayes_mrtensor.checks import FitWarning, InputError, one_of, whole_number
from bayes_mrtensor.data.tensor import Tensor, check_tensor
from bayes_mrtensor.fitting.from_samples import judged, outcome
from bayes_mrtensor.fitting.placement import digest
from bayes_mrtensor.fitting.problem import DIFFERENT, MAX_STORED, Problem, refuse_pinned
from bayes_mrtensor.fitting.samplers import of_gibbs, of_nuts
from bayes_mrtensor.inference import gibbs
from bayes_mrtensor.inference.chains import Sampler, Schedule, halved, run, stacked
from bayes_mrtensor.inference.checkpoint import Checkpoint
from bayes_mrtensor.inference.loop import progress_bar
from bayes_mrtensor.models.effects.design import design_for
from bayes_mrtensor.models.model import MOTIFS, RANK
from bayes_mrtensor.models.parameters import on_device
from bayes_mrtensor.models.priors import Prior
from bayes_mrtensor.models.priors.pinned import Pinned
from bayes_mrtensor.results.diagnostics import convergence
from bayes_mrtensor.results.draws import Draws
from bayes_mrtensor.results.fit import Fit, contents
from bayes_mrtensor.results.tendencies import as_effects
from bayes_mrtensor.results.tendencies.posterior import Saved, Tendencies
from bayes_mrtensor.space.frames import BRAIN

DEFAULTS = {
    "gibbs": {"motifs": MOTIFS, "rank": RANK, "warmup": 1000, "draws": 125, "thin": 52},
    "nuts": {"motifs": 4, "rank": 2, "warmup": 500, "draws": 500, "thin": 1},
}
# The log-sum and flat priors have no quick sweeps.
_PLAIN = {"warmup": 700, "draws": 125, "thin": 8}
_ANCHORED = {"warmup": 40, "draws": 125, "thin": 2}
# The chain that finds motifs to pin. More would predict better, but be slighter, and slow to mix.
_SEARCH: dict[str, Any] = {
    "motifs": 24,
    "rank": 24,
    "chains": 1,
    "warmup": 360,
    "draws": 20,
    "thin": 4,
}
# Scans are few and alike, so a motif of high rank would join unrelated bundles.
_OF_BRAINS = {"motifs": 48, "rank": 6}
_SEARCHED_EVENTS = 200_000
# Anchored chains go on until they converge, up to so many times the first draws.
_MOST_GROWTH, _HELD = 5, 2**28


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
        sampler: "gibbs", or "nuts" for small models.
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
    if devices is not None and sampler == "nuts":
        raise InputError("NUTS runs on one device. Leave devices out, or use the Gibbs sampler.")
    of_brain = _is_of_brains(check_tensor(tensor)) and sampler == "gibbs"
    prior, pinned = prior or ("pinned" if of_brain else "hierarchical"), dict[str, Any]()
    if sampler != "gibbs":
        refuse_pinned(prior)
    if prior == "pinned":
        with warnings.catch_warnings(action="ignore"):  # what is wrong is found before the search
            design_for(tensor.table, effects, slopes)
        prior, pinned = _pinned(tensor, motifs, rank, seed, init, progress)
        motifs = None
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
    )
    anchored = sampler == "gibbs" and problem.prior.anchor is not None
    if sampler == "gibbs" and not problem.prior.relaxes:
        defaults = defaults | (_ANCHORED if anchored else _PLAIN)
    schedule = Schedule(
        whole_number("chains", chains),
        whole_number("warmup", defaults["warmup"] if warmup is None else warmup, low=0),
        whole_number("draws", defaults["draws"] if draws is None else draws),
        whole_number("thin", defaults["thin"] if thin is None else thin),
    )
    problem.check_storage(schedule.chains * schedule.draws)
    open_ended = anchored and draws is None
    settings = (
        problem.settings | pinned | schedule._asdict() | ({"draws": None} if open_ended else {})
    )
    if sampler == "gibbs" and not anchored and warmup is None:
        settings["warmup"] = None
    problem.placement.require_same((settings, checkpoint is None), DIFFERENT)
    saving = None if checkpoint is None else _checkpoint(checkpoint, problem, sampler, settings)
    engine = of_gibbs(problem) if sampler == "gibbs" else of_nuts(problem, schedule.warmup)
    engine = engine if warmup is None else engine._replace(watch=None)
    with progress_bar("Sampling", schedule.chains * schedule.sweeps, progress) as bar:
        if open_ended:
            found, checks, schedule = _until_converged(problem, engine, schedule, saving, bar)
            settings["thin"] = schedule.thin
        else:
            ended = run(engine, schedule, saving, bar)
            settings["warmup"] = max(chain.warmup for chain in ended)
            found, checks = _judged(stacked(ended, schedule.draws), problem)
    if init is not None and (
        contents(init).draws.stability is None or contents(init).draws.shape[0] < schedule.chains
    ):
        found = replace(found, stability=None)  # chains that share a start agree for no good reason
    settings |= {"draws": found.shape[1]} | ({"until_converged": True} if open_ended else {})
    return _finished(problem, found, checks, sampler, settings, began)


def run_on(fit: Fit, *, draws: int | None = None, progress: bool = True) -> Fit:
    """Continue a finished Gibbs fit, also one from a file. Each chain goes on from its last draw.

    The earlier draws are kept. To discard them as warm-up, use `fit_mcmc(tensor, init=fit)`.

    Args:
        fit: From `fit_mcmc`'s Gibbs sampler.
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
    if not isinstance(fit, Fit) or fit.method != "gibbs":
        raise InputError(
            "run_on takes a fit by Gibbs. For any other, use init= when fitting again."
        )
    settings, (chains, earlier) = fit.settings, contents(fit).draws.shape
    added = earlier if draws is None else whole_number("draws", draws)
    bounds = settings["motifs"], settings["rank"]
    options = {"bounds": bounds, "defaults": bounds, "seed": settings["seed"], "init": None}
    problem = replace(
        Problem.checked(fit.tensor, prior=fit.prior, **options), design=contents(fit).design
    )
    problem.check_storage(2 * chains * (earlier + added))
    old = contents(fit).draws.with_room_for(problem.motifs)

    def start(chain: int) -> gibbs.State:
        return gibbs.init(on_device(old.last(chain)), problem.key(chain + chains * earlier))

    schedule = Schedule(chains, 0, added, settings["thin"])
    with progress_bar("Sampling", chains * schedule.sweeps, progress) as bar:
        new = stacked(run(of_gibbs(problem, start), schedule, None, bar), added)
    known = dict.fromkeys(new, np.full((chains, earlier), np.nan)) | old.statistics | old.sites
    records = {name: np.concatenate([known[name], new.pop(name)], 1) for name in list(new)}
    found, checks = _judged(records, problem)
    found = found if contents(fit).draws.stability is not None else replace(found, stability=None)
    settings["draws"] = earlier + added
    return _finished(problem, found, checks, "gibbs", settings, began - fit.seconds)


def _is_of_brains(tensor: Tensor) -> bool:
    return tensor.source.frame is BRAIN


def _pinned(
    tensor: Tensor,
    motifs: int | None,
    rank: int | None,
    seed: int,
    init: Fit | None,
    progress: bool,
) -> tuple[Prior, dict[str, Any]]:
    """The motifs of one chain, which sees no groups; and the setting that would repeat that."""
    if isinstance(init, Fit) and init.prior.is_pinned:
        return init.prior, {"most_motifs": init.settings.get("most_motifs")}
    if tensor.total > _SEARCHED_EVENTS:
        tensor = tensor.split(_SEARCHED_EVENTS / tensor.total, seed=seed)[0]
    asked = {"motifs": motifs, "rank": rank}
    usual = _SEARCH | (_OF_BRAINS if _is_of_brains(tensor) else {})
    search: dict[str, Any] = usual | {name: own for name, own in asked.items() if own is not None}
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        own = fit_mcmc(tensor, prior="hierarchical", seed=seed, progress=progress, **search)
    return Pinned(own, strength=contents(own).reference.events), {"most_motifs": search["motifs"]}


def _finished(
    problem: Problem,
    draws: Draws,
    checks: pd.DataFrame,
    method: str,
    settings: dict[str, Any],
    began: float,
) -> Fit:
    saved = None
    if problem.evidence and problem.design:  # the checks are of the effects that results give
        tendencies = Tendencies.drawn(problem.evidence, draws.shape, problem.seed)
        effects = as_effects.replaced(draws, problem.design, tendencies)
        checks = pd.concat([checks, convergence.of_effects(effects, problem.design, shares=True)])
        saved = Saved(problem.evidence.signature, tendencies.sites)
    fit = problem.fit(draws, outcome(draws, checks, method, settings, began), saved=saved)
    if not fit.converged:
        warnings.warn(fit.stop_reason, FitWarning, stacklevel=3)
    return fit


def _until_converged(
    problem: Problem, engine: Sampler, schedule: Schedule, saving: Checkpoint | None, bar: tqdm
) -> tuple[Draws, pd.DataFrame, Schedule]:
    """Lengthen the chains by what the checks say is lacking, and give the schedule as it ended.

    Where the draws would outgrow their memory, every second one is dropped, and the run goes on.
    A checkpoint could not follow that, so a run with one stops there.
    """
    # The chains' records are held beside the copy that is judged.
    room = (MAX_STORED // 2 if saving else _HELD) // (schedule.chains * problem.size)
    longest, chains = _MOST_GROWTH * schedule.draws * schedule.thin, None
    while True:
        chains = run(engine, schedule, saving, bar, chains)
        found, checks = _judged(stacked(chains, schedule.draws, keep=True), problem)
        wanted = min(round(schedule.draws * convergence.growth(checks)), longest // schedule.thin)
        if wanted > max(room, schedule.draws) and not saving:
            schedule, chains = halved(schedule, chains)
            wanted //= 2
        elif saving:
            wanted = min(wanted, room)
        if wanted <= schedule.draws and found.shape[1] == schedule.draws:
            return found, checks, schedule
        del found
        schedule = schedule._replace(draws=max(wanted, schedule.draws))
        bar.total = schedule.chains * schedule.sweeps


def _judged(records: dict[str, NDArray], problem: Problem) -> tuple[Draws, pd.DataFrame]:
    design = None if problem.evidence else problem.design
    draws, checks = judged(records, problem.cells, problem.prior, problem.teams, design)
    return replace(draws, stability=None) if problem.prior.is_pinned else draws, checks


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
