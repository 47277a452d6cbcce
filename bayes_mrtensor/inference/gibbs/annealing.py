"""An annealed warm-up, for own motifs that tilt a baseline.

Sharp motifs stay wherever they first settle, so chains would tile the pairs in different ways. So
α starts high, which keeps the motifs broad, and falls. Meanwhile ε is held at 1, or it would take
up what the motifs have yet to find, and the popularities are held up, so that no motif dies.
"""

import numpy as np

from bayes_mrtensor.models.factors import Parameters, hyper_of
from bayes_mrtensor.models.priors import Conjugate

#: The share of the warm-up that it takes.
SHARE = 0.8
# α against its prior mean, at the start and at the end.
_BROADEST, _SHARPEST = 12.0, 1.5
# Σ_h a_h, and how much of the average motif's events each is given.
_POPULARITY, _LEAST = 40.0, 0.125


def at(progress: float, state: Parameters, prior: Conjugate) -> Parameters:
    """The state with the α and the a to hold, at some progress from 0 to 1."""
    assert state.hyper is not None
    old, events = hyper_of(state).concentration, np.sum(state.factors.usage, 0)
    alpha, given = prior.expected_concentration(len(old)), len(prior.given_concentration(len(old)))
    alpha[given:] *= _BROADEST * (_SHARPEST / _BROADEST) ** progress
    events = events + _LEAST * events.mean()
    popularity = _POPULARITY * events / events.sum()
    held = state.hyper._replace(popularity=popularity, concentration=alpha.astype(old.dtype))
    return state._replace(hyper=held)
