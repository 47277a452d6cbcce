"""Labels on a scatter plot that never overlap."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke
from numpy.typing import NDArray

from bayes_mrtensor.drawing.labels import arrange, leader_end
from bayes_mrtensor.plot.theme import GREY, INK


def settle(ax: Axes) -> None:
    """Fix the layout, and so the pixels, before labels are placed."""
    if (figure := ax.get_figure(root=True)) is not None:
        figure.draw_without_rendering()


def place(ax: Axes, points: NDArray, chosen: Sequence[int], texts: Sequence[str]) -> None:
    """Label some points of settled axes, in order of importance. One with no room is left out."""
    taken = [one.get_window_extent().extents for one in (ax.get_legend(), *ax.texts) if one]
    halo = [withStroke(linewidth=2, foreground="white")]
    labels = [
        ax.text(0, 0, text, fontsize=8, color=INK, ha="center", va="center", path_effects=halo)
        for text in texts
    ]
    sizes = np.reshape([label.get_window_extent().padded(1).size for label in labels], (-1, 2))
    pixels, to_data = ax.transData.transform(points), ax.transData.inverted().transform
    boxes = arrange(pixels, chosen, sizes, ax.get_window_extent().extents, taken)
    for index, label, box in zip(chosen, labels, boxes, strict=True):
        if box is None:
            label.remove()
            continue
        label.set(position=to_data((box[:2] + box[2:]) / 2), in_layout=False, zorder=5)
        line = np.array([points[index], to_data(leader_end(pixels[index], box))]).T
        ax.plot(*line, color=GREY, linewidth=0.5, scalex=False, scaley=False, zorder=2.5)
