"""Where the marks of a flow between nodes go: on a map, or in a brain's three views."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.spatial import ConvexHull

from bayes_mrtensor.drawing.marks import Marks, Route
from bayes_mrtensor.space.source import Source

_FAINTEST_ROUTE, _FAINTEST_DISC, _WIDEST_DISC = 0.05, 0.04, 7.0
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

    @classmethod
    def of(cls, events: NDArray, source: Source, scale: int) -> "Links":
        assert source.nodes is not None
        blocks = source.nodes.blocks(scale)
        points = blocks.mean(points_of(source).swapaxes(0, 1)).swapaxes(0, 1)
        return cls(events, points, blocks.called(source.nodes.names), source.nodes.directed)

    def strongest(self, most: int) -> list[tuple[int, int, float]]:
        """Some pairs, each with its share of the events."""
        flat = self.events.ravel()
        some = np.argpartition(-flat, min(most, len(flat) - 1))[:most]
        cells = some[np.argsort(-flat[some], kind="stable")].tolist()
        return [(*divmod(c, len(self.events)), flat[c] / flat.sum()) for c in cells if flat[c] > 0]

    def marks(self, size: NDArray, routes: int) -> Marks:
        starts, ends = self.events.sum(1), self.events.sum(0)
        if not self.directed:
            starts, ends = 0 * starts, starts + ends
        pairs = self.strongest(routes * (1 if self.directed else _LINES_FOR_AN_ARROW))
        found = [
            Route(view[a], view[b], strength, 4.5 * self._is_ring(view, a, b), self.directed)
            for a, b, share in pairs
            if (strength := share / pairs[0][2]) >= _FAINTEST_ROUTE
            for view in self.points
        ]
        widest = _WIDEST_DISC / len(self.points) ** 0.4

        def discs(events: NDArray, widest: float) -> tuple[NDArray, NDArray]:
            shares = events / max(starts.max(), ends.max())
            own = shares > _FAINTEST_DISC
            widths = np.tile(widest * np.sqrt(shares[own]), len(self.points))
            return self.points[:, own].reshape(-1, 2), widths

        # A station is often both, so its start is drawn larger, and behind.
        return Marks(
            np.zeros((1, 1)), *discs(ends, 0.8 * widest), found, discs(starts, 1.2 * widest)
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
