"""Checking a fit against the data, and against other fits."""

from collections.abc import Mapping
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.ticker import PercentFormatter
from numpy.typing import NDArray

from bayes_mrtensor import analysis
from bayes_mrtensor.analysis import methods
from bayes_mrtensor.plot.style import (
    BLUE,
    FAINT,
    GREEN,
    GREY,
    INK,
    ORANGE,
    RED,
    SKY,
    grid,
    literal,
    sign,
    tidy,
)
from bayes_mrtensor.results.fit import Fit
from bayes_mrtensor.tensor import Tensor

_COLOURS = (ORANGE, BLUE, GREEN, RED, SKY, GREY)


def predictive_checks(
    fit: Fit, *, replicates: int = 100, seed: int = 0, axes: Any = None
) -> NDArray:
    """The data against replicates from the fit: one row for each scale, and six statistics."""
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


def comparison(fits: Mapping[str, Fit], held_out: Tensor, *, axes: Any = None) -> NDArray:
    """`analysis.compare` in four axes: scores, matched motifs, intervals, and the table itself."""
    table, quantiles = methods.comparison(fits, held_out)
    reference = methods.reference_of(fits)
    if axes is None:
        _, named = plt.subplot_mosaic(
            "abc;ddd",
            figsize=(12.5, 4.4 + 0.3 * len(fits)),
            height_ratios=[12, len(fits) + 1],
            layout="constrained",
        )
        axes = list(named.values())
    score_ax, motif_ax, interval_ax, table_ax = axes = grid(axes, 1, 4, (0, 0))[0]
    colours = {name: _COLOURS[i % len(_COLOURS)] for i, name in enumerate(fits)}
    labels = [literal(name) for name in fits]

    bars = score_ax.barh(
        range(len(fits)), table["gain"], color=list(colours.values()), tick_label=labels
    )
    score_ax.bar_label(bars, fmt="%+.3f", padding=3, fontsize=9)
    score_ax.axvline(0, color=INK, linewidth=0.8)
    score_ax.use_sticky_edges = False
    score_ax.margins(x=0.25)
    score_ax.invert_yaxis()
    tidy(score_ax, "Held-out score", "Gain over one pooled histogram")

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
    tidy(
        motif_ax,
        f"Motifs against those of {literal(reference)}",
        "Matched pair, best first",
        "Cosine",
    )
    tidy(
        interval_ax,
        "Intensities within the posterior",
        f"Quantile under {literal(reference)} (grey: 90%)",
        "Cells",
    )

    formats = {
        "score": "{:.3f}",
        "gain": "{:+.3f}",
        "seconds": "{:.0f}",
        "motifs": "{}",
        "matched": "{}",
        "inside_90": "{:.0%}",
    }
    cells = [
        [label] + [f.format(row[k]).replace("nan%", "–") for k, f in formats.items()]
        for label, row in zip(labels, table.to_dict("records"), strict=True)
    ]
    heads = [
        "Fit",
        "Score",
        "Gain",
        "Seconds",
        "Motifs in use",
        "Matched (cosine ≥ 0.8)",
        "Inside 90% intervals",
    ]
    table_ax.axis("off")
    drawn = table_ax.table(
        cells, colLabels=heads, cellLoc="center", edges="horizontal", bbox=(0, 0, 1, 1)
    )
    drawn.auto_set_font_size(False)
    drawn.set_fontsize(9)
    sign(score_ax, held_out.source)
    return axes
