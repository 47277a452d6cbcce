"""The data against replicates from a fit."""

from typing import Any

import pandas as pd
from numpy.typing import NDArray

from bayes_mrtensor import analysis
from bayes_mrtensor.plot.theme import INK, RED, SKY, grid, sign
from bayes_mrtensor.results.fit import Fit


def predictive_checks(
    fit: Fit, *, replicates: int = 100, seed: int = 0, axes: Any = None
) -> NDArray:
    """The data against replicates from the fit: one row for each scale, and six statistics.

    Returns:
        The axes (scale, statistic).

    Examples:
        >>> bm.plot.predictive_checks(fit, replicates=20).shape
        (3, 6)
    """
    table = analysis.predictive_checks(fit, replicates=replicates, seed=seed)
    return draw_checks(table, fit, axes)


def draw_checks(table: pd.DataFrame, fit: Fit, axes: Any = None) -> NDArray:
    scales = fit.tensor.scales
    axes = grid(axes, scales, len(table) // scales, (13, 0.95 * scales + 1.1))
    for ax, ((scale, name), row) in zip(axes.flat, table.iterrows(), strict=True):
        inside = is_inside(row)
        ax.plot([row["low"], row["high"]], [0, 0], color=SKY, linewidth=9, solid_capstyle="butt")
        ax.plot(
            row["observed"], 0, "o" if inside else "X", color=INK if inside else RED, markersize=8
        )
        ax.margins(x=0.5)
        ax.set_yticks([])
        ax.spines[["top", "left", "right"]].set_visible(False)
        ends = [row["low"], row["high"]]
        ax.set_xticks(ends, [format(end, format_of(name, row)) for end in ends], fontsize=8)
        for label, side in zip(ax.get_xticklabels(), ("right", "left"), strict=True):
            label.set_horizontalalignment(side)  # outwards, so that they cannot collide
        if name.startswith("mean"):
            ax.set_ylabel(f"Scale {scale}", rotation=0, ha="right", va="center")
        if scale == 1:
            ax.set_title(name.capitalize(), fontsize=10)
    key = "Bar: 90% of the model's replicates.  Dot: the data.  Cross: the data, outside the bar."
    sign(axes[0, 0], fit.tensor.source, key)
    return axes


def is_inside(row: pd.Series) -> bool:
    return bool(row["low"] - 1e-9 <= row["observed"] <= row["high"] + 1e-9)


def format_of(name: str, row: pd.Series) -> str:
    """A share gets enough decimals to tell the ends of its interval apart."""
    enough = (n for n in range(2, 7) if f"{row['low']:.{n}%}" != f"{row['high']:.{n}%}")
    return ".4g" if name.startswith("mean") else f".{next(enough, 2)}%"
