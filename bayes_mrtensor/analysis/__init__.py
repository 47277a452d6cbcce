"""What to do with a fit: check it, compare it, and relate it to teams and results."""

from bayes_mrtensor.analysis.methods import compare, match_motifs, pooled_score
from bayes_mrtensor.analysis.predictive import predictive_checks

__all__ = ["compare", "match_motifs", "pooled_score", "predictive_checks"]
