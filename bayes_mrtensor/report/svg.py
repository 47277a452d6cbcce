"""The geometry of the page's figures. Users' text goes to the templates apart, to be escaped.

They are SVG, to be sharp at any size, and are not drawn by matplotlib, which takes half a minute
over a league's few hundred.
"""

import unicodedata
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike, NDArray

from bayes_mrtensor.plot import geometry
from bayes_mrtensor.plot.geometry import Flow, Links, Route, cut

_SHADES = 12
#: A scatter plot's width, least height and font size: on a desk, and on a phone.
_LAYOUTS = {"wide": (820, 500, 13), "narrow": (340, 500, 11)}


class Picture(NamedTuple):
    """A flow, as path data with y upwards."""

    #: Tiles, by their opacity.
    tiles: dict[float, str]
    discs: str
    #: Each route's line, its head, its width, and whether it is sure.
    routes: list[tuple[str, str, float, bool]]
    #: Between nodes, the discs at origins.
    starts: str


class Label(NamedTuple):
    text: str
    #: Which point it names.
    point: int
    x: float
    y: float
    leader: str


class Scatter(NamedTuple):
    width: int
    height: int
    font: int
    points: NDArray
    labels: list[Label]
    #: The path of a cross that shows the uncertainty, if any.
    cross: str


def line_path(points: ArrayLike) -> str:
    return "M" + " ".join(
        f"{round(x, 1):g},{round(y, 1):g}" for x, y in np.asarray(points).tolist()
    )


def dots_path(centres: NDArray, radii: NDArray) -> str:
    return "".join(
        f"M{x - r:.1f},{y:.1f}a{r:.2f},{r:.2f} 0 1 0 0-.01z"
        for (x, y), r in zip(centres.tolist(), radii.tolist(), strict=True)
    )


def picture(flow: Flow | Links, size: NDArray) -> Picture:
    shapes = flow.shapes(size, geometry.ROUTES)
    width, height = size / len(shapes.shades)
    levels = np.round(shapes.shades * _SHADES).astype(int)
    tiles = {
        round(level / _SHADES, 2): "".join(
            f"M{x * width:.2f},{y * height:.2f}h{width:.2f}v{height:.2f}h-{width:.2f}z"
            for x, y in np.argwhere(levels == level).tolist()
        )
        for level in np.unique(levels[levels > 0]).tolist()
    }
    return Picture(
        tiles,
        dots_path(shapes.discs, shapes.widths / 2),
        [(*_route(route), route.sure) for route in shapes.routes],
        dots_path(shapes.starts[0], shapes.starts[1] / 2),
    )


def _route(route: Route) -> tuple[str, str, float]:
    start, end, strength, ring, directed, _ = route
    width = round(0.3 + 0.6 * strength, 2)
    if ring:
        return dots_path(start[None], np.array([ring / 2])), "", width
    if not directed:
        return line_path([start, end]), "", round(0.08 + 0.6 * strength, 2)
    control = (start + end) / 2 + geometry.BEND * (end - start)[::-1] * [1, -1]
    way = (end - control) / np.linalg.norm(end - control)
    base, wing = end - (2 + 1.5 * strength) * way, (0.9 + 0.7 * strength) * way[::-1] * [1, -1]
    curve = f"{line_path([start])}Q{line_path([control, base])[1:]}"
    return curve, line_path([end, base + wing, base - wing]) + "z", width


def labelled(
    points: NDArray,
    chosen: Sequence[int],
    names: Sequence[object],
    font: float,
    frame: Sequence[float],
    taken: Sequence[Sequence[float]] = (),
) -> list[Label]:
    texts = [cut(name) for name in names]
    sizes = font * np.reshape([(_width(text), 1.3) for text in texts], (-1, 2))
    boxes, labels = geometry.arrange(points, chosen, sizes, frame, taken), []
    for text, index, box in zip(texts, chosen, boxes, strict=True):
        if box is not None:
            leader = line_path([points[index], geometry.leader_end(points[index], box)])
            x, y = ((box[:2] + box[2:]) / 2).round(1).tolist()
            labels.append(Label(text, index, x, y, leader))
    return labels


def _width(text: str) -> float:
    """A text's width in ems. It is generous, since the reader's font is not known."""

    def of(letter: str) -> float:
        if unicodedata.east_asian_width(letter) in "WF" or letter in "MWmw@%…":
            return 1.02
        return 0.42 if letter in " .,:;'!fijlrtI()-" else 0.66 if letter.islower() else 0.78

    return sum(map(of, text)) + 0.3


def scatters(
    points: NDArray, chosen: Sequence[int], names: Sequence[object], reach: NDArray | None = None
) -> dict[str, Scatter]:
    """The plot in each layout. A cross of half-widths `reach` stands in a corner."""
    layouts, margin = {}, np.zeros(2) if reach is None else reach
    # With little but noise to show, the cross sets the scale.
    span = np.maximum(np.maximum(np.ptp(points, axis=0), 3.5 * margin), 1e-12)
    unit = (points - (points.min(0) + points.max(0)) / 2) / span * [1, -1]
    for layout, (width, height, font) in _LAYOUTS.items():
        height = max(height, 7000 * len(chosen) // width)  # room for every label
        size = np.array([width, height])
        room = size - [4 * font, 7 * font]
        pixels, (x, y) = (size / 2 + unit * room).round(1), margin / span * room
        corners = np.array(
            [[a, b] for b in (height - y - 8, y + 8) for a in (x + 8, width - x - 8)]
        )
        centre = corners[(np.abs(pixels[:, None] - corners) - [x, y]).max(-1).min(0).argmax()]
        arms = np.array([[[-x, 0], [x, 0]], [[0, -y], [0, y]]]) + centre
        cross, taken = "".join(map(line_path, arms)) * (reach is not None), arms.reshape(2, 4)
        placed = labelled(pixels, chosen, names, font, (2, 2, width - 2, height - 2), list(taken))
        layouts[layout] = Scatter(width, height, font, pixels, placed, cross)
    return layouts


class Strip(NamedTuple):
    """A series in a box of 100 by 30, which is stretched to fit."""

    middle: str
    #: Each value as a dot, if they are few.
    spots: str
    band: str
    reference: str


def strip(values: NDArray, low: NDArray, high: NDArray, reference: float, top: float) -> Strip:
    x = (np.arange(len(values)) + 0.5) * 100 / len(values)
    middle, low, high = (np.c_[x, 29 - 28 * v / max(top, 1e-30)] for v in (values, low, high))
    level = 29 - 28 * reference / max(top, 1e-30)
    return Strip(
        line_path(middle),
        "".join(f"{line_path([point])}h0" for point in middle) * (len(values) <= 12),
        "" if np.isnan(low).any() else line_path(np.r_[low, high[::-1]]) + "z",
        line_path([(0, level), (100, level)]),
    )


def bars(values: NDArray, reference: NDArray) -> tuple[str, str]:
    """Columns, and a stepped line to set them against, in the same box."""
    edges, top = np.linspace(0, 100, len(values) + 1), max(values.max(), reference.max(), 1e-30)
    step = edges[1]
    columns = "".join(
        f"M{x + 0.1 * step:.1f},30v-{29 * v / top:.1f}h{0.8 * step:.1f}V30z"
        for x, v in zip(edges, values, strict=False)
    )
    return columns, line_path(np.c_[edges.repeat(2)[1:-1], 30 - 29 * reference.repeat(2) / top])


# Small charts of dots and lines, as SVG. Users' text goes to the template apart, to be escaped.


WIDTH, _RIGHT, _TOP, _BOTTOM, _ROW = 340, 16, 8, 22, 24
Ticks = Sequence[tuple[float, str]]


class Chart(NamedTuple):
    title: str
    height: int
    left: int
    #: The dots of each group, as a path.
    dots: list[str]
    line: str
    x_ticks: Ticks
    y_ticks: Ticks


def ticks(values: NDArray, words: Callable[[float], str] = "{:,g}".format) -> Ticks:
    """Round numbers within the values."""
    values_shown = np.asarray(
        MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(values.min(), values.max())
    )
    slack = 0.05 * np.ptp(values)
    values_shown = values_shown[
        (values.min() - slack <= values_shown) & (values_shown <= values.max() + slack)
    ]
    return [(value, words(round(value, 10))) for value in values_shown.tolist()]


def scatter(
    title: str,
    points: NDArray,
    x_ticks: Ticks,
    y_ticks: Ticks,
    groups: NDArray | None = None,
    line: NDArray | None = None,
) -> Chart:
    """The axes reach to the last ticks, or to the last points if those are further out."""
    by_row = bool(y_ticks) and all(isinstance(y, int) for y, _ in y_ticks)
    height = _TOP + _BOTTOM + (_ROW * len(y_ticks) if by_row else 190)
    left = max(10 + round(6.6 * max((len(words) for _, words in y_ticks), default=0)), 20)
    spans = [
        np.r_[points[:, i], [v for v, _ in axis_ticks]]
        for i, axis_ticks in enumerate((x_ticks, y_ticks))
    ]
    low, high = (np.array([end(span) for span in spans]) for end in (np.min, np.max))
    margin = np.maximum((high - low) * 0.03, [1e-12, 0.5 if by_row else 1e-12])

    def placed(values: NDArray) -> NDArray:
        unit = (values - low + margin) / (high - low + 2 * margin)
        return [left, height - _BOTTOM] + unit * [WIDTH - left - _RIGHT, _TOP + _BOTTOM - height]

    pixels, groups = placed(points), np.zeros(len(points), int) if groups is None else groups
    radius = np.full(len(points), 3.2 if len(points) < 100 else 1.8)
    return Chart(
        title,
        height,
        left,
        [dots_path(pixels[groups == g], radius[groups == g]) for g in range(groups.max() + 1)],
        "" if line is None else line_path(placed(line.clip(low - margin, high + margin))),
        [(round(placed(np.array([x, 0]))[0], 1), words) for x, words in x_ticks],
        [(round(placed(np.array([0, y]))[1], 1), words) for y, words in y_ticks],
    )


def by_group(
    title: str, values: NDArray, groups: NDArray, names: Sequence[object], words: Callable
) -> Chart:
    """A row of dots for each group, the first at the top."""
    known = ~np.isnan(values)
    jitter = 0.5 * (np.arange(len(values)) * 0.618 % 1 - 0.5)
    points = np.c_[values, jitter - groups][known]
    rows = [(-row, cut(name, 16)) for row, name in enumerate(names)]
    return scatter(title, points, ticks(points[:, 0], words), rows, groups[known])
