"""Labels on a scatter plot that never overlap."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox
from numpy.typing import NDArray

from bayes_mrtensor.plot.style import GREY, INK

# Offsets in points, nearest first.
_OFFSETS = [
    (reach * np.cos(angle), reach * np.sin(angle))
    for reach in (7, 16, 28, 42)
    for angle in np.radians([0, 180, 90, 270, 45, 135, 315, 225])
]


def place(ax: Axes, points: NDArray, chosen: Sequence[int], texts: Sequence[str]) -> None:
    """Label some points, in order of importance. A label that finds no free room is left out."""
    figure = ax.get_figure(root=True)
    if figure is not None:
        figure.draw_without_rendering()  # settles the layout, and so the pixels
    pixels, frame = ax.transData.transform(points), ax.get_window_extent()
    taken = [Bbox([point - 4, point + 4]) for point in pixels]
    taken += [artist.get_window_extent() for artist in (ax.get_legend(), *ax.texts) if artist]
    for index, text in zip(chosen, texts, strict=True):
        label = ax.annotate(
            text,
            tuple(points[index]),
            (0, 0),
            textcoords="offset points",
            fontsize=8,
            color=INK,
            in_layout=False,
        )
        for offset in _OFFSETS:
            side_x, side_y = np.sign(np.round(offset)).astype(int)
            label.set(
                position=offset,
                ha=("center", "left", "right")[side_x],
                va=("center", "bottom", "top")[side_y],
            )
            box = label.get_window_extent().padded(1)
            if (
                frame.contains(*box.min)
                and frame.contains(*box.max)
                and not box.count_overlaps(taken)
            ):
                taken.append(box)
                leader = {
                    "arrowstyle": "-",
                    "color": GREY,
                    "linewidth": 0.5,
                    "shrinkA": 0,
                    "shrinkB": 3,
                }
                ax.annotate(
                    "",
                    tuple(points[index]),
                    offset,
                    textcoords="offset points",
                    arrowprops=leader,
                    in_layout=False,
                )
                break
        else:
            label.remove()
