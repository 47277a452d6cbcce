"""Bayesian multiresolution tensor decomposition of spatial passing networks.

The names in `__all__` are the public surface. Each is imported on first use, so that reading a
file does not wait for JAX.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bayes_mrtensor._version import __version__

if TYPE_CHECKING:
    from bayes_mrtensor import datasets, plot
    from bayes_mrtensor.checks import FitWarning, InputError
    from bayes_mrtensor.fitting.point import fit_map
    from bayes_mrtensor.io.events import read_events
    from bayes_mrtensor.models.btd import model, observe
    from bayes_mrtensor.models.priors import Flat, Hierarchical, LogSum
    from bayes_mrtensor.results.fit import Fit
    from bayes_mrtensor.results.storage import load
    from bayes_mrtensor.tensor import Tensor, tensorize

__all__ = [
    "Fit",
    "FitWarning",
    "Flat",
    "Hierarchical",
    "InputError",
    "LogSum",
    "Tensor",
    "__version__",
    "datasets",
    "fit_map",
    "load",
    "model",
    "observe",
    "plot",
    "read_events",
    "tensorize",
]

_SUBPACKAGES = ("datasets", "plot")
_HOMES = {
    "checks": ("FitWarning", "InputError"),
    "fitting.point": ("fit_map",),
    "io.events": ("read_events",),
    "models.btd": ("model", "observe"),
    "models.priors": ("Flat", "Hierarchical", "LogSum"),
    "results.fit": ("Fit",),
    "results.storage": ("load",),
    "tensor": ("Tensor", "tensorize"),
}


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return import_module(f"{__name__}.{name}")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
