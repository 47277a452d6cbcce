"""The outcome embedding, and the motifs behind it."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Ellipse
from numpy.typing import NDArray

from bayes_mrtensor.analysis.embedding import GALLERIES, Embedding
from bayes_mrtensor.checks import InputError
from bayes_mrtensor.io.columns.by_name import GOALS
from bayes_mrtensor.plot import flows, theme
from bayes_mrtensor.plot.geometry import cut
from bayes_mrtensor.plot.theme import BLUE, GREY, RED, literal, sign, single, tidy
from bayes_mrtensor.tensor.labels import positions

_RESULTS = {1: ("Win", BLUE, "^"), 0: ("Draw", GREY, "o"), -1: ("Loss", RED, "v")}
_LABELS, _ELLIPSES = 20, 8
_RADIUS_90 = float(np.sqrt(-2 * np.log(0.1)))


def embedding(result: Embedding, *, networks: Any = None, ax: Axes | None = None) -> Axes:
    """Networks by offence and defence, or by the first two outcomes if those are not goals.

    `networks` are the ones to label, by default the 20 farthest from the middle. For a posterior,
    the first eight also get an ellipse that holds 90% of their draws.

    Returns:
        The axes.

    Examples:
        >>> ax = bm.plot.embedding(bm.analysis.embed(fit))
        >>> ax.figure.savefig("embedding.png")
    """
    table, goals = result.table, set(GOALS) <= set(result.scores)
    names = list(GOALS) if goals else list(result.scores)[:2]
    if len(names) < 2:
        raise InputError("An embedding needs two outcomes to be drawn. Embed with a second one.")
    draws = result.score_draws.sel(outcome=names).values * [1, -1 if goals else 1]
    points, ax = draws.mean(0), single(ax, (10, 7.5))
    chosen = farthest(points, _LABELS) if networks is None else positions(table.index, networks)
    ringed = chosen[: _ELLIPSES * (len(draws) > 2)]

    outcome = np.sign(table[list(GOALS)].to_numpy() @ [1, -1]) if goals else np.zeros(len(table))
    for value, (name, colour, marker) in _RESULTS.items():
        size = 34 if len(points) < 300 else 12
        x, y = points[outcome == value].T
        ax.scatter(x, y, s=size, color=colour, marker=marker, label=name, linewidths=0, zorder=3)
        for index in ringed[outcome[ringed] == value]:
            ax.add_patch(_ellipse(draws[:, index], colour))
    ax.autoscale_view()
    ax.margins(0.05)
    if goals:
        ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False, borderaxespad=0)
        axis_names = (
            "Offence: passing that goes with scoring →",
            "Defence: passing that goes with conceding less →",
        )
    else:
        axis_names = literal(f"Score for {names[0]}"), literal(f"Score for {names[1]}")
    tidy(ax, "Fitted to the outcomes that it shows", *axis_names)
    sign(
        ax,
        result.fit.tensor.source,
        "Ellipses: 90% of the posterior draws, for some of the labelled networks."
        * (len(ringed) > 0),
    )
    theme.settle(ax)
    theme.place(ax, points, list(chosen), [literal(label_of(result, i)) for i in chosen])
    return ax


def gallery(result: Embedding, kind: str, *, most: int = 5, axes: Any = None) -> NDArray:
    """One of the paper's four galleries, such as "offensively effective", at all scales.

    Returns:
        The axes (scale, motif).

    Examples:
        >>> embedding = bm.analysis.embed(fit)
        >>> bm.plot.gallery(embedding, "offensively effective", most=2).ndim
        2
    """
    effects = result.gallery(kind, most=most)
    outcome, direction = GALLERIES[kind]
    claim = f"{'more' if direction > 0 else 'fewer'} goals {outcome.removeprefix('goals_')}"
    if effects.empty:
        axes = np.array([[single(None, (6, 1.2))]]) if axes is None else np.atleast_2d(axes)
        for ax in axes.flat:
            ax.axis("off")
        axes[0, 0].set_title(f"No motif goes with {claim}.", fontsize=10)
        sign(axes[0, 0], result.fit.tensor.source)
        return axes
    own_figure = axes is None
    axes = flows.motifs(result.fit, list(effects.index), axes=axes)
    for ax, row in zip(axes[0], effects.itertuples(), strict=True):
        ax.set_title(
            f"{ax.get_title()}\nγ = {row.coefficient:+.3f}, P(this sign) = {row.p_sign:.2f}",
            fontsize=10,
        )
    if own_figure:
        axes[0, 0].figure.suptitle(f"{kind.capitalize()}: associated with {claim}")
        axes[0, 0].figure.set_figheight(axes[0, 0].figure.get_figheight() + 0.55)
    return axes


def _ellipse(draws: NDArray, colour: str) -> Ellipse:
    variances, directions = np.linalg.eigh(np.cov(draws.T))
    minor, major = 2 * _RADIUS_90 * np.sqrt(variances.clip(0))
    angle = np.degrees(np.arctan2(directions[1, 1], directions[0, 1]))
    centre = tuple(draws.mean(0))
    return Ellipse(centre, major, minor, angle=angle, fill=False, ec=colour, alpha=0.45, lw=0.7)


def label_of(result: Embedding, index: int, name: Callable[[Any], str] = cut) -> str:
    table, row = result.table, result.table.iloc[index]
    if not {"match_id", "team", *GOALS} <= set(table):
        return name(row.name)
    others = table["team"][(table["match_id"] == row["match_id"]) & (table["team"] != row["team"])]
    score = f"{name(row['team'])} {row['goals_for']:g}–{row['goals_against']:g}"
    return f"{score} {name(others.iloc[0])}" if len(others) else score


def farthest(points: NDArray, number: int) -> NDArray:
    """The points that are worth a label."""
    distance = np.linalg.norm((points - points.mean(0)) / (points.std(0) + 1e-12), axis=1)
    return np.argsort(-distance)[:number]
