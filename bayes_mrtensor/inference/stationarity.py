"""Whether a chain's warm-up has ended, from a few numbers that do not depend on motifs' labels."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

#: Observations before the first verdict.
LEAST = 16


def has_settled(watched: Sequence[NDArray]) -> bool:
    """Whether, in every series, the last two quarters differ by less than they vary.

    The measure is the series' own spread, and not a standard error: a drift that is small beside
    the posterior's width does no harm, and a long chain would always detect one.
    """
    if len(watched) < LEAST:
        return False
    quarter = len(watched) // 4
    earlier, later = np.array(watched[-2 * quarter :]).reshape(2, quarter, -1)
    spread = np.sqrt((earlier.var(0, ddof=1) + later.var(0, ddof=1)) / 2)
    return bool((np.abs(later.mean(0) - earlier.mean(0)) <= 0.75 * spread).all())
