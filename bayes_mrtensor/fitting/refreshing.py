"""An earlier fit's draws, each moved by one sweep to data that have grown a little.

Late in a season, a round shifts the posterior by under a fifth of a standard deviation. After one
thorough sweep, what is left of that is within Monte Carlo error, and it shrinks again at every
update. The earlier draws are nearly independent, so there is no need to walk from one to the next.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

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
    """After the earlier draws are used up, each chain goes on as any other.

    New networks keep their usages from one draw to the next, having settled in the warm-up.
    """
    draws = contents(earlier).draws
    places = np.unique(np.linspace(0, draws.shape[1] - 1, DRAWS).round().astype(int))
    theirs, ours = (own.tensor.networks.get_indexer(same) for own in (earlier, problem))

    def advance(now: Moved, sweeps: int) -> Moved:
        if now.used == len(places):
            return now._replace(state=engine.advance(now.state, sweeps))
        sites = {name: np.array(own) for name, own in now.state.parameters.sites().items()}
        for name, own in draws.at(now.chain, places[now.used]).sites().items():
            if "network" in DIMS[name]:
                sites[name][ours] = own[theirs]
            else:
                sites[name][...] = own
        state = engine.advance(now.state._replace(parameters=Parameters.from_sites(sites)), 1)
        return Moved(state, now.chain, now.used + 1)

    return engine._replace(
        init=lambda chain, check: Moved(engine.init(chain, check), chain, 0),
        advance=advance,
        warm=lambda now, sweeps: now._replace(state=engine.advance(now.state, sweeps)),
        record=lambda now: engine.record(now.state),
    )


def _groups(design: Design | None) -> Any:
    return design and [(term.name, term.groups) for term in design.terms]
