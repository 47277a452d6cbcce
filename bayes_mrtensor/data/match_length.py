"""How long matches are, so that a figure "a match" means one without extra time."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

#: With stoppages, normal time has reached 117 minutes.
_WITH_EXTRA_TIME = 120, 150
#: The last minute on the clock of a whole match, and from where that shows extra time.
_LAST_MINUTE, _LATE = (80, 135), 118


def has_extra_time(minutes: ArrayLike) -> NDArray:
    return (np.asarray(minutes) >= _WITH_EXTRA_TIME[0]) & (
        np.asarray(minutes) <= _WITH_EXTRA_TIME[1]
    )


def usual_minutes(minutes: ArrayLike) -> float:
    """The median, of those without extra time if most have it. NaN if all have."""
    values, extra = pd.Series(np.asarray(minutes, float)), has_extra_time(minutes)
    return float((values if extra.mean() < 0.5 else values[~extra]).dropna().median())


def from_the_clock(events: pd.DataFrame) -> pd.Series | None:
    """Each match's minutes, if the events' `minute` shows whole matches, some with extra time."""
    if not {"match_id", "minute"} <= set(events) or events["minute"].dtype.kind not in "iuf":
        return None
    last = events.groupby("match_id")["minute"].transform("max").astype(float)
    if not (last.between(*_LAST_MINUTE).all() and (last >= _LATE).any()):
        return None
    return last.mask(last >= _LATE, last.clip(lower=_WITH_EXTRA_TIME[0])).round(1)
