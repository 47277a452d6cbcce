"""Estimates with their intervals, and differences by zone. Every figure of either is drawn here."""

import textwrap
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

from bayes_mrtensor.drawing import links
from bayes_mrtensor.plot import ground
from bayes_mrtensor.plot.theme import BLUE, FAINT, GREY, INK, RED, literal
from bayes_mrtensor.space.source import Source

KEY = "Lines are 90% intervals. Hollow marks may be chance."
_LESS_TO_MORE = LinearSegmentedColormap.from_list("less to more", ["#4C9BD6", "white", "#E8823A"])


def draw_ranges(
    ax: Axes, ranges: pd.DataFrame, names: Iterable[str], solid: Any, against: float | None = None
) -> None:
    """Rows of an estimate, its low and its high, upwards. Solid ones are red above `against`."""
    (middle, low, high), rows = ranges.to_numpy(float).T, np.arange(len(ranges))
    above = middle > (np.inf if against is None else against)
    colours = np.where(solid, np.where(above, RED, BLUE), GREY).tolist()
    if against is not None:
        ax.axvline(against, color=GREY, linewidth=0.8)
    if not np.isnan(low).any():
        ax.hlines(rows, low, high, colors=colours)
    ax.scatter(middle, rows, c=np.where(solid, colours, "white"), edgecolors=colours, zorder=3)
    ax.set_yticks(rows, [literal(textwrap.fill(name, 40)) for name in names], fontsize=9)


def draw_zones(ax: Axes, rows: pd.DataFrame, source: Source) -> None:
    """Shade the zones among one group's comparisons, with the supported ones in bold."""
    zones = rows[rows["level"] == "zone"]
    if source.nodes:
        _draw_nodes(ax, zones, source)
        return
    side = round(len(zones) ** 0.5)
    gaps = (zones["difference"] / zones["events"].sum()).to_numpy().reshape(side, side)
    size, limit = ground.draw(ax, source), max(np.abs(gaps).max(), 0.04)
    ground.draw_tiles(ax, gaps, size, cmap=_LESS_TO_MORE, vmin=-limit, vmax=limit)
    for zone, supported in zip(np.ndindex(side, side), zones["supported"], strict=True):
        x, y = (np.add(zone, 0.5) / side) * size
        style: dict[str, Any] = {"weight": "bold", "color": INK} if supported else {"color": GREY}
        ax.text(x, y, f"{100 * gaps[zone]:+z.1f}", ha="center", va="center", fontsize=9, **style)
    title = f"Where {source.noun} start: points of share\n(bold where it is beyond chance)"
    ax.set_title(title, fontsize=10)


def _draw_nodes(ax: Axes, zones: pd.DataFrame, source: Source) -> None:
    """Each node in the colour of its zone, which is a block at the first or the second scale."""
    assert source.nodes is not None
    gaps, points = (zones["difference"] / zones["events"].sum()).to_numpy(), links.points_of(source)
    member = source.nodes.blocks(1 if len(zones) <= 4 else 2).member
    ground.draw(ax, source)
    limit, edges = max(np.abs(gaps).max(), 0.04), np.where(zones["supported"], INK, FAINT)
    style: dict[str, Any] = {
        "cmap": _LESS_TO_MORE,
        "vmin": -limit,
        "vmax": limit,
        "linewidths": 0.6,
    }
    for view in points:
        dots = ax.scatter(
            view[:, 0],
            view[:, 1],
            c=gaps[member],
            edgecolors=edges[member],
            s=40 / len(points),
            **style,
        )
    ax.figure.colorbar(dots, ax=ax, shrink=0.6, format=lambda gap, _: f"{100 * gap:+z.0f}")
    title = f"Each part's {source.noun}: points of share\n(ringed where it is beyond chance)"
    ax.set_title(title, fontsize=10)
