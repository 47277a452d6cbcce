"""Motifs and single events, on their ground."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Arc, FancyArrowPatch
from numpy.typing import NDArray

from bayes_mrtensor import analysis
from bayes_mrtensor.checks import InputError, listing, one_of, whole_number
from bayes_mrtensor.plot import geometry, theme
from bayes_mrtensor.plot.geometry import ROUTES, Flow, Links, Matrix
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
)
from bayes_mrtensor.results.fit import Fit, contents
from bayes_mrtensor.space.frames import GRAPH
from bayes_mrtensor.space.source import COORDINATES, ENDS, Source, counted
from bayes_mrtensor.tensor.tensor import check_scale

KEY = "Orange: from.  Blue: to.  Arrows: the main routes.  Rings: within one tile."
_UNSURE = "Dashed: unsure, as over a tenth of the draws give the route under half its share."
_ORIGINS = LinearSegmentedColormap.from_list("origins", ["white", "#F2B544"])
_ARROW: dict[str, Any] = {"arrowstyle": "-|>", "connectionstyle": f"arc3,rad={geometry.BEND}"}
_NAMES = 4


def motif(
    fit: Fit,
    h: int | str,
    *,
    scale: int | None = None,
    routes: int = ROUTES,
    ax: Axes | None = None,
) -> Axes:
    """Draw one motif, by number or name, at a scale that is by default the finest.

    Returns:
        The axes.

    Examples:
        >>> ax = bm.plot.motif(fit, "long balls from the back")
        >>> ax.figure.savefig("long-balls.png")
    """
    scale, routes = check_scale(scale, fit.tensor.scales), whole_number("routes", routes, low=0)
    h = contents(fit).number(h)
    heading = title(fit, h)
    ax = single(ax, (6.2, 4.9) if len(fit.tensor.source.frame.views) == 1 else (9, 4.4))
    draw_flow(ax, fit, h, scale, routes)
    ax.set_title(heading, fontsize=10)
    sign(ax, fit.tensor.source, _key_of_motifs(fit))
    _name_places([ax], fit, [h], scale)
    return ax


def family(fit: Fit, name: str, *, ax: Axes | None = None) -> Axes:
    """Draw one of the atlas's families: its motifs together, each as much as it is used.

    Returns:
        The axes.

    Examples:
        >>> bm.plot.family(fit, "direct play").get_title().split(":")[0]
        'Direct play'
    """
    (names, members), source = contents(fit).families, fit.tensor.source
    used = fit.usage.sum("network").values
    in_family = np.flatnonzero(members[:, names.get_loc(one_of("The family", name, list(names)))])
    flows = [
        Flow.of_motif(contents(fit).draws, h, min(fit.tensor.scales, 3)) for h in in_family.tolist()
    ]
    ax = single(ax, (6.2, 4.9))
    _draw(ax, Flow.mixed(flows, used[in_family]), source, ROUTES)
    share = used[in_family].sum() / used.sum()
    ax.set_title(
        f"{contents(fit).told(name).capitalize()}: {share:.0%} of {source.noun}", fontsize=10
    )
    sign(ax, source, KEY)
    return ax


def motifs(
    fit: Fit,
    which: Sequence[int | str] | None = None,
    *,
    scales: Sequence[int] | None = None,
    routes: int = ROUTES,
    axes: Any = None,
) -> NDArray:
    """Draw motifs in columns, from the coarsest scale at the top to the finest.

    Args:
        fit: Any fit.
        which: The motifs' numbers or names; by default the five most used, or three of a brain's.
        scales: The scales to show; by default all.
        routes: The most arrows in a panel.
        axes: One for each scale and motif.

    Returns:
        The axes (scale, motif).

    Examples:
        >>> bm.plot.motifs(fit, [0, 37]).shape
        (3, 2)
    """
    source, finest = fit.tensor.source, fit.tensor.scales
    usual, wide = (5, 1.0) if len(source.frame.views) == 1 else (3, 1.9)
    chosen = [contents(fit).number(h) for h in (most_used(fit, usual) if which is None else which)]
    shown = [check_scale(s, finest) for s in (range(1, finest + 1) if scales is None else scales)]
    if not chosen or not shown:
        raise InputError("There is nothing to draw. Name at least one motif and one scale.")
    routes = whole_number("routes", routes, low=0)
    titles = [title(fit, h) for h in chosen]
    (width, height), key = source.extent, _key_of_motifs(fit)
    lines = max(text.count("\n") for text in titles) + key.count("\n") + 5 * (source.frame is GRAPH)
    size = (
        max(2.7 * wide * len(chosen) + 0.3, 5.8),
        (2.55 * wide * height / width + 0.25) * len(shown) + 0.7 + 0.17 * lines,
    )
    axes = grid(axes, len(shown), len(chosen), size)
    for row, scale in zip(axes, shown, strict=True):
        for ax, h in zip(row, chosen, strict=True):
            draw_flow(ax, fit, h, scale, routes)
        row[0].set_ylabel(f"Scale {scale}: {geometry.fineness(source, scale)}", fontsize=10)
    for ax, text in zip(axes[0], titles, strict=True):
        ax.set_title(text, fontsize=10)
    sign(axes[0, 0], source, key)
    _name_places(list(axes[-1]), fit, chosen, shown[-1])
    return axes


def most_used(fit: Fit, number: int) -> list[int]:
    return np.argsort(-fit.usage.sum("network").values, kind="stable")[:number].tolist()


def title(fit: Fit, h: int) -> str:
    """A motif's number and share; its name, or its rank and stability; and any marks."""
    used, stability = fit.usage.sum("network").values, fit.stability.values[h]
    facts = f"rank {fit.ranks.values[h]}" + (
        "" if np.isnan(stability) else f", stability {stability:.2f}"
    )
    if fit.prior.anchor:
        facts = literal(textwrap.fill(contents(fit).told(contents(fit).names[h]), 32))
    if words := contents(fit).mark_words[h]:
        facts += "\n" + literal(textwrap.fill(words, 32))
    called = fit.tensor.source.frame.motif.capitalize()
    return f"{called} {h}: {used[h] / used.sum():.1%} of {fit.tensor.source.noun}\n{facts}"


def unexplained(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """Draw the routes that an anchored fit's reference does not account for.

    Returns:
        The axes.

    Examples:
        >>> bm.plot.unexplained(fit).figure.savefig("unexplained.png")
    """
    table, source = analysis.unexplained(fit), fit.tensor.source
    flow = contents(fit).misfit.flow
    ax = single(ax, (6.2, 4.9))
    if flow.any():
        _draw(ax, geometry.unexplained(contents(fit)), source, ROUTES)
    else:
        theme.draw(ax, source)
    heading = f"{flow.sum():,.0f} of {table['events'].sum():,} {source.noun} are unexplained"
    ax.set_title(heading if flow.any() else "No route is unexplained", fontsize=10)
    sign(ax, source, key_for(source))
    return ax


def draw_flow(ax: Axes, fit: Fit, h: int, scale: int, routes: int = ROUTES) -> None:
    """Shade a motif's origins, and mark where it goes."""
    _draw(ax, geometry.flow_of(contents(fit), h, scale), fit.tensor.source, routes)
    if not fit.tensor.source.frame.markings:
        theme.draw_places(ax, geometry.places(contents(fit)))


def draw_table(ax: Axes, flow: NDArray, source: Source, routes: int = ROUTES) -> None:
    """Draw any flow (origin x, y, destination x, y)."""
    _draw(ax, Flow.of_table(flow), source, routes)


def key_for(source: Source) -> str:
    if source.frame is GRAPH:
        ends = "Rows: from.  Columns: to." if source.nodes and source.nodes.directed else ""
        return f"{ends}  Nodes are in the order of their tree.  Rings: the main links.".strip()
    if source.nodes and not source.nodes.directed:
        return f"Discs: the {source.frame.node}s that it joins.  Lines: its strongest connections."
    return KEY.replace("tile", source.frame.node) if source.nodes else KEY


def _key_of_motifs(fit: Fit) -> str:
    return key_for(fit.tensor.source) + f"\n{_UNSURE}" * geometry.judges_routes(contents(fit))


def _name_places(axes: Sequence[Axes], fit: Fit, motifs: Sequence[int], scale: int) -> None:
    """Once the figure is complete, since labels are placed by the pixel."""
    tensor = fit.tensor
    if tensor.source.frame.markings:
        return
    places = geometry.places(contents(fit))
    if tensor.source.frame is GRAPH:
        for ax, h in zip(axes, motifs, strict=True):
            _list_links(ax, geometry.flow_of(contents(fit), h, scale), tensor.source)
    elif not places["name"].any():
        return
    theme.settle(axes[0])
    for ax, h in zip(axes, motifs, strict=True):
        flow = geometry.flow_of(contents(fit), h, scale)
        named = geometry.landmarks(places, flow, tensor.source.extent, _NAMES)
        names = [short(name) for name in named["name"]]
        theme.place(ax, named[["x", "y"]].to_numpy(), range(len(named)), names)


def _list_links(ax: Axes, flow: Any, source: Source) -> None:
    """Name a matrix's main links under it."""
    to = "→" if flow.directed else "–"
    lines = (
        f"{number}. {short(flow.names[a], 15)} {to} {short(flow.names[b], 15)}, {share:.0%}"
        for number, (a, b, share, _) in enumerate(flow.main_links(source.extent), 1)
    )
    ax.set_xlabel("\n".join(lines), fontsize=7.5, loc="left", multialignment="left")


def _draw(ax: Axes, flow: Flow | Links, source: Source, routes: int) -> None:
    size = theme.draw(ax, source)
    shapes = flow.shapes(size, routes)
    fine = len(shapes.shades) > 16
    if isinstance(flow, Flow | Matrix):
        edges = "none" if fine else "#E9ECF0"
        theme.draw_tiles(ax, shapes.shades, size, cmap=_ORIGINS, vmin=0, edgecolors=edges, lw=0.3)
    else:
        theme.draw_discs(ax, *shapes.starts, fc="#F2B544", lw=0, zorder=1.55)
    outline, layer = 0 if fine else 0.5, 2 if source.frame.markings else 1.6
    theme.draw_discs(ax, shapes.discs, shapes.widths, fc=SKY, ec="white", lw=outline, zorder=layer)
    for start, end, strength, ring, directed, sure in shapes.routes:
        width = 0.4 + strength * (1.6 if 1 < len(shapes.shades) < 8 else 0.8)
        line: dict[str, Any] = {"color": INK, "linewidth": width, "zorder": 3, "in_layout": False}
        line |= {} if sure else {"color": "#6B7480", "linestyle": (0, (2.5, 2))}
        arrow: Any = _ARROW | {"mutation_scale": 6 + 4 * strength, "shrinkA": 0, "shrinkB": 0}
        if ring:
            ax.add_artist(Arc(tuple(start), ring, ring, **line))
        elif directed:
            ax.add_artist(FancyArrowPatch(tuple(start), tuple(end), **arrow, **line))
        else:
            ax.add_artist(Line2D(*np.c_[start, end], alpha=0.25 + 0.6 * strength, **line))


# Raw events.


def passes(events: pd.DataFrame, network: Any = None, *, ax: Axes | None = None) -> Axes:
    """Draw the events of one network, or all of them, as lines from orange to blue.

    Returns:
        The axes.

    Examples:
        >>> ax = bm.plot.passes(events, tensor.networks[0])
        >>> len(ax.collections[-1].get_offsets()) == int(tensor.totals.iloc[0])
        True
    """
    source, events = Source.of(events), counted(events)
    if source.frame is GRAPH:
        raise InputError("These nodes have no places to draw events at. Fit them, and use motifs.")
    chosen = events if network is None else events[events["network"] == network]
    if chosen.empty:
        raise InputError(
            f"There is no network {network!r}. There are {listing(events['network'].unique())}."
        )
    ax = single(ax, (7, 5.4))
    lines = chosen[list(COORDINATES)].to_numpy(float).reshape(-1, 2, 2) * theme.draw(ax, source)
    if source.nodes:  # a brain's are drawn from above
        ends = [source.nodes.index.get_indexer(chosen[end]) for end in ENDS]
        lines = geometry.points_of(source)[-1][np.transpose(ends)]
    faint = float(np.clip(150 / len(lines), 0.03, 0.7))
    ax.add_collection(
        LineCollection(list(lines), colors=GREY, linewidths=0.6, alpha=faint), autolim=False
    )
    # A pass often starts where the last one ended, so the start is drawn larger.
    for end, (colour, size) in enumerate(((ORANGE, 24), (BLUE, 7))):
        ax.scatter(lines[:, end, 0], lines[:, end, 1], s=size, color=colour, linewidths=0, zorder=3)
    count = f"{int(chosen['count'].sum()) if 'count' in chosen else len(lines):,} {source.noun}"
    ax.set_title(count if network is None else f"{literal(network)}: {count}", fontsize=11)
    sign(ax, source, "Orange: from.  Blue: to.")
    return ax
