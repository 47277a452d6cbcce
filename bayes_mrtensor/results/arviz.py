"""The one place that knows ArviZ, in both its 0.x and its 1.x form."""

import warnings
from types import ModuleType
from typing import Any

import xarray as xr


def container(groups: dict[str, xr.Dataset]) -> Any:
    """`InferenceData` under ArviZ 0.x, and `DataTree` under 1.x."""
    az = _arviz()
    if az.__version__.startswith("0."):
        return az.InferenceData(**groups)
    return xr.DataTree.from_dict(groups)


def _arviz() -> ModuleType:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # 0.23 announces 1.0 when imported
        import arviz
    return arviz
