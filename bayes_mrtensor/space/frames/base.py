"""What a frame knows. This one is the plain plane, and the others override what differs."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bayes_mrtensor.space.moves import Size, headings, mean_length

_CONCENTRATED, _NOTABLE = 0.22, 0.3


class Frame(str):
    """A frame is its own name too, which is what files hold and what programs compare.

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
