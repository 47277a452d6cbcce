"""Fits side by side."""

from collections.abc import Mapping
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.ticker import PercentFormatter
from numpy.typing import NDArray

from bayes_mrtensor import analysis
from bayes_mrtensor.analysis.checks import compare_fits
from bayes_mrtensor.data.tensor import Tensor
from bayes_mrtensor.plot.theme import COLOURS, FAINT, INK, grid, literal, sign, tidy
from bayes_mrtensor.results.fit import Fit

#: The table's columns, with their heads and formats.
_COLUMNS = {
    "score": ("Score", ".3f"),
    "gain": ("Gain", "+.3f"),
    "seconds": ("Seconds", ".0f"),
    "motifs": ("Motifs in use", ""),
    "matched": ("Matched (cosine ≥ 0.8)", ""),
    "inside_90": ("Inside 90% intervals", ".0%"),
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
    table, quantiles = compare_fits.comparison(fits, held_out)
    reference = compare_fits.reference_of(fits)
    if axes is None:
        figure = plt.figure(figsize=(12.5, 4.4 + 0.3 * len(fits)), layout="constrained")
        axes = list(figure.subplot_mosaic("abc;ddd", height_ratios=[12, len(fits) + 1]).values())
    score_ax, motif_ax, interval_ax, table_ax = axes = grid(axes, 1, 4, (0, 0))[0]
    colours = {name: COLOURS[i % len(COLOURS)] for i, name in enumerate(fits)}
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
