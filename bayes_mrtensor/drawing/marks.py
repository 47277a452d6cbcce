"""Where the marks of a flow go. matplotlib draws them for notebooks, and the report as SVG."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_mrtensor.results.contents import Contents
from bayes_mrtensor.results.draws import Draws
from bayes_mrtensor.space import tiles
from bayes_mrtensor.space.source import Source

ROUTES = 8
#: How far an arrow bends, as a share of its length. That keeps a route apart from its reverse.
BEND = 0.22
_FAINTEST_ROUTE, _FAINTEST_DISC = 0.12, 0.03
_DRAWS = 100


class Route(NamedTuple):
    start: NDArray
    end: NDArray
    #: Against the busiest route, from 0 to 1.
    strength: float
    #: For a route within one tile, the width of its ring. Otherwise 0.
    ring: float


class Marks(NamedTuple):
    #: How strongly each tile (x, y) is shaded as an origin, from 0 to 1.
    shades: NDArray
    #: The centres and the widths of the discs at destinations.
    discs: NDArray
    widths: NDArray
    routes: list[Route]


class Flow(NamedTuple):
    """Events by origin (x, y), by destination, and by both on at most 8 × 8 tiles."""

    origins: NDArray
    destinations: NDArray
    routes: NDArray

    @classmethod
    def of_table(cls, flow: NDArray) -> "Flow":
        return cls(flow.sum((2, 3)), flow.sum((0, 1)), flow)

    @classmethod
    def of_motif(cls, draws: Draws, motif: int, scale: int) -> "Flow":
        """Arrows between finer tiles would be too short to see."""
        some, coarse, side = draws.thinned(_DRAWS), min(scale, 3), np.arange(2**scale)
        routes = tiles.to_grid(some.motif(motif, coarse), coarse)
        if scale == coarse:
            return cls.of_table(routes)
        nodes = tiles.to_node(side[:, None], side, scale)
        origins, destinations = some.ends(motif, scale)
        return cls(origins[nodes], destinations[nodes], routes)

    @classmethod
    def mixed(cls, flows: list["Flow"], weights: NDArray) -> "Flow":
        """Each flow gets its main arrows, or one of many slight routes would have none."""
        origins, destinations, routes = map(np.array, zip(*flows, strict=True))
        peaks = (routes / routes.max((1, 2, 3, 4), keepdims=True)) ** 2
        ends = (np.tensordot(weights, part, 1) for part in (origins, destinations))
        return cls(next(ends), next(ends), (peaks.T * (weights / weights.max()) ** 0.25).T.max(0))

    def marks(self, size: NDArray, routes: int = ROUTES) -> Marks:
        side = len(self.origins)
        tile, fine = size / side, side > 16
        # On a fine grid a few tiles tower over the rest, which would be too faint to see.
        shades = (self.origins / self.origins.max()) ** (0.6 if fine else 1)
        arrivals = self.destinations / self.destinations.max()
        marked = np.argwhere(arrivals > _FAINTEST_DISC)
        widest = min((1.4 if fine else 0.9) * tile.min(), 0.24 * size.min())
        widths = widest * np.sqrt(arrivals[tuple(marked.T)])
        return Marks(shades, (marked + 0.5) * tile, widths, self._routes(size, routes))

    def _routes(self, size: NDArray, most: int) -> list[Route]:
        flow, tile, found = self.routes, size / len(self.routes), []
        for cell in np.argsort(-flow, axis=None)[:most]:
            if (strength := flow.flat[cell] / flow.max()) >= _FAINTEST_ROUTE:
                start, end = (np.reshape(np.unravel_index(cell, flow.shape), (2, 2)) + 0.5) * tile
                ring = min(0.6 * tile.min(), 11) * (start == end).all()
                found.append(Route(start, end, strength, ring))
        return found


def places(fit: Contents) -> pd.DataFrame:
    """Where events start and end, as drawn: `x`, `y`, any `name`, and the `radius` of a dot."""
    tensor = fit.tensor
    if fit.details is not None and len(fit.details.places):
        found = fit.details.places
    else:  # only the tiles are known
        coarse = tensor.coarsen(min(tensor.scales, 5))
        ends = pd.Series(np.tile(coarse.counts, 2)).groupby(coarse.indices[1:].ravel()).sum()
        x, y = tiles.centres(ends.index, coarse.scales).T
        found = pd.DataFrame({"x": x, "y": y, "name": "", "count": ends.to_numpy()})
    width, height = tensor.source.extent
    radius = 0.15 + 0.6 * np.sqrt(found["count"] / found["count"].max())
    return found.assign(x=found["x"] * width, y=found["y"] * height, radius=radius)


def landmarks(found: pd.DataFrame, flow: Flow | None, size: NDArray, most: int) -> pd.DataFrame:
    """The named places to label: the busiest of each tile, where the flow is strongest."""
    named = found[found["name"] != ""].sort_values("count", ascending=False, kind="stable")
    side = 4 if flow is None else len(flow.origins)
    x, y = np.minimum(named[["x", "y"]].to_numpy() / size * side, side - 1).astype(int).T
    named = named.assign(tile=x * side + y)
    if flow is None:
        return named.drop_duplicates("tile")[:most]
    named = named.assign(flow=(flow.origins + flow.destinations)[x, y]).drop_duplicates("tile")
    return named[named["flow"] > 0.25 * named["flow"].max()].nlargest(most, "flow")


def scale_bar(source: Source) -> tuple[float, str]:
    """Its drawn length and its label."""
    (width, height), drawn = source.size, source.extent
    power = 10.0 ** np.floor(np.log10(width / 4))
    length = power * max(step for step in (1, 2, 5) if step * power <= width / 4 * (1 + 1e-9))
    squeezed = not np.isclose(drawn[0] / drawn[1], width / height)
    return length / width * drawn[0], source.frame.length(length) + " across" * squeezed
