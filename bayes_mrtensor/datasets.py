"""Real and simulated data."""

from bayes_mrtensor.football.datasets import Competition
from bayes_mrtensor.football.datasets.open_data import load
from bayes_mrtensor.football.datasets.simulated import simulate

__all__ = ["Competition", "load", "simulate"]
