"""What all figures share. Nothing here changes matplotlib's global settings."""

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.patches import Rectangle
from matplotlib.patheffects import withStroke
from numpy.typing import NDArray

from bayes_mrtensor.checks import InputError
from bayes_mrtensor.plot import geometry
from bayes_mrtensor.plot.geometry import arrange, cut, leader_end
from bayes_mrtensor.space.source import Source

# From Okabe and Ito's palette, which stays distinct under colour blindness.
ORANGE, BLUE, SKY, GREEN, RED = "#E69F00", "#0072B2", "#56B4E9", "#009E73", "#D55E00"
INK, GREY, FAINT = "#1B1F24", "#6B7280", "#C9CED6"
COLOURS = (ORANGE, BLUE, GREEN, RED, SKY, GREY)


def grid(axes: Any, rows: int, columns: int, size: tuple[float, float]) -> NDArray:
    """The axes given, as rows and columns, or else those of a new figure of `size` inches."""
    if axes is None:
        return plt.subplots(rows, columns, figsize=size, squeeze=False, layout="constrained")[1]
    axes = np.asarray(axes, dtype=object)
    if axes.size != rows * columns:
        raise InputError(f"This figure needs {rows} × {columns} axes, but got {axes.size}.")
    return axes.reshape(rows, columns)


def single(ax: Axes | None, size: tuple[float, float]) -> Axes:
    """The axes given, or else those of a new figure."""
    return grid(ax, 1, 1, size)[0, 0]


def tidy(ax: Axes, title: str = "", x: str = "", y: str = "") -> None:
    """Label a chart, and take away the box around it."""
    ax.set_title(title, loc="left", fontsize=11)
    ax.set(xlabel=x, ylabel=y)
    ax.spines[["top", "right"]].set_visible(False)


def literal(text: Any) -> str:
    """Users' text, kept from being read as mathematics."""
    return str(text).replace("$", r"\$")


def short(name: Any, most: int = 28) -> str:
    """`cut`, for matplotlib."""
    return literal(cut(name, most))


def sign(ax: Axes, source: Source, key: str = "") -> None:
    """Put a key and the data's caption under the figure, unless the user has a line there."""
    figure: Any = ax.get_figure(root=True)
    lines = [line for line in (key, literal(source.caption)) if line]
    existing = figure.get_supxlabel()
    if lines and not existing:
        figure.supxlabel("\n".join(lines), fontsize=9, color=GREY)
    elif source.simulated and source.caption not in existing:
        figure.supxlabel(f"{existing}\n{source.caption}")


# Labels on a scatter plot that never overlap.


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


# The ground that events are drawn on: a pitch, or a frame with its places and its scale.


def draw(ax: Axes, source: Source) -> NDArray:
    """Draw the ground, and return its extent."""
    width, height = size = source.extent
    if outlines := geometry.outlines(source):
        lines = LineCollection(outlines, colors="#9AA1AB", linewidths=0.7, zorder=1.5)
        ax.add_collection(lines, autolim=False)
        for x, words in geometry.captions(source):
            ax.text(x, -4.2, words, ha="center", va="center", fontsize=8, color=GREY)
    else:
        ax.add_patch(Rectangle((0, 0), width, height, fill=False, ec=GREY, lw=0.8, zorder=1.5))
        length, label = geometry.scale_bar(source)
        ax.plot([0, length], [-3.6, -3.6], color=INK, linewidth=1.5, solid_capstyle="butt")
        ax.text(length + 1.5, -3.8, label, va="center", fontsize=8, color=INK)
    ax.set(xlim=(-2, width + 2), ylim=(-7, height + 1), aspect="equal", xticks=[], yticks=[])
    ax.set_anchor("N")  # about centred axes of a fixed aspect, the layout cuts titles off
    ax.spines[:].set_visible(False)
    return size


def draw_places(ax: Axes, places: pd.DataFrame) -> None:
    centres, widths = places[["x", "y"]].to_numpy(), 2 * places["radius"].to_numpy()
    draw_discs(ax, centres, widths, facecolors=GREY, alpha=0.45, linewidths=0, zorder=1.7)


def draw_discs(ax: Axes, centres: NDArray, widths: NDArray, **style: Any) -> None:
    """Draw discs whose widths are in the ground's own units."""
    style |= {"units": "xy", "offsets": centres, "offset_transform": ax.transData}
    ax.add_collection(EllipseCollection(widths, widths, 0, **style), autolim=False)


def draw_tiles(ax: Axes, values: NDArray, size: NDArray, **style: Any) -> None:
    """Shade tiles (x, y)."""
    edges = (
        np.linspace(0, side, tiles + 1) for side, tiles in zip(size, values.shape, strict=True)
    )
    ax.pcolormesh(*edges, values.T, zorder=1, **style)
