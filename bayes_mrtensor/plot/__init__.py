"""Figures. Each function takes matplotlib axes, or makes its own, and returns them."""

import lazy_loader

from bayes_mrtensor.plot.baseline import decay
from bayes_mrtensor.plot.checks import comparison, dimensions, predictive_checks, trace
from bayes_mrtensor.plot.flows import family, motif, motifs, passes, unexplained
from bayes_mrtensor.plot.groups import breakdown, dissimilarity, shares
from bayes_mrtensor.plot.outcomes import embedding, gallery
from bayes_mrtensor.plot.profiles import contrast, group_style, team_profile

# Those about teams are loaded on first use.
__getattr__, _, _ = lazy_loader.attach(
    "bayes_mrtensor",
    submod_attrs={
        "football.figures": [
            "comparisons",
            "losses",
            "pass_network",
            "preview",
            "style_map",
            "threat",
            "timeline",
        ]
    },
)

__all__ = [
    "breakdown",
    "comparison",
    "comparisons",
    "contrast",
    "decay",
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


def __dir__() -> list[str]:
    return __all__
