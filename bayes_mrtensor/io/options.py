"""The options of `read_events`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_mrtensor.checks import InputError, one_of, whole_number
from bayes_mrtensor.io.columns.by_name import known_names
from bayes_mrtensor.io.coordinates import System, four_edges
from bayes_mrtensor.io.marks import names_of_marks
from bayes_mrtensor.space.source import ENDS

#: The values of `actions`.
ACTIONS = ("completed", "all")
# Each option that can be beside the point, with its default and what it is for.
_PURPOSES = {
    "pitch": (None, "a feed knows its own coordinates"),
    "bounds": (None, "a feed knows its own coordinates"),
    "set_pieces": (True, "it is for passes"),
    "direction": ("auto", "it needs a pitch"),
    "placeholders": ("auto", "it is for passes on a pitch"),
    "sheet": (None, "it is for Excel workbooks"),
    "encoding": (None, "it is for text files that do not state their own"),
    "time_format": (None, "no times were read from text"),
}


@dataclass(frozen=True)
class Options:
    pitch: Any
    bounds: System | None
    network: tuple[str, ...]
    columns: Mapping[str, str | None]
    nodes: Any
    directed: bool
    thin: int | None
    actions: str
    passes: Any
    completed: Any
    set_pieces: bool
    direction: Any
    placeholders: str
    sheet: str | None
    encoding: str | None
    time_format: str | None
    quiet: bool
    marks: tuple[str, ...]

    @classmethod
    def checked(cls, **given: Any) -> "Options":
        pitch, bounds, network = given["pitch"], given["bounds"], given["network"]
        if pitch is not None and bounds is not None:
            raise InputError("Give pitch or bounds, not both: a pitch already has its bounds.")
        if not isinstance(given["directed"], bool | np.bool_):
            raise InputError(f"directed must be True or False, not {given['directed']!r}.")
        given["directed"] = bool(given["directed"])
        given["thin"] = None if given["thin"] is None else whole_number("thin", given["thin"])
        one_of("actions", given["actions"], ACTIONS)
        one_of("placeholders", given["placeholders"], ("auto", "drop", "keep"))
        given["bounds"] = None if bounds is None else four_edges("bounds", bounds)
        given["network"] = (
            (network,) if isinstance(network, str) else tuple(map(str, network or ()))
        )
        given["columns"] = dict(given["columns"] or {})
        given["marks"] = names_of_marks(given["marks"])
        if both := set(given["marks"]) & set(given["network"]):
            raise InputError(f"{min(both)!r} cannot be a mark and name the networks. Choose one.")
        options = cls(**given)
        of_tiles = [n for n in ("pitch", "bounds", "passes", "completed") if given[n] is not None]
        if options.asks_for_nodes and of_tiles:
            raise InputError(
                f"nodes, directed and thin are for events between nodes, and {of_tiles[0]} is not. "
                "Leave one out."
            )
        return options

    @property
    def asks_for_nodes(self) -> bool:
        return self.nodes is not None or not self.directed or self.thin is not None

    @property
    def known(self) -> set[str]:
        """The column names that help to find a header."""
        ends = ("source", "target", *ENDS) if self.nodes is not None else ()
        return known_names(
            [*ends, *self.network, *self.marks, *filter(None, self.columns.values())]
        )

    def unused(self, used: set[str]) -> list[str]:
        """A sentence for each option that was given, and had no effect."""
        flags = {"set_pieces": "open-play", "time_format": "time-format"}
        idle = {name: getattr(self, name) for name in _PURPOSES if name not in used}
        return [
            f"{name}= (--{flags.get(name, name)}) had no effect: {purpose}."
            for name, (default, purpose) in _PURPOSES.items()
            if idle.get(name) is not None and (default is None or idle[name] != default)
        ] + [
            f"The column {column!r} had no effect as {role}: these events do not use that role."
            for role, column in self.columns.items()
            if column is not None and role not in used
        ]
