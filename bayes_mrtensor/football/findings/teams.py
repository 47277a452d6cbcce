"""What the core's tables and figures ask about teams."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_mrtensor.analysis.attribution import cells_in
from bayes_mrtensor.checks import InputError
from bayes_mrtensor.football.findings.aspects import comparisons, comparisons_of
from bayes_mrtensor.football.findings.scouting import Scouting
from bayes_mrtensor.football.findings.sentences import of_teams
from bayes_mrtensor.football.measures import threat
from bayes_mrtensor.football.measures.catalogue import AGAIN, NO_PASSES
from bayes_mrtensor.football.reading import sequence
from bayes_mrtensor.football.team_matches import why_no_teams
from bayes_mrtensor.results.fit import Fit, contents
from bayes_mrtensor.space.source import COORDINATES, counted, is_counted, is_labelled
from bayes_mrtensor.tensor.counting import cells_of


def team_findings(fit: Fit, team: Any) -> pd.DataFrame:
    """The findings of both grades, about one team or all."""
    scouting = Scouting(fit)
    return scouting.rows_of(team, of_teams(scouting, comparisons_of(scouting)))


def comparisons_of_effect(fit: Fit, effect: str, group: Any) -> pd.DataFrame | None:
    """The report's rows for one team or opponent, if it has them and their zones."""
    aspect = {"team": "style", "opponent": "against"}.get(effect)
    if not aspect or why_no_teams(fit.tensor):
        return None
    rows = comparisons(fit).query("aspect == @aspect and team == @group")
    rows = rows[~rows["level"].isin(("measure", "player"))]
    return rows if (rows["level"] == "zone").any() else None


def valued_passes(
    fit: Fit, events: pd.DataFrame | None, of: str
) -> tuple[pd.DataFrame, NDArray, NDArray]:
    """The completed passes in open play, their cells, and what each adds."""
    details = contents(fit).details
    if events is not None:
        events = events[events["restart"].isna()] if "restart" in events else events
        cells, counts = cells_of(rows := counted(events), fit.tensor)
        ended = sequence.leads_to_a_shot(events) if is_labelled(events) else None
        ended = None if ended is None else ended[is_counted(events)]
    elif details and details.actions is not None:
        rows = details.actions[details.actions["completed"]]
        rows = rows[rows["restart"].isna()] if "restart" in rows else rows
        cells, counts, ended = cells_in(fit, rows), np.ones(len(rows)), rows.get("to_shot")
        rows = rows.drop(columns="network").astype(
            dict.fromkeys(rows.select_dtypes("category"), object)
        )
    else:
        raise InputError(NO_PASSES)
    if of == "threat" and fit.tensor.source.frame.is_football:
        return rows, cells, counts * threat.gain(rows[list(COORDINATES)].to_numpy(float))
    if of == "threat" or ended is None:
        shots = ", with the shots and in the order of play" * (of == "shots")
        raise InputError(f"of={of!r} needs passes on a pitch{shots}. {AGAIN}")
    return rows, cells, counts * np.asarray(ended)
