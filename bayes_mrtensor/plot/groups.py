"""Heat maps of teams and networks."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter
from scipy.cluster.hierarchy import leaves_list, linkage
from scipy.spatial.distance import squareform

from bayes_mrtensor import analysis
from bayes_mrtensor.analysis import distances
from bayes_mrtensor.checks import whole_number
from bayes_mrtensor.plot import flows
from bayes_mrtensor.plot.theme import short, sign, single
from bayes_mrtensor.results.fit import Fit, contents
from bayes_mrtensor.space.source import Source
from bayes_mrtensor.tensor.tensor import Tensor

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
    side, kind = 2 ** distances.scale_for(data, scale), "Counts"
    if isinstance(data, Fit):
        data, kind = data.tensor, "Fitted intensities"
    return draw_distances(ax, table, f"{kind} on {side} × {side} tiles", data.source)


def draw_distances(ax: Axes | None, table: pd.DataFrame, title: str, source: Source) -> Axes:
    """The heat map of any square table of distances."""
    order = np.arange(len(table))
    if len(table) > 2:
        apart = squareform(np.nan_to_num(table.to_numpy(), nan=0))
        order = leaves_list(linkage(apart, "average", optimal_ordering=True))
    side = float(np.clip(2.8 + 0.15 * len(table), 5, 12))
    ax = single(ax, (side + 1, side))
    values = table.to_numpy()[np.ix_(order, order)] + np.diag(np.full(len(table), np.nan))
    image = ax.imshow(values, cmap="viridis_r")
    ax.figure.colorbar(image, ax=ax, shrink=0.7, label="Dissimilarity (0: the same)")
    _name_ticks(ax.xaxis, table.index[order], rotation=90)
    _name_ticks(ax.yaxis, table.index[order])
    ax.set_title(title, loc="left", fontsize=11)
    sign(ax, source)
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
    label = f"Share of the network's {fit.tensor.source.noun}"
    ax.figure.colorbar(image, ax=ax, shrink=0.7, format=PercentFormatter(1), label=label)
    stability = fit.stability.values
    measured = not (np.isnan(stability[0]) or fit.prior.anchor)
    _name_ticks(ax.yaxis, table.index)
    ticks = [f"{h}\n{stability[h]:.1f}" if measured else str(h) for h in table]
    ax.set_xticks(range(len(ticks)), ticks, fontsize=8)
    keys = fit.tensor.table.columns
    ax.set_ylabel(short(keys[0]) if len(keys.drop("weekday", errors="ignore")) == 1 else "Network")
    ax.set_xlabel("Motif, and its stability" if measured else "Motif")
    sign(ax, fit.tensor.source)
    return ax


def _name_ticks(axis: Any, names: pd.Index, **style: Any) -> None:
    every = -(-len(names) // _MOST_LABELS)
    axis.set_ticks(
        range(0, len(names), every), [short(name) for name in names[::every]], fontsize=8, **style
    )


def breakdown(
    fit: Fit,
    events: pd.DataFrame | None = None,
    *,
    by: str | Sequence[str],
    on: str = "motif",
    most: int = 24,
    ax: Axes | None = None,
) -> Axes:
    """A heat map of `analysis.breakdown`, for the `most` busiest rows: who or when for each motif.

    Returns:
        The axes.

    Examples:
        >>> bm.plot.breakdown(fit, by="player", on="family").get_ylabel()
        'player'
    """
    table = analysis.breakdown(fit, events, by=by, on=on)
    busiest = table.sum(axis=1).rank(ascending=False, method="first") <= whole_number("most", most)
    table = (table / table.sum())[busiest]
    ax = single(ax, (10, 2.6 + 0.22 * len(table)))
    image = ax.imshow(table, cmap="Blues", aspect="auto", vmin=0, interpolation="nearest")
    label = f"Share of the {on}'s {fit.tensor.source.noun}"
    ax.figure.colorbar(image, ax=ax, shrink=0.7, format=PercentFormatter(1), label=label)
    rows = table.index.to_frame().astype(object).fillna("unknown").itertuples(index=False)
    ax.set_yticks(range(len(table)), [", ".join(map(short, row)) for row in rows], fontsize=8)
    every = -(-table.shape[1] // 40)
    names = [textwrap.fill(short(contents(fit).told(name)), 12) for name in table.columns[::every]]
    ax.set_xticks(range(0, table.shape[1], every), names, fontsize=8)
    ax.set(xlabel=on.capitalize(), ylabel=", ".join(map(short, table.index.names)))
    sign(ax, fit.tensor.source)
    return ax
