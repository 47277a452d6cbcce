"""Findings, whatever the events are. The module's name leaves the plain one to the function."""

from typing import Any

import pandas as pd

from bayes_mrtensor.analysis.football.comparisons import table_of
from bayes_mrtensor.analysis.football.scouting import Scouting
from bayes_mrtensor.analysis.football.sentences import of_teams
from bayes_mrtensor.analysis.football.team_matches import why_no_teams
from bayes_mrtensor.analysis.trips import time_of_day
from bayes_mrtensor.results.fit import Fit


def findings(fit: Fit, team: Any = None) -> pd.DataFrame:
    """What the evidence supports, in words, largest first. It may be nothing.

    For teams these are the supported rows of `comparisons`, except that a motif is told as part
    of its family's finding. For trips they are about motifs' sizes, hours and days.

    Returns:
        A `headline` and its `detail` for each, with the figures behind them. `opening` marks those
        that the report opens with.

    Examples:
        >>> found = bm.analysis.findings(fit)
        >>> found["headline"].str.contains("Rovers").any()
        np.True_
    """
    if team is None and why_no_teams(fit):
        return time_of_day.findings(fit)
    scouting = Scouting(fit)
    return scouting.rows_of(team, of_teams(scouting, table_of(scouting)))
