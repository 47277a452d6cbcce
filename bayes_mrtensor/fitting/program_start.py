"""Where a usage program starts: at its fit to the expected counts under the built-in prior."""

import itertools
from collections.abc import Callable
from typing import cast

import jax
import numpy as np

from bayes_mrtensor.fitting.problem import Problem
from bayes_mrtensor.inference import em, gibbs, new_usages, program, selection
from bayes_mrtensor.inference.start import widen
from bayes_mrtensor.models.baseline import tilted
from bayes_mrtensor.models.cells import Cells
from bayes_mrtensor.models.factors import Parameters, on_device
from bayes_mrtensor.models.priors import Conjugate
from bayes_mrtensor.models.usage import Program

_EM_SWEEPS = 200


def point_estimate(problem: Problem, run: int, tick: Callable[[], object]) -> Parameters:
    """The built-in prior's, with random motifs in place of those that it would switch off."""
    fresh, cells, prior = problem.start(run), problem.cells, problem.prior
    if isinstance(prior, Conjugate):
        state, _ = selection.chosen(fresh, cells, prior, problem.motifs, tick)
    else:
        state, _ = next(itertools.islice(em.iterates(fresh, cells, prior), _EM_SWEEPS, None))
    state = widen(state, problem.motifs, problem.rank)
    dead = ~state.factors.usage.any(0)[:, None, None, None]
    loadings = np.where(dead, np.asarray(fresh.factors.loadings), state.factors.loadings)
    return on_device(state._replace(factors=state.factors._replace(loadings=loadings)))


def approximation(problem: Problem, state: Parameters, run: int = 0) -> program.Normal:
    """Independent normals on the position, fitted to a state's expected counts."""
    counts = selection.counts_at(state, problem.cells).factors.usage
    return program.approximation(problem.key(run, 2), counts, cast(Program, problem.program))


def with_fitted_usages(problem: Problem, state: Parameters) -> Parameters:
    """A draw of anchored motifs from their prior, with the usages that suit it best."""
    under = problem.cells.baseline and problem.cells.baseline.at(state.tilt)
    held = Parameters(tilted(state.factors, under), state.hyper)
    usage = new_usages.mode(held, cast(Cells, problem.cells), problem.prior)
    return state._replace(factors=state.factors._replace(usage=usage))


def with_nuts(problem: Problem, state: gibbs.State, chain: int, warmup: int) -> gibbs.State:
    """A chain's state, in which the program has taken over the usages."""
    factors, hyper, tilt = state.parameters
    normal = approximation(problem, state.parameters, chain)
    key = jax.random.fold_in(state.key, 3)
    # NUTS runs in every second sweep.
    nuts, usage = program.chain_from(key, normal, problem.program, warmup // 2)
    hyper = hyper and hyper._replace(popularity=None, volume=None)
    parameters = on_device(Parameters(factors._replace(usage=usage), hyper, tilt))
    return gibbs.init(parameters, state.key)._replace(nuts=nuts)
