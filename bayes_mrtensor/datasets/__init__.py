"""Real and simulated data."""

from bayes_mrtensor.datasets.competition import Competition
from bayes_mrtensor.datasets.simulated import simulate
from bayes_mrtensor.datasets.wyscout import load

__all__ = ["Competition", "load", "simulate"]
