"""Figures. Each function takes matplotlib axes, or makes its own, and returns them."""

from bayes_mrtensor.plot.achievements import losses, pass_network, threat
from bayes_mrtensor.plot.compare_fits import comparison
from bayes_mrtensor.plot.events import passes
from bayes_mrtensor.plot.fitting import dimensions, trace
from bayes_mrtensor.plot.flows import family, motif, motifs, unexplained
from bayes_mrtensor.plot.football import comparisons, preview, style_map, timeline
from bayes_mrtensor.plot.groups import breakdown, dissimilarity, shares
from bayes_mrtensor.plot.outcomes import embedding, gallery
from bayes_mrtensor.plot.predictive import predictive_checks
from bayes_mrtensor.plot.profiles import contrast, group_style, team_profile

__all__ = [
    "breakdown",
    "comparison",
    "comparisons",
    "contrast",
    "dimensions",
    "dissimilarity",
    "embedding",
    "family",
    "gallery",
    "group_style",
    "losses",
    "motif",
    "motifs",
    "pass_network",
    "passes",
    "predictive_checks",
    "preview",
    "shares",
    "style_map",
    "team_profile",
    "threat",
    "timeline",
    "trace",
    "unexplained",
]
