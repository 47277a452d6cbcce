"""The ground that events are drawn on: a pitch, or a frame with its places and its scale."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.patches import Rectangle
from numpy.typing import NDArray

from bayes_mrtensor.drawing import links, marks
from bayes_mrtensor.plot.theme import GREY, INK
from bayes_mrtensor.space.source import Source


def draw(ax: Axes, source: Source) -> NDArray:
    """Draw the ground, and return its extent."""
    width, height = size = source.extent
    if outlines := links.outlines(source):
        lines = LineCollection(outlines, colors="#9AA1AB", linewidths=0.7, zorder=1.5)
        ax.add_collection(lines, autolim=False)
        for x, words in marks.captions(source):
            ax.text(x, -4.2, words, ha="center", va="center", fontsize=8, color=GREY)
    else:
        ax.add_patch(Rectangle((0, 0), width, height, fill=False, ec=GREY, lw=0.8, zorder=1.5))
        length, label = marks.scale_bar(source)
        ax.plot([0, length], [-3.6, -3.6], color=INK, linewidth=1.5, solid_capstyle="butt")
        ax.text(length + 1.5, -3.8, label, va="center", fontsize=8, color=INK)
    ax.set(xlim=(-2, width + 2), ylim=(-7, height + 1), aspect="equal", xticks=[], yticks=[])
    ax.spines[:].set_visible(False)
    return size


def draw_places(ax: Axes, places: pd.DataFrame) -> None:
    centres, widths = places[["x", "y"]].to_numpy(), 2 * places["radius"].to_numpy()
    draw_discs(ax, centres, widths, facecolors=GREY, alpha=0.45, linewidths=0, zorder=1.7)


def draw_discs(ax: Axes, centres: NDArray, widths: NDArray, **style: Any) -> None:
    """Their widths are in the ground's own units."""
    style |= {"units": "xy", "offsets": centres, "offset_transform": ax.transData}
    ax.add_collection(EllipseCollection(widths, widths, 0, **style), autolim=False)


def draw_tiles(ax: Axes, values: NDArray, size: NDArray, **style: Any) -> None:
    """Shade tiles (x, y)."""
    edges = (
        np.linspace(0, side, tiles + 1) for side, tiles in zip(size, values.shape, strict=True)
    )
    ax.pcolormesh(*edges, values.T, zorder=1, **style)
