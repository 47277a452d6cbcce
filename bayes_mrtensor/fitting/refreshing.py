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

from bayes_mrtensor.compute import random
from bayes_mrtensor.compute.cells import pad, room_for
from bayes_mrtensor.compute.factors import Factors
from bayes_mrtensor.fitting.problem import Problem
from bayes_mrtensor.inference import gibbs, usage_hmc
from bayes_mrtensor.inference.allocation import Events
from bayes_mrtensor.inference.chains import Sampler
from bayes_mrtensor.models.effects.design import Design
from bayes_mrtensor.models.parameters import Parameters
from bayes_mrtensor.results.draws import DIMS
from bayes_mrtensor.results.fit import Fit, contents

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
    if new and not problem.evidence:
        return False
    for tensor, design in ((earlier.tensor, old), (problem.tensor, new)):
        differs = pd.Series(~tensor.networks.isin(same))
        by_group = (
            differs.groupby(term.places).mean() for term in (design.terms if design else ())
        )
        if differs.mean() > _MOST_NEW or any(own.max() > _MOST_IN_A_GROUP for own in by_group):
            return False
    return usage_hmc.pays(problem.cells.networks, Events.on_host(problem.tensor))


def sampler(engine: Sampler, earlier: Fit, problem: Problem, same: pd.Index) -> Sampler:
    """After the earlier draws are used up, each chain goes on as any other."""
    draws = contents(earlier).draws
    places = np.unique(np.linspace(0, draws.shape[1] - 1, DRAWS).round().astype(int))
    theirs, ours = (own.tensor.networks.get_indexer(same) for own in (earlier, problem))
    settled = _settling(problem, same)

    def advance(now: Moved, sweeps: int) -> Moved:
        if now.used == len(places):
            return now._replace(state=engine.advance(now.state, sweeps))
        sites = {name: np.array(own) for name, own in now.state.parameters.sites().items()}
        for name, own in draws.at(now.chain, places[now.used]).sites().items():
            if "network" in DIMS[name]:
                sites[name][ours] = own[theirs]
            else:
                sites[name][...] = own
        state = settled(now.state._replace(parameters=Parameters.from_sites(sites)))
        return Moved(engine.advance(state, sweeps), now.chain, now.used + 1)

    def init(chain: int, check: Callable[[], None]) -> Moved:
        """With the seed's own numbers, a draw would be pushed the same way every week."""
        own = zlib.crc32(draws.sites["usage"][chain, -1].tobytes())
        return Moved(engine.init(chain, check)._replace(key=problem.key(own)), chain, 0)

    return engine._replace(
        init=init,
        advance=advance,
        warm=lambda now, sweeps: now._replace(state=engine.advance(now.state, sweeps)),
        record=lambda now: engine.record(now.state),
    )


def _settling(problem: Problem, same: pd.Index) -> Callable[[gibbs.State], gibbs.State]:
    """New networks come with the shares that suited the last draw, and must first suit this one."""
    tensor = problem.tensor
    new = np.flatnonzero(~tensor.networks.isin(same) & (tensor.totals > 0).to_numpy())
    if not len(new):
        return lambda state: state
    events, room = Events.of(tensor.select(tensor.networks[new])), room_for(new)[0]
    totals = pad(tensor.totals.to_numpy(float)[new], (room,))

    def settled(state: gibbs.State) -> gibbs.State:
        factors, rows = state.parameters.factors, np.resize(new, room)
        shapes, usage = (
            np.asarray(problem.whole_prior.usage_shapes(state.parameters)),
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
    """Under every anchored prior θ_n ~ Dirichlet(α_n), whatever the network's volume.

    So θ_n times a Gamma(Σ α_n + N_n) is the usages of `usage_hmc` with no rate.
    """
    key, total_key, move_key = jax.random.split(key, 3)
    dense, volume = usage_hmc.at_pairs(factors, events), factors.usage.sum(1, keepdims=True)
    total = jnp.exp(random.log_gamma(total_key, shapes.sum(1) + totals))[:, None]

    def move(usage: Array, key: PRNGKeyArray) -> tuple[Array, Array]:
        return usage_hmc.move(dense, usage, key, shapes, jnp.zeros_like(volume))

    free, _ = jax.lax.scan(move, total * factors.usage / volume, jax.random.split(move_key, _MOVES))
    return key, volume * free / free.sum(1, keepdims=True)


def _groups(design: Design | None) -> Any:
    return design and [(term.name, term.groups) for term in design.terms]
