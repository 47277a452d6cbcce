"""The report's figures about teams, for notebooks."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter
from numpy.typing import NDArray

from bayes_mrtensor import analysis
from bayes_mrtensor.analysis.football.aspects import ASPECTS
from bayes_mrtensor.checks import InputError, listing
from bayes_mrtensor.plot import labels
from bayes_mrtensor.plot.differences import KEY, draw_ranges, draw_zones
from bayes_mrtensor.plot.theme import BLUE, GREY, RED, grid, literal, short, sign, single, tidy
from bayes_mrtensor.results.fit import Fit, contents

_MOST_ROWS = 9


def comparisons(fit: Fit, team: Any, *, aspect: str | None = None, axes: Any = None) -> NDArray:
    """One aspect of `analysis.comparisons`, by default the team's own style.

    Returns:
        The axes of the differences by family; and of those by zone, if the aspect has them.

    Examples:
        >>> bm.plot.comparisons(fit, "Alder Rovers", aspect="against").shape
        (2,)
    """
    table, source = analysis.comparisons(fit, team), fit.tensor.source
    known = list(table.query("level not in ('measure', 'player')")["aspect"].unique())
    aspect = known[0] if aspect is None and known else aspect
    if aspect not in known:
        raise InputError(
            f"For {team!r} the aspects are {listing(known) or 'none'}, not {aspect!r}."
        )
    table = table[(table["aspect"] == aspect) & ~table["level"].isin(("all", "measure", "player"))]
    rows, zoned = table[table["level"] == table["level"].iloc[0]], "zone" in set(table["level"])
    rows = rows.loc[rows["difference"].abs().nlargest(_MOST_ROWS).index].sort_values("difference")
    axes = grid(axes, 1, 1 + zoned, (11.5 if zoned else 7, 4.4))[0]
    names = map(contents(fit).told, rows["kind"])
    draw_ranges(axes[0], rows[["difference", "low", "high"]], names, rows["supported"], 0)
    title = ASPECTS[str(aspect)].title.format(short(team))
    tidy(axes[0], title, f"Difference in {source.noun} a match")
    if zoned:
        draw_zones(axes[1], table, source)
    sign(axes[0], source, KEY)
    return axes


def style_map(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """The teams of `analysis.style_map`, with a cross for how uncertain a typical position is.

    Returns:
        The axes.

    Examples:
        >>> bm.plot.style_map(fit).get_title("left")
        'Teams that pass alike are close together'
    """
    table, ax = analysis.style_map(fit), single(ax, (8.5, 6))
    points, errors = table[["x", "y"]].to_numpy(), 1.645 * table[["x_error", "y_error"]].median()
    ax.scatter(table["x"], table["y"], color=BLUE, s=22, zorder=3)
    x, y = points.min(0) - errors.to_numpy() / 3
    ax.errorbar(x, y, xerr=errors.iloc[0], yerr=errors.iloc[1], color=GREY, linewidth=1)
    ax.margins(0.08)
    ax.set(xticks=[], yticks=[])
    left, right, bottom, top = (", ".join(map(short, end)) for end in table.attrs["ends"])
    names = f"← more: {left}\nmore: {right} →", f"← more: {bottom}\nmore: {top} →"
    tidy(ax, "Teams that pass alike are close together", *names)
    sign(ax, fit.tensor.source, "The grey cross is the 90% interval of a typical team's position.")
    labels.settle(ax)
    labels.place(ax, points, range(len(points)), [short(team) for team in table.index])
    return ax


def timeline(fit: Fit, team: Any, *, axes: Any = None) -> NDArray:
    """`analysis.timeline`, with a panel for each family or each of the nine most used motifs.

    Returns:
        The 3 × 3 axes.

    Examples:
        >>> bm.plot.timeline(fit, "Alder Rovers").shape
        (3, 3)
    """
    table, axes = analysis.timeline(fit, team), grid(axes, 3, 3, (11, 6.5))
    means = table["share"].groupby(level=1, sort=False).mean()
    shown = means.index[means.rank(ascending=False, method="first") <= _MOST_ROWS]
    for ax in axes.flat[len(shown) :]:
        ax.axis("off")
    for ax, kind in zip(axes.flat, shown, strict=False):
        own = table.xs(kind, level=1)
        order = np.arange(len(own)) + 1
        ax.vlines(order, own["low"], own["high"], color=BLUE, alpha=0.35, linewidth=2)
        ax.plot(order, own["share"], ".-", color=BLUE, linewidth=0.8)
        ax.set_ylim(bottom=0)
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
        ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        tidy(ax, literal(textwrap.fill(contents(fit).told(kind), 36)), "Match" * (ax in axes[-1]))
    key = f"{short(team)}: shares of its {fit.tensor.source.noun}, with 90% intervals."
    sign(axes[0, 0], fit.tensor.source, key)
    return axes


def preview(fit: Fit, home: Any, away: Any, *, axes: Any = None) -> NDArray:
    """`analysis.preview`, with a panel for each side.

    Returns:
        The two axes.

    Examples:
        >>> bm.plot.preview(fit, "Alder Rovers", "Birch Rovers").shape
        (2,)
    """
    table, axes = analysis.preview(fit, home, away), grid(axes, 1, 2, (12, 4.4))[0]
    source, most = fit.tensor.source, table["high"].drop(table.index[0][1], level=1).max()
    for ax, team in zip(axes, (home, away), strict=True):
        whole, rows = table.loc[team].iloc[0], table.loc[team][:0:-1]
        draw_ranges(ax, rows[["events", "low", "high"]], map(contents(fit).told, rows.index), True)
        ax.scatter(rows["usual"], range(len(rows)), marker="|", s=150, color=RED, zorder=2)
        ax.set_xlim(0, 1.05 * most)
        title = f"{short(team)}: {whole['events']:.0f} ({whole['low']:.0f} to {whole['high']:.0f})"
        tidy(ax, f"{title} {source.noun}", source.noun.capitalize())
    sign(axes[0], source, "Lines hold nine matches in ten. Upright marks: the team's usual match.")
    return axes
