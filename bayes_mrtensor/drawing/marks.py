"""Where the marks of a flow go. matplotlib draws them for notebooks, and the report as SVG."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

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
    #: Whether it is an arrow, and not a plain line.
    directed: bool = True


class Marks(NamedTuple):
    #: How strongly each tile (x, y) is shaded as an origin, from 0 to 1.
    shades: NDArray
    #: The centres and the widths of the discs at destinations.
    discs: NDArray
    widths: NDArray
    routes: list[Route]
    #: Between nodes, the same for the discs at origins, in place of shades.
    starts: tuple[NDArray, NDArray] = (np.empty((0, 2)), np.empty(0))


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


def fineness(source: Source, scale: int) -> str:
    """What a scale parts the ground into."""
    if source.nodes is None:
        return f"{2**scale} × {2**scale}"
    blocks = source.nodes.blocks(scale)
    return f"{len(blocks.numbers)} {source.frame.node if blocks.sizes.max() == 1 else 'set'}s"


def captions(source: Source) -> list[tuple[float, str]]:
    """The words under each view, with the x of their middle."""
    words = source.frame.captions
    return [((i + 0.5) * source.extent[0] / len(words), own) for i, own in enumerate(words)]


def scale_bar(source: Source) -> tuple[float, str]:
    """Its drawn length and its label."""
    (width, height), drawn = source.size, source.extent
    power = 10.0 ** np.floor(np.log10(width / 4))
    length = power * max(step for step in (1, 2, 5) if step * power <= width / 4 * (1 + 1e-9))
    squeezed = not np.isclose(drawn[0] / drawn[1], width / height)
    return length / width * drawn[0], source.frame.length(length) + " across" * squeezed
