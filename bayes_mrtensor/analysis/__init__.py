"""What to do with a fit: check it, compare it, and relate it to teams and results."""

import lazy_loader

from bayes_mrtensor.analysis._findings import findings
from bayes_mrtensor.analysis.attribution import breakdown
from bayes_mrtensor.analysis.checks import compare, match_motifs, pooled_score, predictive_checks
from bayes_mrtensor.analysis.cross_validation import validate
from bayes_mrtensor.analysis.distances import (
    bray_curtis,
    dissimilarity,
    similar_styles,
    similar_teams,
    style_distances,
)
from bayes_mrtensor.analysis.embedding import Embedding, embed
from bayes_mrtensor.analysis.inverse_regression import mnir
from bayes_mrtensor.analysis.motifs import describe, unexplained
from bayes_mrtensor.analysis.profiles import contrast, style, team_profile

# Those about teams are loaded on first use.
__getattr__, _, _ = lazy_loader.attach(
    "bayes_mrtensor",
    submod_attrs={
        "football.findings.aspects": ["comparisons"],
        "football.findings.illustrations": ["examples"],
        "football.findings.preview": ["preview"],
        "football.findings.tables": ["measures", "players", "style_map", "timeline"],
    },
)

__all__ = [
    "Embedding",
    "bray_curtis",
    "breakdown",
    "compare",
    "comparisons",
    "contrast",
    "describe",
    "dissimilarity",
    "embed",
    "examples",
    "findings",
    "match_motifs",
    "measures",
    "mnir",
    "players",
    "pooled_score",
    "predictive_checks",
    "preview",
    "similar_styles",
    "similar_teams",
    "style",
    "style_distances",
    "style_map",
    "team_profile",
    "timeline",
    "unexplained",
    "validate",
]


def __dir__() -> list[str]:
    return __all__
