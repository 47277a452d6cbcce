"""The one place that knows ArviZ, in both its 0.x and its 1.x form."""

import warnings
from types import ModuleType
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray


def container(groups: dict[str, xr.Dataset]) -> Any:
    """`InferenceData` under ArviZ 0.x, and `DataTree` under 1.x."""
    az = _arviz()
    if az.__version__.startswith("0."):
        return az.InferenceData(**groups)
    return xr.DataTree.from_dict(groups)


def rhat_and_ess(draws: NDArray) -> tuple[NDArray, NDArray]:
    """Rank-normalised split R-hat and bulk ESS of draws (chain, draw, quantity).

    A single chain is judged by its two halves.
    """
    if len(draws) == 1:
        half = draws.shape[1] // 2
        draws = np.stack([draws[0, :half], draws[0, -half:]])
    az, dataset = _arviz(), xr.Dataset({"x": (("chain", "draw", "quantity"), draws)})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a constant quantity gives NaN, which the caller handles
        return az.rhat(dataset, method="rank")["x"].values, az.ess(dataset, method="bulk")[
            "x"
        ].values


def _arviz() -> ModuleType:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # 0.23 announces 1.0 when imported
        import arviz
    return arviz
