"""Gibbs and NUTS, made ready for the loop that drives the chains."""

import warnings
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln

from bayes_mrtensor.checks import FitWarning
from bayes_mrtensor.compute.cells import Cells
from bayes_mrtensor.fitting.from_samples import LIKELIHOOD, total_log_likelihood
from bayes_mrtensor.fitting.problem import Problem
from bayes_mrtensor.inference import gibbs, nuts, overrelaxation, selection, usage_hmc
from bayes_mrtensor.inference.allocation import Events
from bayes_mrtensor.inference.chains import Sampler
from bayes_mrtensor.inference.resizing import widen
from bayes_mrtensor.inference.room import Room
from bayes_mrtensor.models.effects.prior import WithEffects
from bayes_mrtensor.models.parameters import Parameters, hyper_of, on_device
from bayes_mrtensor.models.priors.conjugate import Conjugate
from bayes_mrtensor.results.fit import contents

# Motifs are slow to die and to be born, so the start should have as many as the posterior. On
# passes a lower rank leaves too many, and a higher one merges too much.
_SELECTION_RANK = 6
_PRACTICAL_FOR_NUTS = 500
# One sweep in so many is a full one. Only those move a, which holds each motif's size in place.
PERIOD = 4
_STRIDE = 32


def of_gibbs(problem: Problem, start: Callable[[int], gibbs.State] | None = None) -> Sampler:
    """`start` gives a numbered chain's first state, if it is not to be found afresh."""
    placement, prior = problem.placement, problem.whole_prior
    period, alone = PERIOD if prior.relaxes else 1, placement.mesh is None
    like = problem.init.tensor if problem.init else None
    events = Events.of(problem.tensor, like) if alone else placement.put(Events, problem.tensor)
    room = Room.of(prior, problem.cells.networks, spare=alone and prior.anchor is not None)
    if alone and prior.anchor and usage_hmc.pays(room.networks[1], events):
        events = events.tallied(problem.tensor, room.networks[1])
    constant = gammaln(problem.tensor.counts + 1).sum()

    def blank() -> gibbs.State:
        return gibbs.init(_full(problem, problem.start()), problem.key(0), problem.motifs)

    def init(chain: int, check: Callable[[], None]) -> gibbs.State:
        if start is not None:
            return sized(start(chain))
        if chain == 1:  # it would only wait while the first chain compiles the selection
            advance(blank(), 0, 1)
        return sized(gibbs.init(_start(problem, chain, check), problem.key(chain)))

    def advance(state: gibbs.State, sweeps: int, period: int = period) -> gibbs.State:
        wide = state._replace(parameters=room.widened(state.parameters))
        wide, groups = placement.everywhere((wide, room.groups))
        wide = gibbs.advance(wide, sweeps, events, room.prior, period, groups)
        return jax.device_get(wide._replace(parameters=room.narrowed(wide.parameters)))

    def record(state: gibbs.State) -> dict[str, Any]:
        """Under a reference it has the log-likelihood, which checks ask for."""
        if not prior.anchor:
            return gibbs.record(state)
        if not (alone and events.tally):
            found = total_log_likelihood(state.parameters.factors, problem.cells)
        else:
            factors = room.widened(state.parameters).factors
            logs = np.asarray(usage_hmc.fit_terms(factors, events))
            found = logs.sum(dtype=float) - factors.usage.sum(dtype=float) - constant
        return gibbs.record(state) | {LIKELIHOOD: found}

    def sized(state: gibbs.State) -> gibbs.State:
        """The quick sweeps' size follows the motifs in use, until the warm-up ends."""
        return state._replace(size=np.int32(overrelaxation.size_for(state.parameters)))

    def watch(state: gibbs.State) -> NDArray:
        parameters = state.parameters
        found = [total_log_likelihood(parameters.factors, problem.cells)]
        if parameters.hyper:
            popularity, _, concentration = jax.device_get(hyper_of(parameters))
            found += np.log([popularity.sum(), *concentration]).tolist()
        return np.array(found)

    return Sampler(
        init=init,
        blank=blank,
        advance=advance,
        record=record,
        double_precision=jax.dtypes.canonicalize_dtype(float) == np.float64,
        side_by_side=alone,
        warm=lambda state, sweeps: sized(advance(state, sweeps)),
        stride=None if prior.anchor else _STRIDE,
        watch=None if prior.anchor else watch,
    )


def of_nuts(problem: Problem, warmup: int) -> Sampler:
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
    prior, cells = problem.prior, problem.cells
    if problem.init is not None or not isinstance(prior, Conjugate) or prior.anchor:
        return _full(problem, problem.start(chain), chain)
    rng = np.random.default_rng([problem.seed, chain])
    start = prior.start(rng, cells, problem.motifs, min(problem.rank, _SELECTION_RANK))
    counts, _ = selection.select(start, cells, prior, problem.motifs, tick=check)
    return _full(problem, selection.factors_at(counts, prior))


def _full(problem: Problem, state: Parameters, chain: int = 0) -> Parameters:
    state, prior = on_device(widen(state, problem.motifs, problem.rank)), problem.whole_prior
    if not isinstance(prior, WithEffects):
        return state
    earlier = problem.init and contents(problem.init)
    if not (earlier and earlier.design and prior.anchor):
        return prior.extended(state, problem.cells)
    return prior.extended(state, problem.cells, (earlier.design, earlier.draws.last(chain).sites()))
