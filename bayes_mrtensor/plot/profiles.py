"""What one group does more and less: by motif, and on the ground."""

import textwrap
from collections.abc import Iterable
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.ticker import FuncFormatter, PercentFormatter
from numpy.typing import NDArray

from bayes_mrtensor import analysis
from bayes_mrtensor.analysis.differences import between, from_the_average, graded
from bayes_mrtensor.analysis.groups import styles_of
from bayes_mrtensor.analysis.motifs import MotifSets
from bayes_mrtensor.analysis.profiles import sides
from bayes_mrtensor.plot import flows, geometry, theme
from bayes_mrtensor.plot.theme import BLUE, FAINT, GREY, INK, RED, grid, literal, short, sign, tidy
from bayes_mrtensor.results.fit import Fit, contents
from bayes_mrtensor.space.frames import PITCH
from bayes_mrtensor.space.source import Source
from bayes_mrtensor.tensor.tensor import is_football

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
    table, source = analysis.style(fit, group, effect=effect, on=on)[::-1], fit.tensor.source
    table, rows = (
        table.drop(table.index[_ROWS_EACH_WAY:-_ROWS_EACH_WAY]),
        _comparisons(fit, effect, group),
    )
    left, right = axes = grid(axes, 1, 2, (12, 4.8))[0]
    names = table.get("description", table.index.map(contents(fit).told))
    draw_ranges(left, table[["factor", "low", "high"]], names, _supported(fit, rows, table), 1)
    left.xaxis.set_major_formatter(FuncFormatter(lambda factor, _: f"{factor - 1:+z.0%}"))
    left.locator_params(axis="x", nbins=6)
    title = f"{short(effect)}: {short(group)}"
    if effect in _TITLES and source.frame.is_football:
        title = _TITLES[effect].format(short(group))
    tidy(left, title, f"Share of {source.noun}, against the average")
    draw_zones(right, rows, source)
    sign(left, source, KEY)
    return axes


def team_profile(fit: Fit, team: Any, *, by: str = "team", axes: Any = None) -> NDArray:
    """`contrast` between a team and the rest of the field.

    Returns:
        The six axes of `contrast`.

    Examples:
        >>> bm.plot.team_profile(fit, "Alder Rovers").size
        6
    """
    return contrast(fit, team, None, by=by, axes=axes)


def contrast(fit: Fit, first: Any, second: Any, *, by: str = "team", axes: Any = None) -> NDArray:
    """Where two teams or networks differ, in six axes.

    They show the differences in motif shares with 90% intervals, the differences in where events
    start, and the two motifs that the first side uses most in excess and the two least.

    Returns:
        The six axes.

    Examples:
        >>> bm.plot.contrast(fit, "Alder Rovers", "Birch Rovers").size
        6
    """
    table, both = analysis.contrast(fit, first, second, by=by), sides(fit, first, second, by)
    sets, source = MotifSets.of(fit, zones=True), fit.tensor.source
    rows = graded(fit, {"sides": [between(0, sets, both, 0, both.shares[:, 1], None)]})
    if axes is None:
        figure = plt.figure(figsize=(13, 7.6), layout="constrained")
        top, bottom = figure.subfigures(2, 1, squeeze=False, height_ratios=[3, 2]).flat
        axes = [*top.subplots(1, 2), *bottom.subplots(1, 4)]
    interval_ax, zone_ax, *motif_axes = axes = grid(axes, 1, 6, (0, 0))[0]
    other = "the field" if second is None else short(second)
    shown = table.drop(table.index[4:-4])[::-1]
    names = [f"{_name(fit, h)}: {words}" for h, words in shown["description"].items()]
    solid = _supported(fit, rows, shown)
    draw_ranges(interval_ax, shown[["difference", "low", "high"]], names, solid, 0)
    interval_ax.xaxis.set_major_formatter(PercentFormatter(1))
    tidy(interval_ax, f"{short(first)} against {other}", f"Difference in share of {source.noun}")
    draw_zones(zone_ax, rows, source)

    more, less = table[table["difference"] > 0][:2], table[table["difference"] < 0][::-1][:2]
    for ax in motif_axes[len(more) + len(less) :]:
        ax.axis("off")
    for ax, (h, row) in zip(motif_axes, pd.concat([more, less]).iterrows(), strict=False):
        flows.draw_flow(ax, fit, h, min(fit.tensor.scales, 6 if source.nodes else 3))
        word = "More" if row["difference"] > 0 else "Less"
        verdict = f"{word}: {row['first']:.1%} against {row['second']:.1%}"
        name = literal(textwrap.fill(row["description"], 38)) if fit.prior.anchor else _name(fit, h)
        ax.set_title(f"{verdict}\n{name}", fontsize=10)
    sign(interval_ax, source, f"{KEY}\n{flows.key_for(source)}")
    return axes


def _name(fit: Fit, h: int) -> str:
    stability = np.nan if fit.prior.anchor else fit.stability.values[h]
    return f"Motif {h}" + ("" if np.isnan(stability) else f" (stability {stability:.2f})")


def _comparisons(fit: Fit, effect: str, group: Any) -> pd.DataFrame:
    """The rows, zones included, for one group of any effect. The report's, if it has them."""
    football = PITCH.application if is_football(fit.tensor) else None
    if football and (rows := football.comparisons_of_effect(fit, effect, group)) is not None:
        return rows
    everyone = from_the_average(MotifSets.of(fit, zones=True), styles_of(fit, effect))
    return graded(fit, {effect: list(everyone)}).query("team == @group")


def _supported(fit: Fit, rows: pd.DataFrame, table: pd.DataFrame) -> NDArray:
    """Which motifs or families of a table are supported among the comparisons."""
    level = table.index.name
    names = np.array(contents(fit).names)[table.index] if level == "motif" else table.index
    return np.isin(names, rows.loc[(rows["level"] == level) & rows["supported"], "kind"])


# Estimates with their intervals, and differences by zone. Every figure of either is drawn here.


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
    size, limit = theme.draw(ax, source), max(np.abs(gaps).max(), 0.04)
    theme.draw_tiles(ax, gaps, size, cmap=_LESS_TO_MORE, vmin=-limit, vmax=limit)
    for zone, supported in zip(np.ndindex(side, side), zones["supported"], strict=True):
        x, y = (np.add(zone, 0.5) / side) * size
        style: dict[str, Any] = {"weight": "bold", "color": INK} if supported else {"color": GREY}
        ax.text(x, y, f"{100 * gaps[zone]:+z.1f}", ha="center", va="center", fontsize=9, **style)
    title = f"Where {source.noun} start: points of share\n(bold where it is beyond chance)"
    ax.set_title(title, fontsize=10)


def _draw_nodes(ax: Axes, zones: pd.DataFrame, source: Source) -> None:
    """Each node in the colour of its zone, which is a block at the first or the second scale."""
    assert source.nodes is not None
    gaps, points = (
        (zones["difference"] / zones["events"].sum()).to_numpy(),
        geometry.points_of(source),
    )
    member = source.nodes.blocks(1 if len(zones) <= 4 else 2).member
    theme.draw(ax, source)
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
