"""What is known of where events came from. It travels with them as far as the figures."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any

import pandas as pd
from numpy.typing import NDArray

from bayes_mrtensor.space.frames import FRAMES, PLANE, Frame
from bayes_mrtensor.space.nodes import Nodes

COORDINATES = ("x", "y", "end_x", "end_y")
#: The columns that name where a trip starts and ends.
STATIONS = ("station", "end_station")
#: The columns that name an event's two nodes.
ENDS = ("origin", "destination")
#: The most events that one row may stand for, so that sums stay exact in floating point.
MOST_COUNT = 10**12


@dataclass(frozen=True)
class Source:
    """The provenance of a table of events, kept in its `attrs`."""

    name: str = ""
    credit: str = ""
    simulated: bool = False
    frame: Frame = PLANE
    #: What the unit square stands for in the original units: x0, x1, y0, y1.
    bounds: tuple[float, ...] = (0.0, 1.0, 0.0, 1.0)
    #: What the reader recognised and dropped, in sentences.
    notes: tuple[str, ...] = ()
    #: On a pitch, if it is known: "metric", or "opta" or "wyscout", which are not linear in metres.
    grid: str = ""
    #: If the events are between named nodes, and not on tiles.
    nodes: Nodes | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "frame", FRAMES[self.frame])  # it may come as a name

    @classmethod
    def of(cls, events: pd.DataFrame) -> "Source":
        return cls.from_dict(events.attrs.get("bayes_mrtensor", {}))

    @classmethod
    def from_dict(cls, fields: dict[str, Any]) -> "Source":
        values: Any = {k: tuple(v) if isinstance(v, list) else v for k, v in fields.items()}
        return cls(**values | {"nodes": values.get("nodes") and Nodes.from_record(values["nodes"])})

    def record(self) -> dict[str, Any]:
        """Plain values, for JSON. pandas writes a table's attrs to Parquet in that form too."""
        plain: dict[str, Any] = asdict(self) | {"frame": str(self.frame)}
        if self.nodes and not self.nodes.groups:  # so that earlier references keep their digests
            del plain["nodes"]["groups"]
        return {name: value for name, value in plain.items() if value is not None}

    def attach(self, events: pd.DataFrame) -> pd.DataFrame:
        events.attrs["bayes_mrtensor"] = self.record()
        return events

    @property
    def size(self) -> tuple[float, float]:
        """The width and the height of the unit square, in `unit`."""
        return self.frame.size(self.bounds)

    @property
    def unit(self) -> str:
        return self.frame.unit

    @property
    def extent(self) -> NDArray:
        """The width and the height at which it is drawn: metres, on a pitch."""
        return self.frame.extent(self.size)

    def lies_elsewhere(self, other: "Source") -> bool:
        """Whether their cells stand for other nodes, or on a map for other places."""
        if self.nodes or other.nodes:
            return not (self.nodes and other.nodes and self.nodes.has_the_tree_of(other.nodes))
        return (
            self.frame.is_geographic and self.frame == other.frame and self.bounds != other.bounds
        )

    @property
    def how_to_match(self) -> str:
        """What to do about events that lie elsewhere."""
        if self.nodes:
            order = f"directed={self.nodes.directed}"
            same = f"Read them with the same table of {len(self.nodes.labels)} nodes, and {order}."
            moved = " The fitting functions then move them to its tree, unless `scales` is fewer."
            return same + moved * (not self.nodes.has_places)
        flag = ",".join(map(repr, self.bounds))
        return f"Read them with bounds={self.bounds} (--bounds {flag}), and without nodes."

    @property
    def noun(self) -> str:
        """What to call the events."""
        return self.frame.noun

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


# Tables of events that hold failed passes and shots beside the completed passes.


#: The values of the column `action`.
PASS, SHOT = "pass", "shot"
LABELS = ("action", "completed")
#: The columns that only such a table has.
OF_ALL_ACTIONS = (*LABELS, "period", "second")


def is_labelled(events: pd.DataFrame) -> bool:
    """Whether a table has both labels. Other columns of those names are the user's own."""
    if not set(LABELS) <= set(events.columns):
        return False
    flags = events["completed"].dtype == bool or events["completed"].isin((True, False)).all()
    return bool(flags and events["action"].isin((PASS, SHOT)).all())


def is_counted(events: pd.DataFrame) -> pd.Series:
    """The rows that the motifs count."""
    if not is_labelled(events):
        return pd.Series(True, events.index)
    return (events["action"] == PASS) & events["completed"].astype(bool)


def counted(events: pd.DataFrame) -> pd.DataFrame:
    return events[is_counted(events).to_numpy()] if is_labelled(events) else events
