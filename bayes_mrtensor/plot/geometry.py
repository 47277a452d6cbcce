"""Where the shapes of a flow and their labels go, for both matplotlib and the page."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import ConvexHull

from bayes_mrtensor.results.contents import Contents
from bayes_mrtensor.results.draws import Draws
from bayes_mrtensor.space import tiles
from bayes_mrtensor.space.frames import GRAPH
from bayes_mrtensor.space.source import Source

# Where the shapes of a flow go. matplotlib draws them for notebooks, and the report as SVG.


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
    #: One that the draws do not agree on is dashed.
    sure: bool = True


class Shapes(NamedTuple):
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
    #: Which routes are sure, if that was judged.
    sure: NDArray | None = None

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
        origins, destinations, routes = map(np.array, zip(*(f[:3] for f in flows), strict=True))
        peaks = (routes / routes.max((1, 2, 3, 4), keepdims=True)) ** 2
        ends = (np.tensordot(weights, part, 1) for part in (origins, destinations))
        return cls(next(ends), next(ends), (peaks.T * (weights / weights.max()) ** 0.25).T.max(0))

    def shapes(self, size: NDArray, routes: int = ROUTES) -> Shapes:
        side = len(self.origins)
        tile, fine = size / side, side > 16
        # On a fine grid a few tiles tower over the rest, which would be too faint to see.
        shades = (self.origins / self.origins.max()) ** (0.6 if fine else 1)
        arrivals = self.destinations / self.destinations.max()
        marked = np.argwhere(arrivals > _FAINTEST_DISC)
        widest = min((1.4 if fine else 0.9) * tile.min(), 0.24 * size.min())
        widths = widest * np.sqrt(arrivals[tuple(marked.T)])
        return Shapes(shades, (marked + 0.5) * tile, widths, self._routes(size, routes))

    def _routes(self, size: NDArray, most: int) -> list[Route]:
        flow, tile, drawn = self.routes, size / len(self.routes), []
        for cell in np.argsort(-flow, axis=None)[:most]:
            if (strength := flow.flat[cell] / flow.max()) >= _FAINTEST_ROUTE:
                start, end = (np.reshape(np.unravel_index(cell, flow.shape), (2, 2)) + 0.5) * tile
                ring = min(0.6 * tile.min(), 11) * (start == end).all()
                drawn.append(Route(start, end, strength, ring, sure=_is_sure(self.sure, cell)))
        return drawn


def _is_sure(sure: NDArray | None, cell: int) -> bool:
    return sure is None or bool(sure.flat[cell])


def fineness(source: Source, scale: int) -> str:
    """What a scale parts the ground into."""
    if source.nodes is None:
        return f"{2**scale} × {2**scale}"
    blocks = source.nodes.blocks(scale)
    return f"{len(blocks.numbers)} {source.frame.node if blocks.sizes.max() == 1 else 'set'}s"


def captions(source: Source) -> list[tuple[float, str]]:
    """The words under each view, with the x of their middle."""
    words = source.frame.captions
    return [((i + 0.5) * source.extent[0] / len(words), word) for i, word in enumerate(words)]


def scale_bar(source: Source) -> tuple[float, str]:
    """Its drawn length and its label."""
    (width, height), drawn = source.size, source.extent
    power = 10.0 ** np.floor(np.log10(width / 4))
    length = power * max(step for step in (1, 2, 5) if step * power <= width / 4 * (1 + 1e-9))
    squeezed = not np.isclose(drawn[0] / drawn[1], width / height)
    return length / width * drawn[0], source.frame.length(length) + " across" * squeezed


# Where the shapes of a flow between nodes go: on a map, or in a brain's three views.


_FAINTEST_LINK, _FAINTEST_NODE, _WIDEST_DISC = 0.05, 0.04, 7.0
#: A bundle is many slight connections, so it gets more lines for each arrow of a flow.
_LINES_FOR_AN_ARROW = 5


def points_of(source: Source) -> NDArray:
    """Each node as it is drawn (view, node, 2). Views stand side by side, at one scale."""
    assert source.nodes is not None
    places, views, size = np.array(source.nodes.places), source.frame.views, source.extent
    if len(views) == 1:
        low, high = np.reshape(source.bounds, (2, 2)).T
        return ((places - low) / (high - low) * size)[None]
    centred = places - (places.min(0) + places.max(0)) / 2
    centred *= 0.45 * size[1] / np.abs(centred).max()
    if np.dot(source.nodes.sides, centred[:, 0]) < 0:  # so that the left is on the left
        centred[:, 0] *= -1
    return np.array(
        [centred[:, view] + size[1] * np.array([i + 0.5, 0.5]) for i, view in enumerate(views)]
    )


def outlines(source: Source) -> list[NDArray]:
    """The lines of a ground: a pitch's, a brain's in each view, or none."""
    if source.frame is GRAPH:
        return _quarters(source)
    if len(source.frame.views) == 1 or source.nodes is None:
        return list(source.frame.markings)
    angles = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    margin = 2.5 * np.c_[np.cos(angles), np.sin(angles)]
    rims = ((view[:, None] + margin).reshape(-1, 2) for view in points_of(source))
    return [rim[np.r_[(hull := ConvexHull(rim).vertices), hull[0]]] for rim in rims]


class Links(NamedTuple):
    """Events between blocks of nodes, which are drawn at their centres (view, block, 2)."""

    events: NDArray
    points: NDArray
    names: list[str]
    directed: bool
    sure: NDArray | None = None

    @classmethod
    def of(cls, events: NDArray, source: Source, scale: int) -> "Links":
        assert source.nodes is not None
        blocks = source.nodes.blocks(scale)
        if source.frame is GRAPH:
            return Matrix(
                events,
                _bands(source, scale),
                blocks.called(source.nodes.names),
                source.nodes.directed,
            )
        points = blocks.mean(points_of(source).swapaxes(0, 1)).swapaxes(0, 1)
        return cls(events, points, blocks.called(source.nodes.names), source.nodes.directed)

    def strongest(self, most: int) -> list[tuple[int, int, float]]:
        """Some pairs, each with its share of the events."""
        flat = self.events.ravel()
        some = np.argpartition(-flat, min(most, len(flat) - 1))[:most]
        cells = some[np.argsort(-flat[some], kind="stable")].tolist()
        return [(*divmod(c, len(self.events)), flat[c] / flat.sum()) for c in cells if flat[c] > 0]

    def shapes(self, size: NDArray, routes: int) -> Shapes:
        starts, ends = self.events.sum(1), self.events.sum(0)
        if not self.directed:
            starts, ends = 0 * starts, starts + ends
        pairs = self.strongest(routes * (1 if self.directed else _LINES_FOR_AN_ARROW))
        routes_drawn = [
            Route(
                view[a],
                view[b],
                strength,
                4.5 * self._is_ring(view, a, b),
                self.directed,
                _is_sure(self.sure, a * len(starts) + b),
            )
            for a, b, share in pairs
            if (strength := share / pairs[0][2]) >= _FAINTEST_LINK
            for view in self.points
        ]
        widest = _WIDEST_DISC / len(self.points) ** 0.4

        def discs(events: NDArray, widest: float) -> tuple[NDArray, NDArray]:
            shares = events / max(starts.max(), ends.max())
            visible = shares > _FAINTEST_NODE
            widths = np.tile(widest * np.sqrt(shares[visible]), len(self.points))
            return self.points[:, visible].reshape(-1, 2), widths

        # A station is often both, so its start is drawn larger, and behind.
        return Shapes(
            np.zeros((1, 1)), *discs(ends, 0.8 * widest), routes_drawn, discs(starts, 1.2 * widest)
        )

    def _is_ring(self, view: NDArray, a: int, b: int) -> bool:
        """An arrow needs a length. A line across the midline has none from the side."""
        return a == b or (self.directed and np.allclose(view[a], view[b]))

    def landmarks(self, most: int) -> pd.DataFrame:
        """The `name`, `x` and `y` of the busiest. Several views have no room for names."""
        busy = np.maximum(self.events.sum(1), self.events.sum(0))
        chosen = np.argsort(-busy, kind="stable")[: most * (len(self.points) == 1)]
        chosen = chosen[busy[chosen] > 0.25 * busy.max()]
        x, y = self.points[0, chosen].T
        return pd.DataFrame({"name": np.array(self.names, object)[chosen], "x": x, "y": y})


# Nodes without places: a matrix in the order of the tree, in which each node has an equal band.


#: How many links are ringed and named, and the most rows that can be told apart.
MAIN_LINKS, _MOST_ROWS = 5, 64


class Matrix(Links):
    """`points` are the edges of the blocks' bands, as numbers of nodes."""

    __slots__ = ()

    def shapes(self, size: NDArray, routes: int) -> Shapes:
        events = self.events if self.directed else np.maximum(self.events, self.events.T)
        nodes, sizes = self.points[-1], np.diff(self.points)
        # A set's band is as wide as its nodes, so its shade is for each pair of them.
        events = (events / np.outer(sizes, sizes)).repeat(sizes, 0).repeat(sizes, 1)
        starts = np.unique(np.arange(_MOST_ROWS) * nodes // _MOST_ROWS)
        shades = np.maximum.reduceat(np.maximum.reduceat(events, starts), starts, 1)
        ring = float(np.clip(1.2 * size[0] * sizes.min() / nodes, 2.4, 7))
        rings = [
            Route(centre, centre, 0.3, ring, sure=_is_sure(self.sure, a * len(sizes) + b))
            for a, b, _, centre in self.main_links(size, routes)
        ]
        return Shapes(
            (shades / shades.max()).T[:, ::-1] ** 0.5, np.empty((0, 2)), np.empty(0), rings
        )

    def main_links(
        self, size: NDArray, most: int = MAIN_LINKS
    ) -> list[tuple[int, int, float, NDArray]]:
        """The strongest pairs, each with its share and the middle of its cell."""
        middles = (self.points[1:] + self.points[:-1]) / 2 / self.points[-1]
        pairs = self.strongest(min(most, MAIN_LINKS))
        return [
            (a, b, share, size * [middles[b], 1 - middles[a]])
            for a, b, share in pairs
            if share >= _FAINTEST_LINK * pairs[0][2]
        ]


def _bands(source: Source, scale: int) -> NDArray:
    assert source.nodes is not None
    return np.append([0], source.nodes.blocks(scale).sizes.cumsum())


def _quarters(source: Source) -> list[NDArray]:
    """The matrix's edges, and those of the coarsest sets."""
    edges, side = _bands(source, 1), source.extent[0]
    across = [np.array([[x, 0], [x, side]]) for x in edges / edges[-1] * side]
    return [*across, *(side - line[:, ::-1] for line in across)]


# A fit's motifs and places, ready to draw, whether they are on tiles or between nodes.


_MOTIF_DRAWS, _DRAWS_OF_A_ROUTE = 100, 60


def flow_of(fit: Contents, motif: int, scale: int) -> Flow | Links:
    source, some = fit.tensor.source, fit.draws.thinned(_DRAWS_OF_A_ROUTE)
    coarse = scale if source.nodes else min(scale, 3)
    sure = some.sure_routes(motif, coarse) if judges_routes(fit) else None
    if source.nodes:
        links = Links.of(fit.draws.thinned(_MOTIF_DRAWS).motif(motif, scale), source, scale)
        return links._replace(sure=sure)
    flow = Flow.of_motif(fit.draws, motif, scale)
    return flow if sure is None else flow._replace(sure=tiles.to_grid(sure, coarse))


def judges_routes(fit: Contents) -> bool:
    """Only a posterior of own motifs can: a reference holds its motifs' routes in place."""
    return not (fit.prior.anchor or fit.holds_motifs) and fit.draws.shape != (1, 1)


def unexplained(fit: Contents) -> Flow | Links:
    """What the fit's reference does not account for."""
    if fit.tensor.source.nodes is None:
        return Flow.of_table(fit.misfit.flow)
    return Links.of(fit.misfit.flow, fit.tensor.source, fit.misfit.scale)


def places(fit: Contents) -> pd.DataFrame:
    """Where events start and end, as drawn: `x`, `y`, any `name`, and the `radius` of a dot."""
    tensor = fit.tensor
    if tensor.source.frame is GRAPH:
        return pd.DataFrame({"x": [], "y": [], "name": [], "count": [], "radius": []})
    if nodes := tensor.source.nodes:
        blocks, points = nodes.blocks(tensor.scales), points_of(tensor.source)
        block = np.searchsorted(blocks.numbers, tensor.indices[1:].ravel())
        counts = np.bincount(block, np.tile(tensor.counts, 2), len(blocks.numbers)) / blocks.sizes
        table = pd.DataFrame(points.reshape(-1, 2) / tensor.source.extent, columns=["x", "y"])
        names = nodes.names if len(points) == 1 else ""
        table = table.assign(name=names, count=np.tile(counts[blocks.member], len(points)))
    elif fit.details is not None and len(fit.details.places):
        table = fit.details.places
    else:  # only the tiles are known
        coarse = tensor.coarsen(min(tensor.scales, 5))
        ends = pd.Series(np.tile(coarse.counts, 2)).groupby(coarse.indices[1:].ravel()).sum()
        x, y = tiles.centres(ends.index, coarse.scales).T
        table = pd.DataFrame({"x": x, "y": y, "name": "", "count": ends.to_numpy()})
    width, height = tensor.source.extent
    radius = 0.15 + 0.6 * np.sqrt(table["count"] / table["count"].max())
    return table.assign(x=table["x"] * width, y=table["y"] * height, radius=radius)


def landmarks(
    stations: pd.DataFrame, flow: Flow | Links | None, size: NDArray, most: int
) -> pd.DataFrame:
    """The named places to label: the busiest of each tile, where the flow is strongest."""
    if isinstance(flow, Matrix):  # the numbers of the links that are listed beside it
        x, y = np.reshape([link[3] for link in flow.main_links(size)], (-1, 2)).T
        return pd.DataFrame({"name": [str(n + 1) for n in range(len(x))], "x": x, "y": y})
    if isinstance(flow, Links):
        return flow.landmarks(most)
    named = stations[stations["name"] != ""].sort_values("count", ascending=False, kind="stable")
    side = 4 if flow is None else len(flow.origins)
    x, y = np.minimum(named[["x", "y"]].to_numpy() / size * side, side - 1).astype(int).T
    named = named.assign(tile=x * side + y)
    if flow is None:
        return named.drop_duplicates("tile")[:most]
    named = named.assign(flow=(flow.origins + flow.destinations)[x, y]).drop_duplicates("tile")
    return named[named["flow"] > 0.25 * named["flow"].max()].nlargest(most, "flow")


# Where to put labels on a scatter plot, so that they never overlap.


_ANGLES = np.radians([0, 180, 90, 270, 30, 150, 330, 210, 60, 120, 300, 240])
_WAYS = np.c_[np.cos(_ANGLES), np.sin(_ANGLES)]
#: In heights of a label, nearest first.
_REACHES = (0.5, 1.1, 1.8, 2.6, 3.5, 4.5, 6, 8, 10, 12, 15)


def arrange(
    points: NDArray, chosen: Sequence[int], sizes: NDArray, frame: ArrayLike, taken: ArrayLike = ()
) -> list[NDArray | None]:
    """A box (x0, y0, x1, y1) within the frame for each chosen point's label, or None if none fits.

    Earlier labels choose first. None covers another, a point or a box that is `taken`, and where
    it can be helped none covers the line from a point to its label either.
    """
    frame, dot = np.asarray(frame), 0.36 * np.max(sizes, 0, initial=0)[1]
    boxes = np.r_[np.c_[points - dot, points + dot], np.reshape(taken, (-1, 4))]
    labels, leaders = np.empty((0, 4)), np.empty((0, 2))
    placed: list[NDArray | None] = []
    for point, size in zip(points[list(chosen)], sizes, strict=True):
        anchors = np.concatenate([point + reach * size[1] * _WAYS for reach in _REACHES])
        centres = anchors + np.tile(np.sign(_WAYS.round(1)), (len(_REACHES), 1)) * size / 2
        options = np.c_[centres - size / 2, centres + size / 2]
        inside = (options[:, :2] >= frame[:2]).all(1) & (options[:, 2:] <= frame[2:]).all(1)
        free = inside & ~_overlapping(options, np.r_[boxes, labels])
        lines = point + np.linspace(0.2, 0.9, 8)[:, None, None] * (anchors - point)
        crossing = _overlapping(np.tile(lines, 2).reshape(-1, 4), labels).reshape(8, -1).any(0)
        clean = free & ~crossing & ~_overlapping(options, np.tile(leaders, 2))
        best = (clean if clean.any() else free).argmax()
        placed.append(options[best] if free[best] else None)
        if free[best]:
            labels, leaders = np.r_[labels, options[[best]]], np.r_[leaders, lines[:, best]]
    return placed


def _overlapping(boxes: NDArray, others: NDArray) -> NDArray:
    apart = (boxes[:, None, :2] >= others[:, 2:]) | (boxes[:, None, 2:] <= others[:, :2])
    return np.asarray(~(apart[..., 0] | apart[..., 1]).all(1))


def leader_end(point: NDArray, box: NDArray) -> NDArray:
    """The point of a box that is nearest."""
    return np.clip(point, box[:2], box[2:])


def cut(name: Any, most: int = 28) -> str:
    """A user's name for something, on one line and cut to fit a label."""
    text = " ".join(str(name).removesuffix(" 00:00:00").split())
    return text if len(text) <= most else f"{text[: most - 1]}…"
