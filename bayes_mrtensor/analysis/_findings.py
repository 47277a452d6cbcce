"""Findings, whatever the events are. The module's name leaves the plain one to the function."""

from typing import Any

import pandas as pd

from bayes_mrtensor.analysis import trips
from bayes_mrtensor.analysis.attribution import Attribution
from bayes_mrtensor.analysis.contrasts import Contrasts, findings_of
from bayes_mrtensor.analysis.significance import GRADES
from bayes_mrtensor.checks import one_of
from bayes_mrtensor.results.fit import Fit
from bayes_mrtensor.space.frames import PITCH
from bayes_mrtensor.tensor.tensor import is_football


def findings(fit: Fit, team: Any = None, *, confidence: str = "clear") -> pd.DataFrame:
    """What the evidence supports, in words, most notable first. It may be nothing.

    For teams these are the graded rows of `comparisons`, with each `topic` told once. Otherwise
    they are about what differs with each effect and slope of the fit, and about motifs' hours.

    Args:
        fit: Any fit. A point estimate or SVI supports only the findings that `Fit.tendencies` give.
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
    has_teams = is_football(fit.tensor) and not PITCH.application.why_no_teams(fit.tensor)
    if has_teams or (team is not None and not contrasts):  # which says why there is no such team
        graded = PITCH.application.team_findings(fit, team)
    else:
        graded = without_teams(fit, contrasts, group=team)
    return graded[graded["confidence"].map(GRADES) <= most]


# The findings of a fit that has no teams: between its groups, and about its hours.


_OPENING, _OF_ONE_ASPECT = 10, 3


def without_teams(
    fit: Fit, contrasts: Contrasts | None, events: Attribution | None = None, group: Any = None
) -> pd.DataFrame:
    """The report opens with the first few on each aspect."""
    if contrasts is None:
        return trips.findings_of_hours(fit, events)
    graded = findings_of(contrasts, group)
    if group is None and len(hours := trips.findings_of_hours(fit, events)):
        hours = hours.drop(columns="opening").assign(aspect="hour", level="motif")
        graded = pd.concat([part for part in (graded, hours) if len(part)], ignore_index=True)
    place = graded.groupby("aspect").cumcount()
    first = place.sort_values(kind="stable").index[:_OPENING]
    few = place < max(_OF_ONE_ASPECT, 2 * _OF_ONE_ASPECT // max(graded["aspect"].nunique(), 1))
    return graded.astype({"motif": "Int64"}).assign(opening=graded.index.isin(first) & few)
