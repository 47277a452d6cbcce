"""What a team's passes achieve: its losses, its threat, and who passes to whom."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.ticker import PercentFormatter
from numpy.typing import NDArray

from bayes_mrtensor.analysis.football.portrait import Portrait
from bayes_mrtensor.analysis.football.scouting import Scouting
from bayes_mrtensor.checks import InputError
from bayes_mrtensor.plot import ground, labels
from bayes_mrtensor.plot.theme import (
    BLUE,
    GREY,
    INK,
    ORANGE,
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

_MOST_BARS = 6


def losses(fit: Fit, team: Any, *, axes: Any = None) -> NDArray:
    """Where a team's passes fail, and where its opponents' do, by their starts.

    Returns:
        The two axes. In both the team attacks to the right.

    Examples:
        >>> bm.plot.losses(fit, "Alder Rovers").shape
        (2,)
    """
    own, source = Portrait.of(Scouting(fit), team), fit.tensor.source
    if own.losses is None:
        raise InputError(f"There are no losses to draw, because {own.passes.why_no_failures}.")
    axes, top = (
        grid(axes, 1, 2, (11.5, 4.6))[0],
        np.max([z for z in (own.losses, own.forced) if z is not None]),
    )
    _draw_zones(axes[0], source, own.losses, ".1f", ORANGE, top)
    axes[0].set_title(f"Where {short(team)} lose the ball", fontsize=11)
    if own.forced is None:
        axes[1].axis("off")
    else:
        _draw_zones(axes[1], source, own.forced, ".1f", SKY, top)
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
    own, source = Portrait.of(Scouting(fit), team), fit.tensor.source
    if axes is None:
        axes = grid(None, 1, 3, (13, 4.2))
        axes[0, 0].get_gridspec().set_width_ratios([2.2, 1, 1])
    axes = grid(axes, 1, 3, (13, 4.2))[0]
    _draw_zones(axes[0], source, own.threat, ".0%", ORANGE, own.threat.max())
    axes[0].set_title(f"Where the threat of {short(team)} starts", fontsize=11)
    splits = {
        "By kind of pass": own.threat_by_kind.rename(contents(fit).told),
        "By player": own.threat_by_player,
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
    points = players[["x", "y"]] * ground.draw(ax, source)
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
    labels.settle(ax)
    labels.place(ax, points.to_numpy(), range(len(points)), [short(name) for name in players.index])
    return ax


def _draw_zones(
    ax: Axes, source: Source, values: NDArray, spec: str, colour: str, top: float
) -> None:
    size, shades = ground.draw(ax, source), LinearSegmentedColormap.from_list("", ["white", colour])
    ground.draw_tiles(ax, values, size, cmap=shades, vmin=0, vmax=top)
    for zone, value in np.ndenumerate(values):
        x, y = np.add(zone, 0.5) / values.shape * size
        ax.text(x, y, format(value, spec), ha="center", va="center", fontsize=10, color=INK)
