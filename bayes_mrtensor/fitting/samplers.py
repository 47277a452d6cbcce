"""The samplers, made ready for the loop that drives the chains."""

import warnings
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from typing import Any, NamedTuple, cast

import jax
import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import gammaln
from tqdm import tqdm

from bayes_mrtensor.checks import FitWarning
from bayes_mrtensor.fitting import program_start
from bayes_mrtensor.fitting.from_samples import LIKELIHOOD, diagnosed, total_log_likelihood
from bayes_mrtensor.fitting.problem import MAX_STORED, Problem
from bayes_mrtensor.inference import gibbs, nuts, selection
from bayes_mrtensor.inference.chains import (
    Checkpoint,
    Sampler,
    Schedule,
    halved,
    run,
    singly,
    stacked,
)
from bayes_mrtensor.inference.gibbs import annealing, conditional, hamiltonian, overrelaxation
from bayes_mrtensor.inference.gibbs.allocation import Events
from bayes_mrtensor.inference.gibbs.padding import Padding
from bayes_mrtensor.inference.start import random_start, widen, with_neutral_effects
from bayes_mrtensor.models.cells import Cells, marked_cells
from bayes_mrtensor.models.effects import WithEffects
from bayes_mrtensor.models.factors import Hyper, Parameters, hyper_of, on_device
from bayes_mrtensor.models.marks import MarkPrior
from bayes_mrtensor.models.priors import Conjugate, Hierarchical
from bayes_mrtensor.results import convergence
from bayes_mrtensor.results.contents import SavedTendencies
from bayes_mrtensor.results.draws import Draws
from bayes_mrtensor.results.fit import contents
from bayes_mrtensor.results.user_sites import UserSites
from bayes_mrtensor.space.frames import PITCH

# Motifs are slow to die and to be born, so the start should have as many as the posterior. On
# passes a lower rank leaves too many, and a higher one merges too much.
_SELECTION_RANK = 6
_PRACTICAL_FOR_NUTS = 500
# One sweep in so many is a full one. Only those move a, which holds each motif's size in place.
PERIOD = 4
_STRIDE = 32


def of_gibbs(
    problem: Problem, start: Callable[[int], gibbs.State] | None = None, warmup: int = 0
) -> Sampler:
    """The Gibbs sampler. `start` gives a chain's first state, if that is not to be found afresh.

    NUTS on a usage program adapts for `warmup` sweeps.
    """
    placement, prior = problem.placement, problem.whole_prior
    period, alone = (
        PERIOD if overrelaxation.pays(prior, problem.baseline) else 1,
        placement.mesh is None,
    )
    like = problem.init.tensor if problem.init else None
    events = Events.of(problem.tensor, like) if alone else placement.put(Events, problem.tensor)
    spare = alone and prior.anchor is not None and problem.program is None
    padding = Padding.of(prior, problem.cells.networks, spare=spare)
    if alone and prior.anchor and hamiltonian.pays(padding.networks[1], events):
        events = events.tallied(problem.tensor, padding.networks[1])
    events = replace(events, baseline=problem.cells.baseline, mark_prior=problem.cells.mark_prior)
    record = _with_likelihood(problem, events, padding) if prior.anchor else gibbs.record

    def blank() -> gibbs.State:
        state = gibbs.init(_full(problem, problem.start()), problem.key(0), problem.motifs)
        return program_start.with_nuts(problem, state, 0, warmup) if problem.program else state

    def init(chain: int, check: Callable[[], None]) -> gibbs.State:
        if problem.program:
            first = start(chain) if start else _before_a_program(problem, chain, check, warmup)
            return program_start.with_nuts(problem, first, chain, warmup)
        if start is not None:
            return sized(start(chain))
        # The second chain would only wait while the first compiles the selection.
        if chain == 1 and not problem.baseline:
            advance(blank(), 0, 1)
        return sized(gibbs.init(_start(problem, chain, check), problem.key(chain)))

    def advance(state: gibbs.State, sweeps: int, period: int = period) -> gibbs.State:
        wide = state._replace(parameters=padding.widened(state.parameters))
        wide, groups = placement.everywhere((wide, padding.groups))
        wide = gibbs.advance(wide, sweeps, events, padding.prior, period, groups)
        return jax.device_get(wide._replace(parameters=padding.narrowed(wide.parameters)))

    def sized(state: gibbs.State) -> gibbs.State:
        """Size the quick sweeps by the motifs in use, until the warm-up ends."""
        return state._replace(size=np.int32(overrelaxation.size_for(state.parameters)))

    def warm(state: gibbs.State, sweeps: int, done: float) -> gibbs.State:
        progress = done / annealing.SHARE
        if progress >= 1 or not problem.baseline or prior.anchor or problem.init:
            return sized(advance(state, sweeps))
        held = annealing.at(
            progress, jax.device_get(state.parameters), cast(Conjugate, problem.prior)
        )
        state = advance(state._replace(parameters=held, annealed=np.True_), sweeps)
        return state._replace(annealed=np.False_)

    def watch(state: gibbs.State) -> NDArray:
        parameters = state.parameters
        series = [total_log_likelihood(parameters, problem.cells)]
        if parameters.hyper:
            popularity, _, concentration = jax.device_get(hyper_of(parameters))
            series += np.log([popularity.sum(), *concentration]).tolist()
        return np.array(series)

    return Sampler(
        init=init,
        blank=blank,
        advance=advance,
        draw=singly(advance, record),
        double_precision=jax.dtypes.canonicalize_dtype(float) == np.float64,
        side_by_side=alone,
        warm=None if problem.program else warm,
        stride=None if prior.anchor else _STRIDE,
        watch=None if prior.anchor or problem.program else watch,
    )


def _with_likelihood(
    problem: Problem, events: Any, padding: Padding
) -> Callable[[gibbs.State], dict[str, Any]]:
    """What a draw keeps where the checks come again and again: its log-likelihood too."""
    likelihood = _likelihood_of(problem)
    is_tallied = isinstance(events, Events) and events.tally and not problem.baseline

    def record(state: gibbs.State) -> dict[str, Any]:
        factors = padding.widened(state.parameters).factors
        logs = np.asarray(hamiltonian.fit_terms(factors, events)) if is_tallied else None
        return gibbs.record(state) | {LIKELIHOOD: likelihood(state.parameters, logs)}

    return record


def _likelihood_of(problem: Problem) -> Callable[[Parameters, NDArray | None], float]:
    """The log-likelihood of a draw, from each network's Σ x log λ if that is at hand."""
    constant = gammaln(marked_cells(problem.tensor)[2] + 1).sum()

    def likelihood(draw: Parameters, logs: NDArray | None) -> float:
        if problem.baseline or logs is None:
            return total_log_likelihood(draw, problem.cells)
        return logs.sum(dtype=float) - draw.factors.usage.sum(dtype=float) - constant

    return likelihood


def of_conditional(
    problem: Problem, point: Parameters, start: Callable[[int], gibbs.State] | None = None
) -> Sampler:
    """The sampler of the usages, with the motifs and any baseline held at a `point`."""
    prior, hyper = cast(Conjugate, problem.prior), hyper_of(point)
    if isinstance(prior, Hierarchical):  # so that each a_h keeps its prior, without the dead motifs
        prior = replace(prior, mass=prior.mass * len(hyper.popularity) / problem.motifs)
    padding, events = (
        Padding.of(prior, problem.cells.networks, spare=True),
        Events.of(problem.tensor),
    )
    if hamiltonian.pays(padding.networks[1], events):
        events = events.tallied(problem.tensor, padding.networks[1])
    held = conditional.Held.of(on_device(point), events, problem.cells.baseline)
    held = held.for_popularity(np.asarray(hyper.popularity))
    fixed, likelihood = jax.device_get(on_device(point)).sites(), _likelihood_of(problem)

    def init(chain: int, check: Callable[[], None] | None = None) -> gibbs.State:
        """About the point, and more widely than the posterior."""
        if start is not None:
            return start(chain)
        rng = np.random.default_rng([problem.seed, chain, 3])
        popularity = hyper.popularity * rng.gamma(4, 1 / 4, len(hyper.popularity))
        usage = rng.gamma(point.factors.usage + popularity)
        first = Hyper(popularity, (1 + usage.sum(1)) / popularity.sum(), hyper.concentration)
        parameters = point._replace(factors=point.factors._replace(usage=usage), hyper=first)
        return gibbs.init(on_device(parameters), problem.key(chain))

    def advance(state: gibbs.State, thin: int, draws: int = 1) -> tuple[gibbs.State, Any]:
        wide = state._replace(parameters=padding.widened(state.parameters))
        wide, rows = jax.device_get(conditional.advance(wide, thin, draws, held, prior))
        return wide._replace(parameters=padding.narrowed(wide.parameters)), rows

    def draw(state: gibbs.State, thin: int, most: int) -> tuple[gibbs.State, list[dict[str, Any]]]:
        """Many draws at a call, so that the chains seldom wait for the interpreter."""
        draws, records = min(most, conditional.BATCH), []
        state, rows = advance(state, thin, draws)
        for row in ({name: rows[name][k] for name in rows} for k in range(draws)):
            acceptance, logs = row.pop("acceptance"), row.pop("fit", None)
            parameters = padding.narrowed(Parameters.from_sites(fixed | row))
            record = gibbs.record(state._replace(parameters=parameters, acceptance=acceptance))
            records.append(record | {LIKELIHOOD: likelihood(parameters, logs)})
        return state, records

    return Sampler(
        init=init,
        blank=lambda: init(0),
        advance=lambda state, sweeps: advance(state, sweeps)[0],
        draw=draw,
        double_precision=jax.dtypes.canonicalize_dtype(float) == np.float64,
        stride=_STRIDE,
    )


def _before_a_program(
    problem: Problem, chain: int, check: Callable[[], None], warmup: int
) -> gibbs.State:
    """A chain's start under the built-in prior. Own motifs that tilt a baseline are annealed."""
    if problem.baseline and not (problem.prior.anchor or problem.init):
        built_in = of_gibbs(replace(problem, program=None))
        assert built_in.warm is not None
        state = built_in.init(chain, check)
        for done in range(0, 2 * warmup, _STRIDE):
            check()
            state = built_in.warm(state, _STRIDE, done / (2 * warmup))
        return state._replace(parameters=on_device(state.parameters))
    state = _start(problem, chain, check)
    if problem.prior.anchor:
        state = program_start.with_fitted_usages(problem, state)
    return gibbs.init(state, problem.key(chain))


def of_nuts(problem: Problem, warmup: int) -> Sampler:
    if problem.size > _PRACTICAL_FOR_NUTS:
        warnings.warn(
            f"This model has {problem.size:,} parameters. Beyond about {_PRACTICAL_FOR_NUTS:,}, "
            "NUTS is slow and may not converge. Use the Gibbs sampler, or fewer motifs.",
            FitWarning,
            stacklevel=3,
        )
    with jax.enable_x64(True):
        cells = replace(
            Cells.of(problem.tensor), mark_prior=MarkPrior.of(problem.tensor, problem.prior)
        )
        if baseline := problem.cells.baseline:
            values = problem.baseline.scaled().values  # type: ignore[union-attr]
            cells = replace(cells, baseline=replace(jax.device_get(baseline), values=values))
    settings = nuts.Settings(problem.whole_prior, problem.motifs, problem.rank, warmup)

    def init(chain: int, check: Callable[[], None]) -> Any:
        start = _start(problem, chain, check)
        position = problem.program and program_start.approximation(problem, start, chain)[0]
        return nuts.init(problem.key(chain), start, cells, settings, position)

    def blank() -> Any:
        start, position = (
            _full(problem, problem.start()),
            problem.program and problem.program.centre,
        )
        return jax.eval_shape(nuts.init, problem.key(0), start, cells, settings, position)

    def advance(state: Any, transitions: int) -> Any:
        return nuts.advance(state, transitions, cells, settings)

    def record(state: Any) -> dict[str, Any]:
        return nuts.parameters(state, cells, settings).sites() | nuts.statistics(state)

    return Sampler(
        init=init,
        blank=blank,
        advance=advance,
        draw=singly(advance, record),
        double_precision=True,
    )


def _start(problem: Problem, chain: int, check: Callable[[], None]) -> Parameters:
    """A chain's start. Each selects its own motifs, since sampling is slow to merge duplicates."""
    prior, cells = problem.prior, problem.cells
    if (
        problem.init is not None
        or not isinstance(prior, Conjugate)
        or prior.anchor
        or cells.baseline
    ):
        return _full(problem, problem.start(chain), chain)
    rng = np.random.default_rng([problem.seed, chain])
    start = random_start(rng, prior, cells, problem.motifs, min(problem.rank, _SELECTION_RANK))
    counts, _ = selection.select(start, cells, prior, problem.motifs, tick=check)
    return _full(problem, selection.factors_at(counts, prior, cells.mark_prior))


def _full(problem: Problem, state: Parameters, chain: int = 0) -> Parameters:
    state, prior = on_device(widen(state, problem.motifs, problem.rank)), problem.whole_prior
    if not isinstance(prior, WithEffects):
        return state
    earlier = problem.init and contents(problem.init)
    if not (earlier and earlier.own_design and prior.anchor):
        return with_neutral_effects(state, prior, problem.cells)
    return with_neutral_effects(
        state, prior, problem.cells, (earlier.own_design, earlier.draws.last(chain).sites())
    )


# Judging a problem's chains, and lengthening them until they pass.


#: Chains go on to so many times their first length, and hold so many numbers.
_MOST_GROWTH, _HELD = 5, 2**28


class Diagnosed(NamedTuple):
    draws: Draws
    checks: pd.DataFrame
    saved: SavedTendencies | None = None

    @classmethod
    def of(
        cls, records: dict[str, NDArray], problem: Problem, user: UserSites | None = None
    ) -> "Diagnosed":
        """`user` are a program's sites, if the records no longer have its positions."""
        design, user = (
            None if problem.observations else problem.design,
            user or problem.user_sites(records),
        )
        given = records, problem.cells, problem.prior, problem.teams, design, user
        return cls(*diagnosed(*given, held=problem.prior.is_pinned or problem.holds_motifs))

    def completed(self, problem: Problem, early: Future | None = None) -> "Diagnosed":
        """Where results give tendencies as the effects: with those, and their check."""
        if self.saved or not (problem.observations and problem.design):
            return self
        shape = self.draws.shape
        chains = (
            early.result()
            if early
            else PITCH.application.TendencyRun(problem.observations, shape, problem.seed)
        )
        tendencies = chains.at(shape[1]).with_warning()
        row = convergence.of_effects(tendencies.effects(self.draws, problem.design), shares=True)
        saved = SavedTendencies(
            problem.observations.signature, tendencies.sites, (problem.tensor, problem.observations)
        )
        return Diagnosed(self.draws, pd.concat([self.checks, row]), saved)

    def without_stability(self) -> "Diagnosed":
        return self._replace(draws=replace(self.draws, stability=None))


def until_converged(
    problem: Problem,
    engine: Sampler,
    schedule: Schedule,
    saving: Checkpoint | None,
    bar: tqdm,
    early: Future | None,
) -> tuple[Diagnosed, Schedule]:
    """Lengthen the chains by what the checks say is lacking, and give the schedule as it ended.

    Where the draws would outgrow their memory, every second one is dropped, and the run goes on.
    A checkpoint could not follow that, so a run with one stops there. `early` is from
    `tendencies_meanwhile`.
    """
    # The chains' records are held beside the copy that is judged.
    capacity = (MAX_STORED // 2 if saving else _HELD) // (schedule.chains * problem.size)
    longest, chains = _MOST_GROWTH * schedule.draws * schedule.thin, None
    while True:
        chains = run(engine, schedule, saving, bar, chains)
        posterior = Diagnosed.of(stacked(chains, schedule.draws, keep=True), problem)
        if not posterior.checks["failing"].any():
            posterior = posterior.completed(problem, early)
        most = min(longest // schedule.thin, capacity if saving else longest)
        wanted = min(round(schedule.draws * convergence.growth(posterior.checks)), most)
        if wanted <= schedule.draws:
            return posterior.completed(problem, early), schedule
        del posterior
        if wanted > capacity:
            schedule, chains = halved(schedule, chains)
            wanted = -(-wanted // 2)
        schedule = schedule._replace(draws=wanted)
        bar.total = schedule.chains * schedule.sweeps


def tendencies_meanwhile(problem: Problem, schedule: Schedule) -> Future | None:
    """Start sampling the tendencies in a thread, since they do not depend on the motifs."""
    if problem.observations is None:
        return None
    pool = ThreadPoolExecutor(1)
    early = pool.submit(
        PITCH.application.TendencyRun,
        problem.observations,
        (schedule.chains, schedule.draws),
        problem.seed,
    )
    pool.shutdown(wait=False)
    return early
