"""The figures and tables of each section of the report."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from bayes_mrtensor import analysis, plot
from bayes_mrtensor.analysis import teams
from bayes_mrtensor.analysis.outcomes import GALLERIES, match_numbers
from bayes_mrtensor.analysis.tables import matches_in
from bayes_mrtensor.analysis.validation import LEAST_MATCHES
from bayes_mrtensor.io.matches import GOALS
from bayes_mrtensor.plot import flows
from bayes_mrtensor.plot.teams import draw_dissimilarity, draw_zones
from bayes_mrtensor.report import verdicts
from bayes_mrtensor.report.images import png
from bayes_mrtensor.results.fit import Fit

Section = dict[str, Any]
# These keep the page under 10 MB.
MOST_MOTIFS, MOST_TEAMS = 64, 100


def fitting(fit: Fit) -> Section:
    missed = fit._misfit and fit._misfit.remarks and fit._misfit.flow.any()
    return {
        "dimensions": png(plot.dimensions(fit)),
        "checks": png(plot.predictive_checks(fit)),
        "trace": png(plot.trace(fit)) if len(fit.trace) else None,
        "unexplained": png(plot.unexplained(fit)) if missed else None,
    }


def motifs(fit: Fit, described: pd.DataFrame) -> Section:
    """Each motif at each scale is drawn once, and the page reuses the pictures."""
    finest = min(fit.tensor.scales, 6)  # finer tiles are smaller than the pictures' pixels show
    scales = sorted({*range(1, min(finest, 3) + 1), finest})
    width, height = fit.tensor.source.size
    aspect = (
        76 / 109 if fit.tensor.source.frame == "pitch" else float(np.clip(height / width, 0.5, 2))
    )
    pictures = {}
    for h in described.index[:MOST_MOTIFS]:
        for scale in scales:
            ax = plt.figure(figsize=(2.3, 2.3 * aspect)).add_axes((0, 0, 1, 1))
            flows.draw_flow(ax, fit, h, scale)
            pictures[h, scale] = png(ax, dpi=170)
    return {
        "pictures": pictures,
        "scales": scales,
        "aspect": aspect,
        "top": png(plot.motifs(fit, scales=scales)),
    }


def team_styles(fit: Fit, described: pd.DataFrame) -> Section:
    table = fit.tensor.table
    if "team" not in table or not 2 <= table["team"].nunique() <= MOST_TEAMS:
        many = "the networks do not each belong to a team"
        if "team" in table:
            many = f"it takes 2 to {MOST_TEAMS} teams, and there are {table['team'].nunique()}"
        return {
            "omitted": f"Teams are not compared, because {many}.",
            "shares": png(plot.shares(fit)),
        }
    everyone, profiles = analysis.dissimilarity(fit), []
    for team in everyone.indexes["team"]:
        sides = teams.sides(fit, team, None, "team")
        gaps = teams.differences(fit, sides, described, 0.9)
        gaps = gaps[gaps.index < MOST_MOTIFS]
        ax = plt.figure(figsize=(3.8, 3.1), layout="constrained").add_subplot()
        draw_zones(ax, *teams.zone_differences(fit, sides), fit.tensor.source)
        own = sides[0] > 0
        profiles.append(
            {
                "name": team,
                "matches": int(matches_in(table)[own].sum()),
                "events": fit.tensor.totals[own].sum() / matches_in(table)[own].sum(),
                "zones": png(ax),
                "more": gaps[gaps["difference"] > 0][:2],
                "less": gaps[gaps["difference"] < 0][::-1][:2],
                "similar": teams.nearest(everyone, team)[:3],
            }
        )
    scales = range(1, min(fit.tensor.scales, 3) + 1)
    return {
        "profiles": profiles,
        "fitted": png(draw_dissimilarity(None, everyone["mean"].to_pandas(), fit)),
        "counted": {scale: png(plot.dissimilarity(fit.tensor, scale=scale)) for scale in scales},
        "minutes": "minutes" in table,
    }


def outcomes(fit: Fit) -> Section:
    table = fit.tensor.table
    matches = match_numbers(table).max() + 1
    if not set(GOALS) <= set(table):
        why = "no matches table with goals_for and goals_against was given (--matches FILE)"
    elif matches < LEAST_MATCHES:
        why = (
            f"they cannot be checked on fewer than {LEAST_MATCHES} matches, and there are {matches}"
        )
    elif not fit.usage.values.any(axis=1).all():
        why = "some networks have no usage of any motif"
    else:
        why = ""
    if why:
        return {"omitted": f"The sections on results are left out, because {why}."}
    embedding, validation = analysis.embed(fit), analysis.validate(fit)
    return {
        "verdict": verdicts.on_outcomes(validation, fit.tensor.source.noun),
        "validation": validation,
        "embedding": png(plot.embedding(embedding)),
        "galleries": {kind: embedding.gallery(kind, most=4) for kind in GALLERIES},
        "matches": embedding.matches() if {"match_id", "team"} <= set(table) else None,
    }
