"""The findings of a fit that has no teams: between its groups, and about its hours."""

from typing import Any

import pandas as pd

from bayes_mrtensor.analysis.groups import sentences
from bayes_mrtensor.analysis.groups.contrasts import Contrasts
from bayes_mrtensor.analysis.motifs.attribution import Attribution
from bayes_mrtensor.analysis.trips import time_of_day
from bayes_mrtensor.results.fit import Fit

_OPENING, _OF_ONE_ASPECT = 10, 3


def findings(
    fit: Fit, contrasts: Contrasts | None, events: Attribution | None = None, group: Any = None
) -> pd.DataFrame:
    """The report opens with the first few on each aspect."""
    if contrasts is None:
        return time_of_day.findings(fit, events)
    found = sentences.findings(contrasts, group)
    if group is None and len(hours := time_of_day.findings(fit, events)):
        hours = hours.drop(columns="opening").assign(aspect="hour", level="motif")
        found = pd.concat([part for part in (found, hours) if len(part)], ignore_index=True)
    place = found.groupby("aspect").cumcount()
    first = place.sort_values(kind="stable").index[:_OPENING]
    few = place < max(_OF_ONE_ASPECT, 2 * _OF_ONE_ASPECT // max(found["aspect"].nunique(), 1))
    return found.astype({"motif": "Int64"}).assign(opening=found.index.isin(first) & few)
