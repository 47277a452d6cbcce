"""Figures about teams, for notebooks."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.ticker import MaxNLocator, PercentFormatter
from numpy.typing import NDArray

from bayes_mrtensor import analysis
from bayes_mrtensor.checks import InputError, listing
from bayes_mrtensor.football.findings.aspects import ASPECTS
from bayes_mrtensor.football.findings.portrait import Portrait
from bayes_mrtensor.football.findings.scouting import Scouting
from bayes_mrtensor.plot import theme
from bayes_mrtensor.plot.profiles import KEY, draw_ranges, draw_zones
from bayes_mrtensor.plot.theme import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    RED,
    SKY,
    grid,
    literal,
    short,
    sign,
    single,
    tidy,
)
from bayes_mrtensor.results.fit import Fit, contents
from bayes_mrtensor.space.source import Source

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
    theme.settle(ax)
    theme.place(ax, points, range(len(points)), [short(team) for team in table.index])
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
        of_kind = table.xs(kind, level=1)
        order = np.arange(len(of_kind)) + 1
        ax.vlines(order, of_kind["low"], of_kind["high"], color=BLUE, alpha=0.35, linewidth=2)
        ax.plot(order, of_kind["share"], ".-", color=BLUE, linewidth=0.8)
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


# What a team's passes achieve: its losses, its threat, and who passes to whom.


_MOST_BARS = 6


def losses(fit: Fit, team: Any, *, axes: Any = None) -> NDArray:
    """Where a team's passes fail, and where its opponents' do, by their starts.

    Returns:
        The two axes. In both the team attacks to the right.

    Examples:
        >>> bm.plot.losses(fit, "Alder Rovers").shape
        (2,)
    """
    portrait, source = Portrait.of(Scouting(fit), team), fit.tensor.source
    if portrait.losses is None:
        raise InputError(f"There are no losses to draw, because {portrait.passes.why_no_failures}.")
    axes, top = (
        grid(axes, 1, 2, (11.5, 4.6))[0],
        np.max([z for z in (portrait.losses, portrait.forced) if z is not None]),
    )
    _draw_zones(axes[0], source, portrait.losses, ".1f", ORANGE, top)
    axes[0].set_title(f"Where {short(team)} lose the ball", fontsize=11)
    if portrait.forced is None:
        axes[1].axis("off")
    else:
        _draw_zones(axes[1], source, portrait.forced, ".1f", SKY, top)
        axes[1].set_title("Where their opponents lose it", fontsize=11)
    sign(
        axes[0],
        source,
        f"Failed passes a match, by where they start. {short(team)} attack to the right.",
    )
    return axes


def threat(fit: Fit, team: Any, *, axes: Any = None) -> NDArray:
    """Where a team's threat comes from, by which kinds of pass, and through whom.

    Returns:
        The three axes.

    Examples:
        >>> bm.plot.threat(fit, "Alder Rovers").shape
        (3,)
    """
    portrait, source = Portrait.of(Scouting(fit), team), fit.tensor.source
    if axes is None:
        axes = grid(None, 1, 3, (13, 4.2))
        axes[0, 0].get_gridspec().set_width_ratios([2.2, 1, 1])
    axes = grid(axes, 1, 3, (13, 4.2))[0]
    _draw_zones(axes[0], source, portrait.threat, ".0%", ORANGE, portrait.threat.max())
    axes[0].set_title(f"Where the threat of {short(team)} starts", fontsize=11)
    splits = {
        "By kind of pass": portrait.threat_by_kind.rename(contents(fit).told),
        "By player": portrait.threat_by_player,
    }
    for ax, (title, shares) in zip(axes[1:], splits.items(), strict=True):
        shown = shares[:_MOST_BARS][::-1]
        ax.barh(range(len(shown)), shown, color=BLUE, height=0.6)
        ax.set_yticks(
            range(len(shown)),
            [literal(textwrap.fill(name, 24)) for name in shown.index],
            fontsize=9,
        )
        ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        tidy(ax, title)
        ax.set_visible(len(shown) > 0)
    key = "Shares of threat, which predicts results no better than the number of passes does."
    sign(axes[0], source, key)
    return axes


def pass_network(fit: Fit, team: Any, *, ax: Axes | None = None) -> Axes:
    """Who passes to whom, among the eleven who played longest, at their mean positions.

    Returns:
        The axes.

    Examples:
        >>> len(bm.plot.pass_network(fit, "Alder Rovers").collections[-1].get_offsets())
        11
    """
    network, source = Portrait.of(Scouting(fit), team).network, fit.tensor.source
    if network is None:
        raise InputError("The passes name no players. A column player would bring them.")
    (players, links), ax = network, single(ax, (7.5, 5.8))
    points = players[["x", "y"]] * theme.draw(ax, source)
    lines = np.stack([points.loc[links[end]] for end in ("first", "second")], 1)
    widths = 6 * links["passes"] / links["passes"].max()
    ax.add_collection(
        LineCollection(list(lines), colors=GREY, linewidths=widths, alpha=0.5), autolim=False
    )
    sizes = 20 + 80 * players["passes"] / max(players["passes"].max(), 1)
    ax.scatter(points["x"], points["y"], sizes, BLUE, edgecolors="white", zorder=3)
    ax.set_title(f"{short(team)}: who passes to whom", fontsize=11)
    key = (
        f"The widest line is {links['passes'].max()} passes, both ways."
        if len(links)
        else "No recipients are known."
    )
    sign(ax, source, f"Players are where their passes start, on average. {key}")
    theme.settle(ax)
    theme.place(ax, points.to_numpy(), range(len(points)), [short(name) for name in players.index])
    return ax


def _draw_zones(
    ax: Axes, source: Source, values: NDArray, spec: str, colour: str, top: float
) -> None:
    size, shades = theme.draw(ax, source), LinearSegmentedColormap.from_list("", ["white", colour])
    theme.draw_tiles(ax, values, size, cmap=shades, vmin=0, vmax=top)
    for zone, value in np.ndenumerate(values):
        x, y = np.add(zone, 0.5) / values.shape * size
        ax.text(x, y, format(value, spec), ha="center", va="center", fontsize=10, color=INK)
