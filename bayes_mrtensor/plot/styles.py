"""A group's style, by motif and on the pitch."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter
from numpy.typing import NDArray

from bayes_mrtensor import analysis
from bayes_mrtensor.analysis.groups import profiles
from bayes_mrtensor.analysis.motifs import motif_sets
from bayes_mrtensor.plot.groups import draw_zones
from bayes_mrtensor.plot.theme import BLUE, GREY, RED, grid, literal, short, sign, tidy
from bayes_mrtensor.results.fit import Fit

_ROWS_EACH_WAY = 5
_TITLES = {"team": "How {} pass", "opponent": "How teams pass against {}"}


def group_style(
    fit: Fit, group: Any, *, effect: str = "team", on: str = "motif", axes: Any = None
) -> NDArray:
    """`analysis.style` in two axes: its largest differences, and where events start.

    Returns:
        The two axes.

    Examples:
        >>> bm.plot.group_style(fit, "Alder Rovers", on="family").size
        2
    """
    table, source = analysis.style(fit, group, effect=effect, on=on), fit.tensor.source
    if len(table) > 2 * _ROWS_EACH_WAY:
        table = pd.concat([table[:_ROWS_EACH_WAY], table[-_ROWS_EACH_WAY:]])
    left, right = axes = grid(axes, 1, 2, (12, 4.8))[0]
    _draw_factors(left, table)
    title = f"{short(effect)}: {short(group)}"
    if effect in _TITLES and source.frame == "pitch":
        title = _TITLES[effect].format(short(group))
    tidy(left, title, f"Share of {source.noun}, against the average")
    starts = motif_sets.origins(fit._draws, min(fit.tensor.scales, 2))
    draw_zones(right, *profiles.zone_gaps(profiles.styles_of(fit, effect), group, starts), source)
    sign(left, source, "Lines are 90% intervals. Hollow marks may be chance.")
    return axes


def _draw_factors(ax: Axes, table: pd.DataFrame) -> None:
    rows, colours = -np.arange(len(table)), np.where(table["factor"] > 1, RED, BLUE)
    clear = (table["low"] > 1) | (table["high"] < 1)
    ax.axvline(1, color=GREY, linewidth=0.8)
    ax.hlines(rows, table["low"], table["high"], colors=list(colours))
    ax.scatter(
        table["factor"],
        rows,
        c=np.where(clear, colours, "white"),
        edgecolors=list(colours),
        zorder=3,
    )
    names = table.get("description", table.index)
    ax.set_yticks(rows, [literal(textwrap.fill(name, 34)) for name in names], fontsize=9)
    ax.xaxis.set_major_formatter(FuncFormatter(lambda factor, _: f"{factor - 1:+z.0%}"))
    ax.locator_params(axis="x", nbins=6)
