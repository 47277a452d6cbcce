"""Random-walk Metropolis on many independent numbers at once."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray


def walk(
    rng: np.random.Generator,
    start: NDArray,
    log_density: Callable[[NDArray], NDArray],
    widths: Sequence[float] = (0.8, 0.25, 0.08),
) -> NDArray:
    """One step of each width, so that one of them suits the conditional without any tuning."""
    now, density = start, log_density(start)
    for width in widths:
        proposal = now + width * rng.standard_normal(now.shape)
        proposed = log_density(proposal)
        accepted = proposed - density > -rng.standard_exponential(now.shape)
        now, density = np.where(accepted, proposal, now), np.where(accepted, proposed, density)
    return now
