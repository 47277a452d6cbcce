"""The kinds of ground that events happen on: a plane, a map, a brain, a pitch, or none at all."""

import importlib
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

#: The width and the height of the unit square.
Size = tuple[float, float]
_CONCENTRATED, _NOTABLE = 0.22, 0.3


class Frame(str):
    """A kind of ground. It is its own name too, which files hold and programs compare.

    Attributes:
        noun: What to call the events.
        motif, node, network: What to call those.
        unit: That of lengths.
        heading: That of a report.
        orientation: A sentence on how to read a picture.
        thirds: Words for places, by thirds of x and then by thirds of y.
        directions: Words for a flow towards larger x, smaller x, larger y and smaller y.
        moves: The same for single events, with the last two as one.
        markings: The lines of a ground that is always the same. Without any, the ground is drawn
            from the places where events start and end.
        views: The two coordinates that each picture of nodes shows, side by side.
        captions: The words under each of those.
        clearest_scale: The finest at which a motif is shown, where it is shown once.
        is_football: Whether events are passes towards larger x, by teams in matches.
        is_geographic: Whether bounds are longitudes and latitudes, so that other bounds are
            another place.
    """

    noun, unit, heading, orientation = "events", "units", "Patterns of events", ""
    motif, node, network = "motif", "node", "network"
    views: Sequence[tuple[int, int]] = ((0, 1),)
    captions: Sequence[str] = ()
    thirds = (
        ("lower left", "left", "upper left"),
        ("bottom", "centre", "top"),
        ("lower right", "right", "upper right"),
    )
    directions = ("rightwards", "leftwards", "upwards", "downwards")
    moves = ("right", "left", "up or down")
    markings: Sequence[NDArray] = ()
    clearest_scale, is_football, is_geographic = 6, False, False

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy or a pickle is the same frame."""
        return _named, (str(self),)

    def size(self, bounds: Sequence[float]) -> Size:
        """The width and the height of the unit square, in `unit`."""
        return abs(bounds[1] - bounds[0]), abs(bounds[3] - bounds[2])

    def in_one_unit(self, places: NDArray) -> NDArray:
        """Places (..., axis), so that distances between them are in `unit`."""
        return places

    def extent(self, size: Size) -> NDArray:
        """The width and the height at which it is drawn. A very long or tall area is squeezed."""
        return np.array([68 * np.clip(size[0] / size[1], 0.5, 2), 68])

    def length(self, value: float) -> str:
        return f"{value:g} {self.unit}"

    def zones(self, side: int) -> list[str]:
        """Names for side × side tiles, by x and then by y."""
        return [f"column {x + 1}, row {y + 1}" for x, y in np.ndindex(side, side)]

    def describe(self, flow: NDArray, size: Size) -> str:
        """The busiest route between thirds, and the direction of most events if there is one."""
        side = len(flow)
        # A tile goes whole to one third. Splitting it would invent moves between thirds.
        thirds = np.eye(3)[(6 * np.arange(side) + 3) // (2 * side)]
        routes = np.einsum("abcd,ai,bj,ck,dl->ijkl", flow, *[thirds] * 4, optimize=True)
        routes, places = routes.reshape(9, 9).round(9), np.ravel(self.thirds)
        start, end = np.unravel_index(routes.argmax(), routes.shape)
        route = f"{places[start]} → {places[end]}"
        if start == end:
            onward = np.where(np.arange(9) == start, 0, routes[start])
            route = f"within {places[start]}"
            if onward.max() > _NOTABLE * routes.max():
                route += f" and on to {places[onward.argmax()]}"
        words = route if routes[start].sum() >= _CONCENTRATED else f"widespread, most often {route}"
        shares = headings(flow, size)
        return f"{words}, {self.directions[shares.argmax()]}" if shares.max() > 0.5 else words

    def figures(self, flow: NDArray, size: Size) -> str:
        """What tells two flows apart that have the same description."""
        return f"{float(f'{mean_length(flow, size):.2g}'):g} {self.unit} long"


# Lengths and directions within a flow, which is events by (origin x, y, destination x, y).


def steps(flow: NDArray, size: Size) -> tuple[NDArray, NDArray]:
    tiles = np.indices(flow.shape)
    dx, dy = ((tiles[2 + axis] - tiles[axis]) * size[axis] / len(flow) for axis in (0, 1))
    return dx, dy


def headings(flow: NDArray, size: Size) -> NDArray:
    """Shares towards larger x, smaller x, larger y and smaller y.

    They are of the events that leave their tile, or of half of all if fewer do.
    """
    dx, dy = steps(flow, size)
    along = np.abs(dx) >= np.abs(dy)
    moves = along & (dx > 0), along & (dx < 0), ~along & (dy > 0), ~along & (dy < 0)
    shares = np.array([flow[move].sum() for move in moves])
    return shares / max(shares.sum(), 0.5)


def mean_length(flow: NDArray, size: Size) -> float:
    return float((flow * np.hypot(*steps(flow, size))).sum() / flow.sum())


# Longitudes and latitudes.


_KM_A_DEGREE = 111.2


class Map(Frame):
    noun, unit, heading, orientation = "trips", "km", "Patterns of trips", "North is up."
    node = "station"
    thirds = (
        ("south-west", "west", "north-west"),
        ("south", "centre", "north"),
        ("south-east", "east", "north-east"),
    )
    directions = ("heading east", "heading west", "heading north", "heading south")
    moves, is_geographic = ("east", "west", "north or south"), True

    def size(self, bounds: Sequence[float]) -> Size:
        (width, height), latitude = super().size(bounds), math.radians(sum(bounds[2:]) / 2)
        return width * _KM_A_DEGREE * math.cos(latitude), height * _KM_A_DEGREE

    def in_one_unit(self, places: NDArray) -> NDArray:
        return places * [math.cos(math.radians(np.median(places[..., 1]))), 1] * _KM_A_DEGREE

    def length(self, value: float) -> str:
        return f"{1000 * value:g} m" if value < 1 else super().length(value)


# Regions of a brain, in three dimensions. Its events are always between nodes.


class Brain(Frame):
    noun, heading, motif, node, network = "streamlines", "Connectomes", "bundle", "region", "scan"
    orientation = "The views follow the coordinates as given, which do not say where the front is."
    views = ((1, 2), (0, 2), (0, 1))
    captions = ("from the side", "from behind", "from above")

    def extent(self, size: Size) -> NDArray:
        return np.array([68.0 * len(self.views), 68.0])


# Nodes without places. Their flows are drawn as matrices, in the order of the tree.


class Graph(Frame):
    heading, unit = "Patterns of links", "halvings of the tree"

    def extent(self, size: Size) -> NDArray:
        return np.array([68.0, 68.0])


# A football pitch. The attack runs to the right, and y grows towards the attacker's left.


class Pitch(Frame):
    noun, unit, heading = "passes", "m", "Passing"
    orientation = "The attack runs to the right, so the top is the left wing."
    moves = ("forward", "backward", "sideways")
    clearest_scale, is_football, captions = 3, True, ("attack →",)

    @property
    def application(self) -> Any:
        """The package that knows football. This is the core's only way to it."""
        return importlib.import_module("bayes_mrtensor.football")

    @property
    def markings(self) -> Sequence[NDArray]:  # type: ignore[override]
        return self.application.pitch.markings()

    def size(self, bounds: Sequence[float]) -> Size:
        return self.application.pitch.METRES

    def zones(self, side: int) -> list[str]:
        return self.application.pitch.ZONES if side == 4 else super().zones(side)

    def describe(self, flow: NDArray, size: Size) -> str:
        return self.application.pitch.describe(flow, size)

    def figures(self, flow: NDArray, size: Size) -> str:
        return self.application.pitch.figures(flow, size)


# To add a frame, subclass `Frame` and list it here.
PITCH, MAP, PLANE, BRAIN = Pitch("pitch"), Map("map"), Frame("plane"), Brain("brain")
GRAPH = Graph("graph")
FRAMES = {str(frame): frame for frame in (PITCH, MAP, PLANE, BRAIN, GRAPH)}


def _named(name: str) -> Frame:
    return FRAMES[name]
