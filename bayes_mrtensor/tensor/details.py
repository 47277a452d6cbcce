"""What is known of events beyond their cells: who, in what state, when, and at which stations.

The model never reads this. It travels with a tensor, and into the fit file, for the report.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from bayes_mrtensor.io.marks import as_levels
from bayes_mrtensor.space.source import STATIONS

#: The columns of the events that are kept.
KEPT = ("player", "recipient", "state", "hour", "weekday")
#: A network's position, and the two nodes.
CELL = ["network", "origin", "destination"]
_MOST_STATIONS, _DENSITY_SIDE = 3000, 48


@dataclass(frozen=True, eq=False)
class Details:
    #: The scale of the nodes, which stays as it is when the tensor is coarsened.
    scales: int
    #: `CELL`; as categories, those of `KEPT` that the events had, and marks as `mark_0`, ...; and
    #: `count`. Perhaps no rows.
    events: pd.DataFrame
    #: Off the pitch: `x`, `y`, `name` and the `count` of ends at each station or on a fine grid.
    places: pd.DataFrame
    #: On a pitch, every pass and shot: see `data.actions`.
    actions: pd.DataFrame | None = None

    @classmethod
    def of(
        cls,
        events: pd.DataFrame,
        cells: NDArray,
        points: NDArray,
        counts: NDArray,
        scales: int,
        marks: Sequence[str] = (),
    ) -> "Details":
        """The details of events with their `cells` (3, event), and `points` unless on a pitch."""
        known = {name: categories(events[name]) for name in KEPT if name in events}
        known = {name: column for name, column in known.items() if len(column.categories)}
        known |= {f"mark_{k}": categories(as_levels(events[name])) for k, name in enumerate(marks)}
        rows = pd.DataFrame({**dict(zip(CELL, cells, strict=True)), **known, "count": counts})
        rows = rows[(rows["count"] > 0) & bool(known)]
        rows = rows.groupby([*CELL, *known], observed=True, dropna=False, as_index=False).sum()
        return cls(scales, rows.astype({"count": float}), _places(events, points, counts))

    def renumbered(self, positions: NDArray) -> "Details":
        """The details for the networks' new positions, where −1 leaves one out."""

        def moved(rows: pd.DataFrame) -> pd.DataFrame:
            rows = rows.assign(network=positions[rows["network"].to_numpy(int)])
            return rows[rows["network"] >= 0].reset_index(drop=True)

        actions = None if self.actions is None else moved(self.actions)
        return replace(self, events=moved(self.events), actions=actions)

    def between(self, ends: NDArray) -> "Details":
        """The details with other numbers (2, row) for the two nodes."""
        return replace(self, events=self.events.assign(origin=ends[0], destination=ends[1]))

    def cells(self, scales: int) -> NDArray:
        """Each row's network, origin and destination, at the same scale or a coarser one."""
        network, origin, destination = self.events[CELL].to_numpy(np.int64).T
        shift = 2 * (self.scales - scales)
        return np.stack([network, origin >> shift, destination >> shift])


def categories(column: pd.Series) -> pd.Categorical:
    """A column as categories of text, whatever its cells held."""
    try:
        codes, values = pd.factorize(column)
    except TypeError:  # lists and dicts name nobody
        return pd.Categorical([None] * len(column))
    words = [str(int(v) if isinstance(v, float) and v.is_integer() else v) for v in values]
    merged, names = pd.factorize(pd.Index(words, dtype=object), sort=True)
    return pd.Categorical.from_codes(np.append(merged, [-1])[codes], names)


def _places(events: pd.DataFrame, points: NDArray, counts: NDArray) -> pd.DataFrame:
    """The busiest named stations, and the other ends summed on a grid."""
    ends = pd.DataFrame(points.reshape(-1, 2), columns=["x", "y"])
    if ends.empty:
        return ends.assign(name="", count=0.0)
    names = [np.asarray(categories(events[n]), object) for n in STATIONS if n in events]
    ends["count"] = counts.repeat(2).astype(float)
    ends["name"] = np.stack(names, 1).ravel() if len(names) == 2 else None
    summary = {"x": "median", "y": "median", "count": "sum"}
    named = ends.groupby("name", as_index=False).agg(summary).nlargest(_MOST_STATIONS, "count")
    rest = ends[~ends["name"].isin(named["name"])]
    squares = (rest[["x", "y"]] * _DENSITY_SIDE).astype(int).clip(upper=_DENSITY_SIDE - 1)
    rest = rest.groupby(squares["x"] * _DENSITY_SIDE + squares["y"]).agg(summary).assign(name="")
    places = pd.concat([part for part in (named, rest) if len(part)], ignore_index=True)
    return places[["x", "y", "name", "count"]].astype({"name": object})


# How long matches are, so that a figure "a match" means one without extra time.


#: With stoppages, normal time has reached 117 minutes.
_WITH_EXTRA_TIME = 120, 150
#: The last minute on the clock of a whole match, and from where that shows extra time.
_LAST_MINUTE, _LATE = (80, 135), 118


def has_extra_time(minutes: ArrayLike) -> NDArray:
    return (np.asarray(minutes) >= _WITH_EXTRA_TIME[0]) & (
        np.asarray(minutes) <= _WITH_EXTRA_TIME[1]
    )


def usual_minutes(minutes: ArrayLike) -> float:
    """The median length, of matches without extra time if most have it. NaN if all have."""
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
