"""What is known of where events came from. It travels with them as far as the figures."""

import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any

import pandas as pd

COORDINATES = ("x", "y", "end_x", "end_y")
#: The columns that name where a trip starts and ends.
STATIONS = ("station", "end_station")
#: The most events that one row may stand for, so that sums stay exact in floating point.
MOST_COUNT = 10**12
_KM_A_DEGREE = 111.2


@dataclass(frozen=True)
class Source:
    """The provenance of a table of events, kept in its `attrs`."""

    name: str = ""
    credit: str = ""
    simulated: bool = False
    #: "pitch" if the attack runs to the right with y upwards, "map" for longitude and latitude,
    #: and "plane" for anything else.
    frame: str = "plane"
    #: What the unit square stands for in the original units: x0, x1, y0, y1.
    bounds: tuple[float, ...] = (0.0, 1.0, 0.0, 1.0)
    #: What the reader recognised and dropped, in sentences.
    notes: tuple[str, ...] = ()
    #: On a pitch, if it is known: "metric", or "opta" or "wyscout", which are not linear in metres.
    grid: str = ""

    @classmethod
    def of(cls, events: pd.DataFrame) -> "Source":
        return cls.from_dict(events.attrs.get("bayes_mrtensor", {}))

    @classmethod
    def from_dict(cls, fields: dict[str, Any]) -> "Source":
        values: dict[str, Any] = {
            key: tuple(value) if isinstance(value, list) else value for key, value in fields.items()
        }
        return cls(**values)

    def attach(self, events: pd.DataFrame) -> pd.DataFrame:
        # Plain values, because pandas writes attrs to Parquet as JSON.
        events.attrs["bayes_mrtensor"] = asdict(self)
        return events

    @property
    def size(self) -> tuple[float, float]:
        """The width and the height of the unit square, in `unit`."""
        x0, x1, y0, y1 = self.bounds
        if self.frame == "pitch":
            return 105.0, 68.0
        if self.frame == "map":
            shrink = math.cos(math.radians((y0 + y1) / 2))
            return abs(x1 - x0) * _KM_A_DEGREE * shrink, abs(y1 - y0) * _KM_A_DEGREE
        return abs(x1 - x0), abs(y1 - y0)

    @property
    def unit(self) -> str:
        return {"pitch": "m", "map": "km"}.get(self.frame, "units")

    @property
    def noun(self) -> str:
        """What to call the events."""
        return {"pitch": "passes", "map": "trips"}.get(self.frame, "events")

    @property
    def caption(self) -> str:
        """The line that every output carries."""
        return "Simulated data" if self.simulated else self.credit


def mixed_grids(grids: Iterable[str]) -> str:
    """A warning if passes on these grids do not share their tiles."""
    known = sorted(set(grids) - {""})
    if len(known) < 2:
        return ""
    names = " and ".join(grid if grid == "metric" else f"{grid.capitalize()}'s" for grid in known)
    return (
        f"This mixes {names} coordinates. Grids of 0 to 100 are not linear in metres, so up to a "
        "fifth of the passes fall in another tile, and some differences are the providers' own. "
        "Convert to one system first, as mplsoccer's Standardizer does, or compare within one."
    )
