"""What is known of where events came from. It travels with them as far as the figures."""

from dataclasses import asdict, dataclass
from typing import Any

import pandas as pd

COORDINATES = ("x", "y", "end_x", "end_y")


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
    def caption(self) -> str:
        """The line that every output carries."""
        return "Simulated data" if self.simulated else self.credit
