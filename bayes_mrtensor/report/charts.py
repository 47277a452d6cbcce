"""Small charts of dots and lines, as SVG. Users' text goes to the template apart, to be escaped."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from bayes_mrtensor.drawing.labels import cut
from bayes_mrtensor.report import svg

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
    found = np.asarray(MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(values.min(), values.max()))
    slack = 0.05 * np.ptp(values)
    found = found[(values.min() - slack <= found) & (found <= values.max() + slack)]
    return [(value, words(round(value, 10))) for value in found.tolist()]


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
    spans = [np.r_[points[:, i], [v for v, _ in own]] for i, own in enumerate((x_ticks, y_ticks))]
    low, high = (np.array([end(own) for own in spans]) for end in (np.min, np.max))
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
        [svg.dots(pixels[groups == g], radius[groups == g]) for g in range(groups.max() + 1)],
        "" if line is None else svg.line(placed(line.clip(low - margin, high + margin))),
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
