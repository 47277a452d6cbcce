"""Figures. Each function takes matplotlib axes, or makes its own, and returns them."""

from bayes_mrtensor.plot.checks import comparison, predictive_checks
from bayes_mrtensor.plot.fitting import dimensions, trace
from bayes_mrtensor.plot.flows import motif, motifs

__all__ = ["comparison", "dimensions", "motif", "motifs", "predictive_checks", "trace"]
