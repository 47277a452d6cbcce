"""How a baseline falls off with distance."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter
from numpy.typing import NDArray

from bayes_mrtensor.checks import InputError, central
from bayes_mrtensor.models.offsets import band_edges, lengths_between
from bayes_mrtensor.plot.theme import BLUE, SKY, sign, single, tidy
from bayes_mrtensor.results.fit import Fit, contents

_DRAWS = 200


def decay(fit: Fit, *, prob: float = 0.9, ax: Axes | None = None) -> Axes:
    """Draw the baseline against the distance between a pair's ends, relative to its peak.

    Each point is the geometric mean over the possible pairs in a band of distance. That cancels any
    leaning in one direction, which the motifs can take up as well. A posterior adds its central
    interval, which is wide where the motifs leave few events to tell.

    Returns:
        The axes.

    Examples:
        >>> tilted = bm.fit_map(tensor, baseline="learned", motifs=8, progress=False)
        >>> bm.plot.decay(tilted).get_yscale()
        'log'
    """
    bounds, source = central(prob), fit.tensor.source
    lengths, logs = _by_distance(fit)
    logs -= logs[:, [np.median(logs, 0).argmax()]]
    ax, key = single(ax, (6.2, 4)), "Each point is a band of distance."
    if len(logs) > 1:
        ax.fill_between(lengths, *np.exp(np.quantile(logs, bounds, 0)), color=SKY, alpha=0.4, lw=0)
        key += f"  Shaded: the {prob:.0%} credible interval."
    ax.plot(lengths, np.exp(np.median(logs, 0)), ".-", color=BLUE)
    ax.set_yscale("log")
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    tidy(
        ax,
        "The baseline by distance",
        f"Distance ({source.unit})",
        "Rate of a pair, against the peak",
    )
    sign(ax, source, key)
    return ax


def _by_distance(fit: Fit) -> tuple[NDArray, NDArray]:
    """Each band's mean length, and its mean of log b in each draw."""
    draws = contents(fit).draws.thinned(_DRAWS)
    if (baseline := draws.baseline) is None:
        raise InputError(
            "This fit has no baseline. Fit with baseline='learned' (--baseline learned)."
        )
    possible = baseline.values > 0
    lengths = lengths_between(fit.tensor.source, baseline.scale)[possible].round(9)
    bands = np.searchsorted([0, *band_edges(lengths[lengths > 0])], lengths)
    _, band, sizes = np.unique(bands, return_inverse=True, return_counts=True)
    tables = draws.flat("pair_baseline") if "pair_baseline" in draws.sites else [baseline.values]
    logs = [np.bincount(band, np.log(table[possible].clip(1e-37))) for table in tables]
    return np.bincount(band, lengths) / sizes, np.array(logs) / sizes
