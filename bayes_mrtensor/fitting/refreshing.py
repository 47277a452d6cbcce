"""An earlier fit's draws, each moved a step to data that have grown a little.

Late in a season, a round shifts the posterior by under a fifth of a standard deviation. After the
sweeps of one draw, what is left of that is within Monte Carlo error, and it shrinks again at every
update. The earlier draws are nearly independent, so fewer of them pass the checks than a chain's.
"""

import zlib
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, PRNGKeyArray

from bayes_mrtensor.fitting.problem import Problem
from bayes_mrtensor.inference import gibbs, random
from bayes_mrtensor.inference.chains import Sampler
from bayes_mrtensor.inference.gibbs import hamiltonian, sweep
from bayes_mrtensor.inference.gibbs.allocation import Events
from bayes_mrtensor.models.cells import pad, padded_shape
from bayes_mrtensor.models.effects import Design
from bayes_mrtensor.models.factors import DIMS, Factors, Parameters
from bayes_mrtensor.results.fit import Fit, contents
from bayes_mrtensor.tensor.tensor import marks_of

#: So many independent draws in each of four chains pass the checks.
DRAWS = 100
#: The share of all networks that may be new, changed or gone, and that of any group's.
_MOST_NEW, _MOST_IN_A_GROUP = 0.05, 0.1
_MOVES = 3


class Moved(NamedTuple):
    state: gibbs.State
    chain: int
    #: How many of the earlier draws have been used.
    used: int


def applies(earlier: Fit, problem: Problem, same: pd.Index) -> bool:
    """Whether the model is the same, and the data nearly. `same` are the unchanged networks."""
    old, new = contents(earlier).design, problem.design
    if not (earlier.converged and earlier.prior == problem.prior and _groups(old) == _groups(new)):
        return False
    # The sampler's own effects follow more slowly, so results must give the tendencies instead.
    if (
        problem.baseline
        or marks_of(problem.tensor)
        or marks_of(earlier.tensor)
        or (new and not problem.observations)
    ):
        return False
    for tensor, design in ((earlier.tensor, old), (problem.tensor, new)):
        differs = pd.Series(~tensor.networks.isin(same))
        by_group = (
            differs.groupby(term.places).mean() for term in (design.terms if design else ())
        )
        if differs.mean() > _MOST_NEW or any(share.max() > _MOST_IN_A_GROUP for share in by_group):
            return False
    return hamiltonian.pays(problem.cells.networks, Events.on_host(problem.tensor))


def sampler(engine: Sampler, earlier: Fit, problem: Problem, same: pd.Index) -> Sampler:
    """A sampler that moves the earlier draws, and then goes on as any other."""
    draws = contents(earlier).draws
    places = np.unique(np.linspace(0, draws.shape[1] - 1, DRAWS).round().astype(int))
    theirs, ours = (each.tensor.networks.get_indexer(same) for each in (earlier, problem))
    settled = _settling(problem, same)

    def advance(now: Moved, sweeps: int) -> Moved:
        if now.used == len(places):
            return now._replace(state=engine.advance(now.state, sweeps))
        sites = {name: np.array(value) for name, value in now.state.parameters.sites().items()}
        for name, value in draws.at(now.chain, places[now.used]).sites().items():
            if "network" in DIMS[name]:
                sites[name][ours] = value[theirs]
            else:
                sites[name][...] = value
        state = settled(now.state._replace(parameters=Parameters.from_sites(sites)))
        return Moved(engine.advance(state, sweeps), now.chain, now.used + 1)

    def init(chain: int, check: Callable[[], None]) -> Moved:
        """The first state. With the seed's own key, a draw would be pushed alike every week."""
        stream = zlib.crc32(draws.sites["usage"][chain, -1].tobytes())
        return Moved(engine.init(chain, check)._replace(key=problem.key(stream)), chain, 0)

    return engine._replace(
        init=init,
        advance=advance,
        warm=lambda now, sweeps, _: now._replace(state=engine.advance(now.state, sweeps)),
        record=lambda now: engine.record(now.state),
    )


def _settling(problem: Problem, same: pd.Index) -> Callable[[gibbs.State], gibbs.State]:
    """Sweeps for new networks, whose shares suited the last draw and must first suit this one."""
    tensor = problem.tensor
    new = np.flatnonzero(~tensor.networks.isin(same) & (tensor.totals > 0).to_numpy())
    if not len(new):
        return lambda state: state
    events, padded = Events.of(tensor.select(tensor.networks[new])), padded_shape(new)[0]
    totals = pad(tensor.totals.to_numpy(float)[new], (padded,))

    def settled(state: gibbs.State) -> gibbs.State:
        factors, rows = state.parameters.factors, np.resize(new, padded)
        shapes, usage = (
            np.asarray(sweep.usage_shapes(state.parameters, problem.whole_prior)),
            np.array(factors.usage),
        )
        key, moved = _moved(
            state.key, factors._replace(usage=usage[rows]), shapes[rows], totals, events
        )
        usage[new] = np.asarray(moved)[: len(new)]
        parameters = state.parameters._replace(factors=factors._replace(usage=usage))
        return state._replace(parameters=parameters, key=key)

    return settled


@jax.jit
def _moved(
    key: PRNGKeyArray, factors: Factors, shapes: Array, totals: Array, events: Events
) -> tuple[PRNGKeyArray, Array]:
    """An earlier draw for the new data. Anchored θ_n ~ Dirichlet(α_n), whatever the volume.

    So θ_n times a Gamma(Σ α_n + N_n) is the usages of `usage_hmc` with no rate.
    """
    key, total_key, move_key = jax.random.split(key, 3)
    dense, volume = hamiltonian.at_pairs(factors, events), factors.usage.sum(1, keepdims=True)
    total = jnp.exp(random.log_gamma(total_key, shapes.sum(1) + totals))[:, None]

    def move(usage: Array, key: PRNGKeyArray) -> tuple[Array, Array]:
        return hamiltonian.move(dense, usage, key, shapes, jnp.zeros_like(volume))

    free, _ = jax.lax.scan(move, total * factors.usage / volume, jax.random.split(move_key, _MOVES))
    return key, volume * free / free.sum(1, keepdims=True)


def _groups(design: Design | None) -> Any:
    return design and [(term.name, term.groups) for term in design.terms]
