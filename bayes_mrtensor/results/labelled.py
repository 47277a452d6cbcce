"""Arrays with named dims."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayes_mrtensor.checks import central
from bayes_mrtensor.data.tensor import GRID_DIMS
from bayes_mrtensor.space import tiles


def central_interval(draws: xr.DataArray, prob: float) -> xr.DataArray:
    """Quantiles over chain and draw, along a dim `bound`."""
    bounds = draws.quantile(central(prob), ("chain", "draw"), skipna=False)
    return bounds.rename(quantile="bound").assign_coords(bound=["low", "high"])


def on_grid(name: str, matrices: NDArray, scale: int, leading: dict[str, Any]) -> xr.DataArray:
    coords = leading | dict.fromkeys(GRID_DIMS, np.arange(2**scale))
    return xr.DataArray(tiles.to_grid(matrices, scale), coords, tuple(coords), name=name)
