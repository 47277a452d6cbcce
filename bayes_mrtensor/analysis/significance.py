"""Which of many differences are clear, and which likely. Every finding and mark follows this."""

from enum import Enum
from typing import cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtr, stdtr

from bayes_mrtensor.results.fit import Fit
from bayes_mrtensor.results.status import Status

_FLUKES, _MEAN_DOUBT = 0.05, 0.01
#: Each grade, from the surest, with how many times the doubt of a clear finding it allows.
GRADES = {"clear": 1, "likely": 4}
_UNUSABLE = (Status.NOT_MIXED, Status.TOO_FEW_DRAWS, Status.DIVERGENT)


class Pool(Enum):
    """Comparisons are judged in pools, so that hundreds of motifs do not drown the families.

    A number is the pool's chance of a clear fluke where nothing differs. The sampler's effects need
    none. Nor do tendencies, whose probabilities hold as they stand: 97.5% is clear, and 90% likely.
    """

    COARSE, FINE, STATES, FIELD, EFFECTS, TENDENCIES = 0.035, 0.01, 0.025, 0.05, "effects", None

    def choose(self, chances: pd.Series, grade: str = "clear") -> pd.Series:
        leeway = GRADES[grade]
        if self is Pool.TENDENCIES:
            return chances <= leeway * _FLUKES
        if self is Pool.EFFECTS:
            return supported_after_shrinkage(chances / leeway)
        return supported(chances, leeway * cast(float, self.value))


def chance_of(mean: NDArray, error: NDArray, freedom: float | NDArray = np.inf) -> NDArray:
    """Twice the probability of the other sign. Draws are too few for tails as far as these."""
    size = np.divide(np.abs(mean), error, out=np.zeros(np.shape(mean)), where=error > 0)
    return 2 * stdtr(freedom, -size)


def chance_later(gaps: NDArray, drift: NDArray) -> NDArray:
    """The same from draws (draw, ...), for later matches: each gap changes with that variance."""
    more = ndtr(gaps / np.sqrt(drift + 1e-30)).mean(0)
    return 2 * np.minimum(more, 1 - more)


def supported(chances: pd.Series, flukes: float = _FLUKES) -> pd.Series:
    """Benjamini and Hochberg's choice among all that were looked at. NaN was not looked at.

    `flukes` bounds their expected share, and where nothing differs the chance of choosing any.
    """
    ordered = np.sort(chances.dropna())
    passing = ordered[ordered <= flukes * np.arange(1, len(ordered) + 1) / len(ordered)]
    return chances <= passing.max(initial=-1)


def supported_after_shrinkage(chances: pd.Series) -> pd.Series:
    """The surest effects, as long as one in a hundred of them is expected to have the wrong sign.

    Their prior is learned from all that are looked at, and shrinks them to nothing if groups do
    not differ. That is the allowance for their number, and `supported` would make it twice.
    """
    ordered = np.sort(chances[chances <= _FLUKES])
    doubt = np.cumsum(ordered / 2) / np.arange(1, len(ordered) + 1)
    return chances <= ordered[doubt <= _MEAN_DOUBT].max(initial=-1)


def obstacle(fit: Fit) -> str:
    """Why this fit can support no finding, if that is so."""
    if fit.method == "map":
        return "a point estimate cannot tell a difference from noise. --method gibbs can"
    if fit.method == "svi":
        return "the intervals of this quick method are too narrow to judge by. Use --method gibbs"
    if fit.status in _UNUSABLE:
        return "the fit did not settle. A longer one, with --warmup and --draws, may"
    return ""
