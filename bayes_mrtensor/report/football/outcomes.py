"""The page's part on passing and results."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_mrtensor.analysis.outcomes.cross_validation import LEAST_MATCHES
from bayes_mrtensor.analysis.outcomes.embedding import GALLERIES, Embedding, match_numbers
from bayes_mrtensor.data.match_length import has_extra_time
from bayes_mrtensor.drawing.labels import cut
from bayes_mrtensor.io.bidi import isolated
from bayes_mrtensor.io.columns.by_name import GOALS
from bayes_mrtensor.plot.outcomes import farthest, label_of
from bayes_mrtensor.report import svg, verdicts
from bayes_mrtensor.results.fit import Fit

_LABELS = 8


def why_left_out(fit: Fit) -> str:
    table = fit.tensor.table
    matches = match_numbers(table).max() + 1
    if not set(GOALS) <= set(table):
        return "no matches table with goals_for and goals_against was given (--matches FILE)"
    if (lacking := table[list(GOALS)].isna().any(axis=1)).any():
        return (
            f"{lacking.sum():,} of the networks have no goals in the matches table (--matches FILE)"
        )
    if matches < LEAST_MATCHES:
        return f"it takes {LEAST_MATCHES} matches to check, and the data have {matches}"
    return "" if fit.usage.values.any(axis=1).all() else "some networks have no usage of any motif"


def section(embedding: Embedding, validation: pd.DataFrame) -> dict[str, Any]:
    table, points = embedding.table, embedding.scores[list(GOALS)].to_numpy() * [1, -1]
    chosen = farthest(points, _LABELS).tolist()
    minutes = table.get("minutes", np.zeros(len(table)))
    labels = [label_of(embedding, i, lambda name: isolated(cut(name))) for i in chosen]
    return {
        "verdict": verdicts.on_outcomes(validation, embedding.fit.tensor.source.noun),
        "validation": validation,
        "layouts": svg.scatters(points, chosen, labels),
        "results": np.sign(table["goals_for"] - table["goals_against"]).astype(int).tolist(),
        "galleries": [embedding.gallery(kind, most=3) for kind in GALLERIES],
        "extra_time": set(table.loc[has_extra_time(minutes)].get("match_id", ())),
        "matches": embedding.matches() if {"match_id", "team"} <= set(table) else None,
    }
