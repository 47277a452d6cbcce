"""Figures that check a fit: its sizes, its objective, its replicates and its rivals."""

from collections.abc import Mapping
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter
from numpy.typing import NDArray

from bayes_mrtensor import analysis
from bayes_mrtensor.analysis import checks
from bayes_mrtensor.checks import InputError
from bayes_mrtensor.plot.theme import (
    BLUE,
    COLOURS,
    FAINT,
    INK,
    RED,
    SKY,
    grid,
    literal,
    sign,
    single,
    tidy,
)
from bayes_mrtensor.results.fit import Fit, contents
from bayes_mrtensor.tensor.tensor import Tensor


def dimensions(fit: Fit, *, axes: Any = None) -> NDArray:
    """The paper's three panels: the motifs' total usages, their weights, and their ranks.

    Returns:
        The three axes.

    Examples:
        >>> bm.plot.dimensions(fit).size
        3
    """
    totals_ax, weights_ax, ranks_ax = axes = grid(axes, 1, 3, (12, 3.8))[0]
    totals, ranks, bound = fit.usage.sum("network").values, fit.ranks.values, fit.settings["motifs"]
    pruned = bound - len(totals)

    totals_ax.stairs(np.pad(totals, (0, pruned)), np.arange(bound + 1) - 0.5, fill=True, color=BLUE)
    totals_ax.set_xlim(-0.5, bound - 0.5)
    tidy(totals_ax, f"(a) {len(totals)} of {bound} motifs are in use", "Motif", "Total usage")

    weights = -np.sort(-contents(fit).supported_weights.ravel())
    weights_ax.stairs(weights, fill=True, color=BLUE)
    weights_ax.set_xlim(0, len(weights))
    tidy(weights_ax, "(b) Weights within those motifs", "Component, heaviest first", "Weight")

    tally = np.bincount(np.pad(ranks, (0, pruned)), minlength=fit.settings["rank"] + 1)
    bars = ranks_ax.bar(range(len(tally)), tally, color=[FAINT] + [BLUE] * (len(tally) - 1))
    ranks_ax.bar_label(bars, [str(count or "") for count in tally], fontsize=8)
    tidy(ranks_ax, "(c) Effective ranks", "Rank (0: pruned)", "Motifs")
    for axis in (totals_ax.xaxis, weights_ax.xaxis, ranks_ax.xaxis, ranks_ax.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, nbins="auto", steps=[1, 2, 5, 10]))
    sign(totals_ax, fit.tensor.source)
    return axes


def trace(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """The MAP objective, or SVI's −ELBO, by iteration, above the lowest value that it reached.

    Returns:
        The axes.

    Examples:
        >>> point = bm.fit_map(tensor, prior="atlas", progress=False)
        >>> bm.plot.trace(point).get_xlabel()
        'Iteration'
    """
    if not len(fit.trace):
        raise InputError("This fit has no objective. Plot its chains with ArviZ: fit.to_arviz().")
    ax = single(ax, (6.5, 3.8))
    ax.plot(fit.trace - fit.trace.min(), color=BLUE)
    ax.set_yscale("symlog", linthresh=1)
    ax.set_ylim(bottom=0)
    name = "−ELBO" if fit.method == "svi" else "Objective"
    reason = contents(fit).run.stop_reason
    tidy(ax, reason[0].upper() + reason[1:], "Iteration", f"{name} above its lowest")
    sign(ax, fit.tensor.source)
    return ax


# The data against replicates from a fit.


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
            ax.set_title(name.capitalize(), fontsize=9)
    key = "Bar: 90% of the model's replicates.  Dot: the data.  Cross: the data, outside the bar."
    sign(axes[0, 0], fit.tensor.source, key)
    return axes


def is_inside(row: pd.Series) -> bool:
    return bool(row["low"] - 1e-9 <= row["observed"] <= row["high"] + 1e-9)


def format_of(name: str, row: pd.Series) -> str:
    """A share gets enough decimals to tell the ends of its interval apart."""
    enough = (n for n in range(2, 7) if f"{row['low']:.{n}%}" != f"{row['high']:.{n}%}")
    return ".4g" if name.startswith("mean") else f".{next(enough, 2)}%"


# Fits side by side.


#: The table's columns, with their heads and formats.
_COLUMNS = {
    "score": ("Score", ".3f"),
    "gain": ("Gain", "+.3f"),
    "behind": ("Behind the best", ".3f"),
    "behind_error": ("Its paired error", ".3f"),
    "seconds": ("Seconds", ".0f"),
    "motifs": ("Motifs in use", ""),
    "matched": ("Cosine ≥ 0.8", ""),
    "inside_90": ("In 90% intervals", ".0%"),
}


def comparison(fits: Mapping[str, Fit], held_out: Tensor, *, axes: Any = None) -> NDArray:
    """`analysis.compare` in four axes: scores, matched motifs, intervals, and the table itself.

    Returns:
        The four axes.

    Examples:
        >>> train, held_out = tensor.split(0.8)
        >>> point = bm.fit_map(train, prior="atlas", progress=False)
        >>> short = bm.fit_mcmc(train, prior="atlas", chains=2, draws=20, progress=False)
        >>> fits = {"MAP": point, "Gibbs": short}
        >>> bm.plot.comparison(fits, held_out).shape
        (4,)
    """
    table, quantiles = checks.comparison(fits, held_out)
    reference = checks.reference_of(fits)
    if axes is None:
        figure = plt.figure(figsize=(12.5, 4.4 + 0.3 * len(fits)), layout="constrained")
        axes = list(figure.subplot_mosaic("abc;ddd", height_ratios=[12, len(fits) + 1]).values())
    score_ax, motif_ax, interval_ax, table_ax = axes = grid(axes, 1, 4, (0, 0))[0]
    colours = {name: COLOURS[i % len(COLOURS)] for i, name in enumerate(fits)}
    labels = [literal(name) for name in fits]

    bars = score_ax.barh(
        range(len(fits)),
        table["gain"],
        xerr=table["gain_error"],
        color=list(colours.values()),
        tick_label=labels,
    )
    score_ax.bar_label(bars, fmt="%+.3f", padding=3, fontsize=9)
    score_ax.axvline(0, color=INK, linewidth=0.8)
    score_ax.use_sticky_edges = False
    score_ax.margins(x=0.25)
    score_ax.invert_yaxis()
    tidy(score_ax, "Held-out score", "Gain over one pooled histogram, ± its standard error")

    interval_ax.axvspan(0.05, 0.95, color=FAINT, alpha=0.35, linewidth=0)
    lines = []
    for name, values in quantiles.items():
        cosines = -np.sort(-analysis.match_motifs(fits[name], fits[reference])["cosine"].to_numpy())
        lines += motif_ax.plot(np.arange(len(cosines)) + 1, cosines, ".-", color=colours[name])
        counts, edges = np.histogram(values, 20, (0, 1))
        interval_ax.stairs(counts / len(values), edges, color=colours[name], linewidth=2)
    motif_ax.set_ylim(0, 1.03)
    motif_ax.legend(lines, [literal(name) for name in quantiles], frameon=False, loc="lower left")
    interval_ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    name = literal(reference)
    tidy(motif_ax, f"Motifs against those of {name}", "Matched pair, best first", "Cosine")
    title = "Intensities within the posterior"
    tidy(interval_ax, title, f"Quantile under {name} (grey: 90%)", "Cells")
    cells = [
        [label] + [format(row[k], spec).replace("nan%", "–") for k, (_, spec) in _COLUMNS.items()]
        for label, row in zip(labels, table.to_dict("records"), strict=True)
    ]
    heads = ["Fit", *(head for head, _ in _COLUMNS.values())]
    table_ax.axis("off")
    drawn = table_ax.table(
        cells, colLabels=heads, cellLoc="center", edges="horizontal", bbox=(0, 0, 1, 1)
    )
    drawn.auto_set_font_size(False)
    drawn.set_fontsize(9)
    sign(score_ax, held_out.source)
    return axes
