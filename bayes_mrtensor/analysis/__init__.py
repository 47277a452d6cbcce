"""What to do with a fit: check it, compare it, and relate it to teams and results."""

from bayes_mrtensor.analysis.attribution import breakdown
from bayes_mrtensor.analysis.descriptions import describe, unexplained
from bayes_mrtensor.analysis.fixtures import preview
from bayes_mrtensor.analysis.inverse_regression import mnir
from bayes_mrtensor.analysis.methods import compare, match_motifs, pooled_score
from bayes_mrtensor.analysis.outcomes import Embedding, embed
from bayes_mrtensor.analysis.overviews import style_map, timeline
from bayes_mrtensor.analysis.predictive import predictive_checks
from bayes_mrtensor.analysis.scouting import comparisons
from bayes_mrtensor.analysis.sentences import findings
from bayes_mrtensor.analysis.styles import similar_styles, style, style_distances
from bayes_mrtensor.analysis.teams import (
    bray_curtis,
    contrast,
    dissimilarity,
    similar_teams,
    team_profile,
)
from bayes_mrtensor.analysis.validation import validate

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
    "findings",
    "match_motifs",
    "mnir",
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
