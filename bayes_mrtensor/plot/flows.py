"""Motifs on the pitch."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from matplotlib.colors import LinearSegmentedColormap, PowerNorm
from matplotlib.patches import Arc, FancyArrowPatch
from numpy.typing import NDArray

from bayes_mrtensor import analysis, encoding
from bayes_mrtensor.checks import InputError, whole_number
from bayes_mrtensor.plot import frames
from bayes_mrtensor.plot.style import INK, SKY, grid, literal, sign, single
from bayes_mrtensor.results.fit import Fit
from bayes_mrtensor.source import Source
from bayes_mrtensor.tensor import check_scale

KEY = "Orange: from.  Blue: to.  Arrows: the main routes.  Rings: within one tile."
ROUTES = 8
_ORIGINS = LinearSegmentedColormap.from_list("origins", ["white", "#F2B544"])
_FAINTEST_ROUTE = 0.12


def motif(
    fit: Fit,
    h: int | str,
    *,
    scale: int | None = None,
    routes: int = ROUTES,
    ax: Axes | None = None,
) -> Axes:
    """Draw one motif, by number or name, at a scale that is by default the finest."""
    scale, routes = check_scale(scale, fit.tensor.scales), whole_number("routes", routes, low=0)
    h = fit._number(h)
    heading = title(fit, h)
    ax = single(ax, (6.2, 4.9))
    draw_flow(ax, fit, h, scale, routes)
    ax.set_title(heading, fontsize=10)
    sign(ax, fit.tensor.source, KEY)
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
        which: The motifs' numbers or names; by default the five most used.
        scales: The scales to show; by default all.
        routes: The most arrows in a panel.
        axes: One for each scale and motif.
    """
    source, finest = fit.tensor.source, fit.tensor.scales
    chosen = [fit._number(h) for h in (most_used(fit, 5) if which is None else which)]
    shown = [check_scale(s, finest) for s in (range(1, finest + 1) if scales is None else scales)]
    if not chosen or not shown:
        raise InputError("There is nothing to draw. Name at least one motif and one scale.")
    routes = whole_number("routes", routes, low=0)
    titles = [title(fit, h) for h in chosen]
    width, height = frames.extent(source)
    size = max(2.7 * len(chosen) + 0.3, 5.8), (2.55 * height / width + 0.25) * len(shown) + 1.0
    axes = grid(axes, len(shown), len(chosen), size)
    for row, scale in zip(axes, shown, strict=True):
        for ax, h in zip(row, chosen, strict=True):
            draw_flow(ax, fit, h, scale, routes)
        row[0].set_ylabel(f"Scale {scale}: {2**scale} × {2**scale}", fontsize=10)
    for ax, text in zip(axes[0], titles, strict=True):
        ax.set_title(text, fontsize=10)
    sign(axes[0, 0], source, KEY)
    return axes


def most_used(fit: Fit, number: int) -> list[int]:
    return np.argsort(-fit.usage.sum("network").values, kind="stable")[:number].tolist()


def title(fit: Fit, h: int) -> str:
    """A motif's number and its share of the events; then its name, or its rank and stability."""
    used, stability = fit.usage.sum("network").values, fit.stability.values[h]
    facts = f"rank {fit.ranks.values[h]}" + (
        "" if np.isnan(stability) else f", stability {stability:.2f}"
    )
    if fit.prior.anchor:
        facts = literal(textwrap.fill(fit._names[h], 32))
    return f"Motif {h}: {used[h] / used.sum():.1%} of {fit.tensor.source.noun}\n{facts}"


def unexplained(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """Draw the routes that an anchored fit's reference does not account for."""
    table, source = analysis.unexplained(fit), fit.tensor.source
    flow = fit._misfit.flow if fit._misfit else np.zeros(0)
    ax = single(ax, (6.2, 4.9))
    draw_table(ax, flow, source)
    found = f"{flow.sum():,.0f} of {table['events'].sum():,} {source.noun} are unexplained"
    ax.set_title(found if flow.any() else "No route is unexplained", fontsize=10)
    sign(ax, source, KEY)
    return ax


def draw_flow(ax: Axes, fit: Fit, h: int, scale: int, routes: int = ROUTES) -> None:
    """Shade a motif's origins, and mark where it goes."""
    size, side = frames.draw(ax, fit.tensor.source), 2**scale
    nodes = encoding.to_node(np.arange(side)[:, None], np.arange(side), scale)
    origins, destinations = fit._draws.ends(h, scale)
    _draw_ends(ax, origins[nodes], destinations[nodes], size)
    # Arrows between tiles finer than 8 × 8 would be too short to see.
    coarse = fit.motif(h, scale=min(scale, 3)).values
    _draw_routes(ax, coarse, size / len(coarse), routes)


def draw_table(ax: Axes, flow: NDArray, source: Source, routes: int = ROUTES) -> None:
    """The same for any flow (origin x, y, destination x, y)."""
    size = frames.draw(ax, source)
    if flow.any():
        _draw_ends(ax, flow.sum((2, 3)), flow.sum((0, 1)), size)
        _draw_routes(ax, flow, size / len(flow), routes)


def _draw_ends(ax: Axes, origins: NDArray, destinations: NDArray, size: NDArray) -> None:
    side = len(origins)
    tile, fine, edges = size / side, side > 16, np.linspace(0, 1, side + 1)
    ax.pcolormesh(
        *(edges * length for length in size),
        origins.T,
        cmap=_ORIGINS,
        # On a fine grid a few tiles tower over the rest, which would be too faint to see.
        norm=PowerNorm(0.6 if fine else 1, vmin=0),
        edgecolors="none" if fine else "#E9ECF0",
        linewidth=0.3,
        zorder=1,
    )
    marked = np.argwhere(destinations > 0.03 * destinations.max())
    widest = min((1.4 if fine else 0.9) * tile.min(), 0.24 * size.min())
    widths = widest * np.sqrt(destinations[tuple(marked.T)] / destinations.max())
    ax.add_collection(
        EllipseCollection(
            widths,
            widths,
            0,
            units="xy",
            offsets=(marked + 0.5) * tile,
            offset_transform=ax.transData,
            facecolors=SKY,
            edgecolors="white",
            linewidths=0 if fine else 0.5,
            zorder=2,
        ),
        autolim=False,
    )


def _draw_routes(ax: Axes, flow: NDArray, tile: NDArray, routes: int) -> None:
    for cell in np.argsort(-flow, axis=None)[:routes]:
        strength = flow.flat[cell] / flow.max()
        if strength < _FAINTEST_ROUTE:
            break
        start, end = (np.reshape(np.unravel_index(cell, flow.shape), (2, 2)) + 0.5) * tile
        line: dict[str, Any] = {
            "color": INK,
            "linewidth": 0.4 + strength * (1.6 if len(flow) < 8 else 0.8),
            "zorder": 3,
        }
        if (start == end).all():
            across = min(0.6 * tile.min(), 11)
            ax.add_patch(Arc(start, across, across, **line))
        else:
            # The bend keeps a route apart from its reverse.
            style: dict[str, Any] = {
                "arrowstyle": "-|>",
                "connectionstyle": "arc3,rad=0.22",
                "shrinkA": 0,
                "shrinkB": 0,
            }
            ax.add_patch(
                FancyArrowPatch(start, end, mutation_scale=6 + 4 * strength, **style, **line)
            )
