"""Teams and networks against each other."""

import textwrap
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.ticker import PercentFormatter
from numpy.typing import NDArray
from scipy.cluster.hierarchy import leaves_list, linkage
from scipy.spatial.distance import squareform

from bayes_mrtensor import analysis
from bayes_mrtensor.analysis.groups import distances
from bayes_mrtensor.data.tensor import Tensor
from bayes_mrtensor.plot import flows, ground
from bayes_mrtensor.plot.theme import BLUE, GREY, INK, RED, grid, literal, short, sign, single, tidy
from bayes_mrtensor.results.fit import Fit
from bayes_mrtensor.space.source import Source

_LESS_TO_MORE = LinearSegmentedColormap.from_list("less to more", ["#4C9BD6", "white", "#E8823A"])
_MOST_LABELS = 64


def dissimilarity(
    data: Tensor | Fit,
    matches: Any = None,
    *,
    scale: int | None = None,
    by: str = "team",
    ax: Axes | None = None,
) -> Axes:
    """A heat map of Bray-Curtis dissimilarities, with like teams next to each other.

    A tensor gives the paper's, between counts. A fit gives the mean between fitted intensities.

    Returns:
        The axes.

    Examples:
        >>> bm.plot.dissimilarity(fit).images[0].get_shape()
        (4, 4)
    """
    if isinstance(data, Fit):
        table = analysis.dissimilarity(data, matches, scale=scale, by=by)["mean"].to_pandas()
    else:
        table = analysis.bray_curtis(data, matches, scale=scale, by=by)
    return draw_dissimilarity(ax, table, data, scale)


def draw_dissimilarity(
    ax: Axes | None, table: pd.DataFrame, data: Tensor | Fit, scale: int | None = None
) -> Axes:
    """The heat map of a table that has been computed from these data."""
    tensor = data.tensor if isinstance(data, Fit) else data
    scale = distances.scale_for(data, scale)
    order = np.arange(len(table))
    if len(table) > 2:
        order = leaves_list(
            linkage(
                squareform(np.nan_to_num(table.to_numpy(), nan=0)), "average", optimal_ordering=True
            )
        )
    side = float(np.clip(2.8 + 0.15 * len(table), 5, 12))
    ax = single(ax, (side + 1, side))
    values = table.to_numpy()[np.ix_(order, order)] + np.diag(np.full(len(table), np.nan))
    image = ax.imshow(values, cmap="viridis_r")
    ax.figure.colorbar(image, ax=ax, shrink=0.7, label="Dissimilarity (0: the same)")
    _name_ticks(ax.xaxis, table.index[order], rotation=90)
    _name_ticks(ax.yaxis, table.index[order])
    tiles = 2**scale
    kind = "Fitted intensities" if isinstance(data, Fit) else "Counts"
    ax.set_title(f"{kind} on {tiles} × {tiles} tiles", loc="left", fontsize=11)
    sign(ax, tensor.source)
    return ax


def shares(fit: Fit, *, most: int = 30, ax: Axes | None = None) -> Axes:
    """A heat map of Θ: each network's shares of the most used motifs.

    Returns:
        The axes.

    Examples:
        >>> bm.plot.shares(fit, most=10).images[0].get_array().size
        240
    """
    table = fit.shares.to_pandas().iloc[:, sorted(flows.most_used(fit, most))]
    ax = single(ax, (10, float(np.clip(1.8 + 0.16 * len(table), 3, 11))))
    image = ax.imshow(table, cmap="Blues", aspect="auto", vmin=0, interpolation="nearest")
    ax.figure.colorbar(
        image,
        ax=ax,
        shrink=0.7,
        format=PercentFormatter(1),
        label=f"Share of the network's {fit.tensor.source.noun}",
    )
    stability = fit.stability.values
    measured = not (np.isnan(stability[0]) or fit.prior.anchor)
    _name_ticks(ax.yaxis, table.index)
    ax.set_xticks(
        range(len(table.columns)),
        [f"{h}\n{stability[h]:.1f}" if measured else str(h) for h in table],
        fontsize=8,
    )
    keys = fit.tensor.table.columns
    ax.set_ylabel(short(keys[0]) if len(keys.drop("weekday", errors="ignore")) == 1 else "Network")
    ax.set_xlabel("Motif, and its stability" if measured else "Motif")
    sign(ax, fit.tensor.source)
    return ax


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
    chosen, source = distances.sides(fit, first, second, by), fit.tensor.source
    table = distances.differences(fit, chosen, analysis.describe(fit), 0.9)
    if fit.prior.anchor:
        table["stability"] = np.nan  # the reference holds the motifs still
    if axes is None:
        figure = plt.figure(figsize=(13, 7.6), layout="constrained")
        top, bottom = figure.subfigures(2, 1, squeeze=False, height_ratios=[3, 2]).flat
        axes = [*top.subplots(1, 2), *bottom.subplots(1, 4)]
    interval_ax, zone_ax, *motif_axes = axes = grid(axes, 1, 6, (0, 0))[0]
    other = "the field" if second is None else short(second)
    _draw_intervals(interval_ax, pd.concat([table[:4], table[4:][-4:]]))
    tidy(interval_ax, f"{short(first)} against {other}", f"Difference in share of {source.noun}")
    draw_zones(zone_ax, *distances.zone_differences(fit, chosen), source)

    more, less = table[table["difference"] > 0][:2], table[table["difference"] < 0][::-1][:2]
    for ax in motif_axes[len(more) + len(less) :]:
        ax.axis("off")
    for ax, (h, row) in zip(motif_axes, pd.concat([more, less]).iterrows(), strict=False):
        flows.draw_flow(ax, fit, h, min(fit.tensor.scales, 3))
        word = "More" if row["difference"] > 0 else "Less"
        verdict = f"{word}: {row['first']:.1%} against {row['second']:.1%}"
        name = literal(textwrap.fill(row["description"], 38)) if fit.prior.anchor else _name(h, row)
        ax.set_title(f"{verdict}\n{name}", fontsize=10)
    sign(interval_ax, source, flows.KEY)
    return axes


def draw_zones(
    ax: Axes,
    gaps: NDArray,
    clear: NDArray,
    source: Source,
    bold: str = "the 90% interval leaves out 0",
) -> None:
    """Shade differences in where events start, with the clear ones in bold."""
    size, limit = ground.draw(ax, source), max(np.abs(gaps).max(), 0.04)
    edges = np.linspace(0, 1, len(gaps) + 1)
    ax.pcolormesh(
        *(edges * length for length in size),
        gaps.T,
        cmap=_LESS_TO_MORE,
        vmin=-limit,
        vmax=limit,
        zorder=1,
    )
    for zone in np.ndindex(gaps.shape):
        x, y = (np.add(zone, 0.5) / len(gaps)) * size
        style: dict[str, Any] = {"weight": "bold", "color": INK} if clear[zone] else {"color": GREY}
        ax.text(x, y, f"{100 * gaps[zone]:+z.1f}", ha="center", va="center", fontsize=9, **style)
    ax.set_title(
        f"Where {source.noun} start: points of share\n(bold where {bold})",
        fontsize=10,
    )


def _draw_intervals(ax: Axes, table: pd.DataFrame) -> None:
    rows, colours = np.arange(len(table)), np.where(table["difference"] > 0, RED, BLUE)
    if table["low"].notna().all():
        ax.hlines(rows, table["low"], table["high"], colors=list(colours), linewidth=2)
    ax.scatter(table["difference"], rows, color=list(colours), zorder=3)
    ax.axvline(0, color=GREY, linewidth=0.8)
    labels = [
        f"{_name(h, row)}\n{textwrap.shorten(row['description'], 72, placeholder=' …')}"
        for h, row in table.iterrows()
    ]
    ax.set_yticks(rows, labels, fontsize=8)
    ax.invert_yaxis()
    ax.xaxis.set_major_formatter(PercentFormatter(1))


def _name(h: int, row: pd.Series) -> str:
    return f"Motif {h}" + (
        "" if np.isnan(row["stability"]) else f" (stability {row['stability']:.2f})"
    )


def _name_ticks(axis: Any, names: pd.Index, **style: Any) -> None:
    every = -(-len(names) // _MOST_LABELS)
    axis.set_ticks(
        range(0, len(names), every), [short(name) for name in names[::every]], fontsize=8, **style
    )
