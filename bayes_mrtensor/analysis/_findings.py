"""Findings, whatever the events are. The module's name leaves the plain one to the function."""

from typing import Any

import pandas as pd

from bayes_mrtensor.analysis import without_teams
from bayes_mrtensor.analysis.football.comparisons import table_of
from bayes_mrtensor.analysis.football.scouting import Scouting
from bayes_mrtensor.analysis.football.sentences import of_teams
from bayes_mrtensor.analysis.groups.contrasts import Contrasts
from bayes_mrtensor.analysis.significance import GRADES
from bayes_mrtensor.checks import one_of
from bayes_mrtensor.data.team_matches import why_no_teams
from bayes_mrtensor.results.fit import Fit


def findings(fit: Fit, team: Any = None, *, confidence: str = "clear") -> pd.DataFrame:
    """What the evidence supports, in words, most notable first. It may be nothing.

    For teams these are the graded rows of `comparisons`, with each `topic` told once. Otherwise
    they are about what differs with each effect and slope of the fit, and about motifs' hours.

    Args:
        fit: Any fit, though only MCMC can support a finding about a team.
        team: One team or group, or all.
        confidence: "clear" findings are at least 97.5% sure of their direction. "likely" also gives
            those that are at least 90% sure.

    Returns:
        A `headline` and its `detail` for each, with the figures behind them, its `confidence` and
        that `probability`. `opening` marks those that the report opens with.

    Examples:
        >>> found = bm.analysis.findings(fit, confidence="likely")
        >>> found["headline"].str.contains("Rovers").any()
        np.True_
    """
    most = GRADES[one_of("confidence", confidence, GRADES)]
    contrasts = Contrasts.of(fit)
    if why_no_teams(fit.tensor) and (team is None or contrasts):
        found = without_teams.findings(fit, contrasts, group=team)
    else:
        scouting = Scouting(fit)
        found = scouting.rows_of(team, of_teams(scouting, table_of(scouting)))
    return found[found["confidence"].map(GRADES) <= most]
