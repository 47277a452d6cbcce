"""Which of many differences are clear, and which likely. Every finding and mark follows this."""

from enum import Enum
from typing import cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtr, stdtr

from bayes_mrtensor.results.effects import TENDENCIES
from bayes_mrtensor.results.fit import Fit
from bayes_mrtensor.results.run import Status

_FALSE_DISCOVERY_RATE, _FALSE_SIGN_RATE = 0.05, 0.01
#: Each grade, from the surest, with how many times the error rate of a clear finding it allows.
GRADES = {"clear": 1, "likely": 4}
_UNUSABLE = (Status.NOT_MIXED, Status.TOO_FEW_DRAWS, Status.DIVERGENT)


class Pool(Enum):
    """Comparisons are judged in pools, so that hundreds of motifs do not drown the families.

    A number is the pool's false discovery rate among clear findings. The sampler's effects need
    none. Nor do tendencies, whose probabilities hold as they stand: 97.5% is clear, and 90% likely.
    """

    COARSE, FINE, STATES, FIELD, EFFECTS, TENDENCIES = 0.035, 0.01, 0.025, 0.05, "effects", None

    def choose(self, p_values: pd.Series, grade: str = "clear") -> pd.Series:
        leeway = GRADES[grade]
        if self is Pool.TENDENCIES:
            return p_values <= leeway * _FALSE_DISCOVERY_RATE
        if self is Pool.EFFECTS:
            return supported_after_shrinkage(p_values / leeway)
        return supported(p_values, leeway * cast(float, self.value))


def p_value(mean: NDArray, error: NDArray, freedom: float | NDArray = np.inf) -> NDArray:
    """Twice the probability of the other sign. Draws are too few for tails as far as these."""
    size = np.divide(np.abs(mean), error, out=np.zeros(np.shape(mean)), where=error > 0)
    return 2 * stdtr(freedom, -size)


def predictive_p_value(gaps: NDArray, drift: NDArray) -> NDArray:
    """`p_value` from draws (draw, ...), for later matches: each gap drifts by that variance."""
    more = ndtr(gaps / np.sqrt(drift + 1e-30)).mean(0)
    return 2 * np.minimum(more, 1 - more)


def supported(p_values: pd.Series, level: float = _FALSE_DISCOVERY_RATE) -> pd.Series:
    """Benjamini and Hochberg's choice among all that were looked at. NaN was not looked at.

    `level` bounds the false discovery rate, and where nothing differs the chance of choosing any.
    """
    ordered = np.sort(p_values.dropna())
    passing = ordered[ordered <= level * np.arange(1, len(ordered) + 1) / len(ordered)]
    return p_values <= passing.max(initial=-1)


def supported_after_shrinkage(p_values: pd.Series) -> pd.Series:
    """The surest effects, as long as one in a hundred of them is expected to have the wrong sign.

    Their prior is learned from all that are looked at, and shrinks them to nothing if groups do
    not differ. That is the allowance for their number, and `supported` would make it twice.
    """
    ordered = np.sort(p_values[p_values <= _FALSE_DISCOVERY_RATE])
    false_sign_rate = np.cumsum(ordered / 2) / np.arange(1, len(ordered) + 1)
    return p_values <= ordered[false_sign_rate <= _FALSE_SIGN_RATE].max(initial=-1)


def obstacle(fit: Fit, model: str = "") -> str:
    """Why this fit can support no finding by that model, if that is so."""
    if model == TENDENCIES and fit.method in ("map", "svi"):  # they have chains of their own
        return ""
    if fit.method == "map":
        return "a point estimate cannot tell a difference from noise. --method gibbs can"
    if fit.method == "svi":
        return "the intervals of this quick method are too narrow to judge by. Use --method gibbs"
    if fit.status in _UNUSABLE:
        return "the fit did not settle. A longer one, with --warmup and --draws, may"
    return ""
