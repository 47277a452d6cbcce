"""How a fit went: the dimensions that it chose, and its objective."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from bayes_mrtensor.checks import InputError
from bayes_mrtensor.plot.theme import BLUE, FAINT, grid, sign, single, tidy
from bayes_mrtensor.results.fit import Fit, contents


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
