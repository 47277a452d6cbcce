"""What all figures share. Nothing here changes matplotlib's global settings."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from bayes_mrtensor.checks import InputError
from bayes_mrtensor.drawing.labels import cut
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


def short(name: Any) -> str:
    """`cut`, for matplotlib."""
    return literal(cut(name))


def sign(ax: Axes, source: Source, key: str = "") -> None:
    """Put a key and the data's caption under the figure, unless the user has a line there."""
    figure: Any = ax.get_figure(root=True)
    lines = [line for line in (key, literal(source.caption)) if line]
    existing = figure.get_supxlabel()
    if lines and not existing:
        figure.supxlabel("\n".join(lines), fontsize=9, color=GREY)
    elif source.simulated and source.caption not in existing:
        figure.supxlabel(f"{existing}\n{source.caption}")
