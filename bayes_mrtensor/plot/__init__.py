"""Figures. Each function takes matplotlib axes, or makes its own, and returns them."""

from bayes_mrtensor.plot.checks import comparison, predictive_checks
from bayes_mrtensor.plot.events import passes
from bayes_mrtensor.plot.fitting import dimensions, trace
from bayes_mrtensor.plot.flows import motif, motifs, unexplained
from bayes_mrtensor.plot.outcomes import embedding, gallery
from bayes_mrtensor.plot.styles import group_style
from bayes_mrtensor.plot.teams import contrast, dissimilarity, shares, team_profile

__all__ = [
    "comparison",
    "contrast",
    "dimensions",
    "dissimilarity",
    "embedding",
    "gallery",
    "group_style",
    "motif",
    "motifs",
    "passes",
    "predictive_checks",
    "shares",
    "team_profile",
    "trace",
    "unexplained",
]
