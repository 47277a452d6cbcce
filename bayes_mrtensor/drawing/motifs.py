"""A fit's motifs and places, ready to draw, whether they are on tiles or between nodes."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_mrtensor.drawing.links import Links, points_of
from bayes_mrtensor.drawing.marks import Flow
from bayes_mrtensor.results.contents import Contents
from bayes_mrtensor.space import tiles

_DRAWS = 100


def flow_of(fit: Contents, motif: int, scale: int) -> Flow | Links:
    if fit.tensor.source.nodes is None:
        return Flow.of_motif(fit.draws, motif, scale)
    return Links.of(fit.draws.thinned(_DRAWS).motif(motif, scale), fit.tensor.source, scale)


def unexplained(fit: Contents) -> Flow | Links:
    """What the fit's reference does not account for."""
    if fit.tensor.source.nodes is None:
        return Flow.of_table(fit.misfit.flow)
    return Links.of(fit.misfit.flow, fit.tensor.source, fit.misfit.scale)


def places(fit: Contents) -> pd.DataFrame:
    """Where events start and end, as drawn: `x`, `y`, any `name`, and the `radius` of a dot."""
    tensor = fit.tensor
    if nodes := tensor.source.nodes:
        blocks, points = nodes.blocks(tensor.scales), points_of(tensor.source)
        own = np.searchsorted(blocks.numbers, tensor.indices[1:].ravel())
        counts = np.bincount(own, np.tile(tensor.counts, 2), len(blocks.numbers)) / blocks.sizes
        found = pd.DataFrame(points.reshape(-1, 2) / tensor.source.extent, columns=["x", "y"])
        names = nodes.names if len(points) == 1 else ""
        found = found.assign(name=names, count=np.tile(counts[blocks.member], len(points)))
    elif fit.details is not None and len(fit.details.places):
        found = fit.details.places
    else:  # only the tiles are known
        coarse = tensor.coarsen(min(tensor.scales, 5))
        ends = pd.Series(np.tile(coarse.counts, 2)).groupby(coarse.indices[1:].ravel()).sum()
        x, y = tiles.centres(ends.index, coarse.scales).T
        found = pd.DataFrame({"x": x, "y": y, "name": "", "count": ends.to_numpy()})
    width, height = tensor.source.extent
    radius = 0.15 + 0.6 * np.sqrt(found["count"] / found["count"].max())
    return found.assign(x=found["x"] * width, y=found["y"] * height, radius=radius)


def landmarks(
    found: pd.DataFrame, flow: Flow | Links | None, size: NDArray, most: int
) -> pd.DataFrame:
    """The named places to label: the busiest of each tile, where the flow is strongest."""
    if isinstance(flow, Links):
        return flow.landmarks(most)
    named = found[found["name"] != ""].sort_values("count", ascending=False, kind="stable")
    side = 4 if flow is None else len(flow.origins)
    x, y = np.minimum(named[["x", "y"]].to_numpy() / size * side, side - 1).astype(int).T
    named = named.assign(tile=x * side + y)
    if flow is None:
        return named.drop_duplicates("tile")[:most]
    named = named.assign(flow=(flow.origins + flow.destinations)[x, y]).drop_duplicates("tile")
    return named[named["flow"] > 0.25 * named["flow"].max()].nlargest(most, "flow")
