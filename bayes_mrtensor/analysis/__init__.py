"""What to do with a fit: check it, compare it, and relate it to teams and results."""

from bayes_mrtensor.analysis._findings import findings
from bayes_mrtensor.analysis.checks.compare_fits import compare, match_motifs, pooled_score
from bayes_mrtensor.analysis.checks.predictive import predictive_checks
from bayes_mrtensor.analysis.football.comparisons import comparisons
from bayes_mrtensor.analysis.football.illustrations import examples
from bayes_mrtensor.analysis.football.map_and_timeline import style_map, timeline
from bayes_mrtensor.analysis.football.observed import measures, players
from bayes_mrtensor.analysis.football.preview import preview
from bayes_mrtensor.analysis.groups.distances import (
    bray_curtis,
    dissimilarity,
    similar_styles,
    similar_teams,
    style_distances,
)
from bayes_mrtensor.analysis.groups.profiles import contrast, style, team_profile
from bayes_mrtensor.analysis.motifs.attribution import breakdown
from bayes_mrtensor.analysis.motifs.descriptions import describe, unexplained
from bayes_mrtensor.analysis.outcomes.cross_validation import validate
from bayes_mrtensor.analysis.outcomes.embedding import Embedding, embed
from bayes_mrtensor.analysis.outcomes.inverse_regression import mnir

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
