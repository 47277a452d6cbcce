"""The ground that events are drawn on: a pitch, or a plain frame."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle
from mplsoccer import Pitch
from numpy.typing import NDArray

from bayes_mrtensor.plot.style import GREY
from bayes_mrtensor.source import Source


def extent(source: Source) -> NDArray:
    """The width and height at which the unit square is drawn: metres, on a pitch."""
    width, height = source.size
    return np.array(
        [width, height] if source.frame == "pitch" else [68 * np.clip(width / height, 0.5, 2), 68]
    )


def draw(ax: Axes, source: Source) -> NDArray:
    """Draw the ground, and return its extent."""
    width, height = size = extent(source)
    if source.frame == "pitch":
        Pitch(
            pitch_type="custom",
            pitch_length=width,
            pitch_width=height,
            pitch_color="none",
            line_color="#9AA1AB",
            linewidth=0.7,
            line_zorder=1.5,
            pad_left=2,
            pad_right=2,
            pad_top=1,
            pad_bottom=7,
        ).draw(ax=ax)
        ax.text(width / 2, -4.2, "attack →", ha="center", va="center", fontsize=8, color=GREY)
    else:
        ax.add_patch(Rectangle((0, 0), width, height, fill=False, ec=GREY, lw=0.8, zorder=1.5))
        ax.set(xlim=(-1, width + 1), ylim=(-1, height + 1), aspect="equal", xticks=[], yticks=[])
        ax.spines[:].set_visible(False)
    return size
