"""Bayesian multiresolution tensor decomposition of spatial passing networks.

The names in `__all__` are the public surface. Each is imported on first use, so that reading a
file does not wait for JAX.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bayes_mrtensor._version import __version__

if TYPE_CHECKING:
    from bayes_mrtensor import analysis, datasets, plot
    from bayes_mrtensor.checks import FitWarning, InputError, InputWarning
    from bayes_mrtensor.counting import read_tensor
    from bayes_mrtensor.fitting.archive import find_reference
    from bayes_mrtensor.fitting.evaluation import evaluate
    from bayes_mrtensor.fitting.mcmc import fit_mcmc, run_on
    from bayes_mrtensor.fitting.point import fit_map
    from bayes_mrtensor.fitting.variational import fit_svi
    from bayes_mrtensor.inference.kernel import Gibbs
    from bayes_mrtensor.io.events import read_events
    from bayes_mrtensor.models.btd import model, observe
    from bayes_mrtensor.models.priors import Anchored, Flat, Hierarchical, LogSum
    from bayes_mrtensor.report.outputs import write_report
    from bayes_mrtensor.results.fit import Fit
    from bayes_mrtensor.results.forecast import Forecast
    from bayes_mrtensor.results.posterior import from_samples
    from bayes_mrtensor.results.status import Status
    from bayes_mrtensor.results.storage import load
    from bayes_mrtensor.tensor import Tensor, tensorize

__all__ = [
    "Anchored",
    "Fit",
    "FitWarning",
    "Flat",
    "Forecast",
    "Gibbs",
    "Hierarchical",
    "InputError",
    "InputWarning",
    "LogSum",
    "Status",
    "Tensor",
    "__version__",
    "analysis",
    "datasets",
    "evaluate",
    "find_reference",
    "fit_map",
    "fit_mcmc",
    "fit_svi",
    "from_samples",
    "load",
    "model",
    "observe",
    "plot",
    "read_events",
    "read_tensor",
    "run_on",
    "tensorize",
    "write_report",
]

_SUBPACKAGES = ("analysis", "datasets", "plot")
_HOMES = {
    "checks": ("FitWarning", "InputError", "InputWarning"),
    "counting": ("read_tensor",),
    "fitting.archive": ("find_reference",),
    "fitting.evaluation": ("evaluate",),
    "fitting.point": ("fit_map",),
    "fitting.mcmc": ("fit_mcmc", "run_on"),
    "fitting.variational": ("fit_svi",),
    "inference.kernel": ("Gibbs",),
    "results.posterior": ("from_samples",),
    "io.events": ("read_events",),
    "models.btd": ("model", "observe"),
    "models.priors": ("Anchored", "Flat", "Hierarchical", "LogSum"),
    "report.outputs": ("write_report",),
    "results.fit": ("Fit",),
    "results.forecast": ("Forecast",),
    "results.status": ("Status",),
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
