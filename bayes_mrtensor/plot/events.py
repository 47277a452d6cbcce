"""Raw events."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from bayes_mrtensor.checks import InputError, listing
from bayes_mrtensor.drawing import links
from bayes_mrtensor.io.football.labelling import counted
from bayes_mrtensor.plot import ground
from bayes_mrtensor.plot.theme import BLUE, GREY, ORANGE, literal, sign, single
from bayes_mrtensor.space.source import COORDINATES, ENDS, Source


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
    chosen = events if network is None else events[events["network"] == network]
    if chosen.empty:
        raise InputError(
            f"There is no network {network!r}. There are {listing(events['network'].unique())}."
        )
    ax = single(ax, (7, 5.4))
    lines = chosen[list(COORDINATES)].to_numpy(float).reshape(-1, 2, 2) * ground.draw(ax, source)
    if source.nodes:  # a brain's are drawn from above
        ends = [source.nodes.index.get_indexer(chosen[end]) for end in ENDS]
        lines = links.points_of(source)[-1][np.transpose(ends)]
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
