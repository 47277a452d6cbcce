# The public names, which lazy_loader reads from here.

from . import analysis, datasets, plot
from ._version import __version__
from .checks import FitWarning, InputError, InputWarning
from .fitting.evaluation import evaluate
from .fitting.find_reference import find_reference
from .fitting.from_samples import from_samples
from .fitting.mcmc import fit_mcmc, run_on
from .fitting.point import fit_map
from .fitting.variational import fit_svi
from .football.clips import write_clips
from .inference.gibbs.kernel import Gibbs
from .io.reading import read_events
from .models.model import intensity, model, observe
from .models.priors import Anchored, Flat, Hierarchical, LogSum
from .report.outputs import write_report
from .results.fit import Fit, load
from .results.forecast import Forecast
from .results.run import Status
from .tensor.counting import read_tensor, tensorize
from .tensor.tensor import Tensor
from .updates import update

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
    "intensity",
    "load",
    "model",
    "observe",
    "plot",
    "read_events",
    "read_tensor",
    "run_on",
    "tensorize",
    "update",
    "write_clips",
    "write_report",
]
