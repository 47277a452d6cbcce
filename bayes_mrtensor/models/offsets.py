"""From the argument `baseline` to a `Baseline`: a user's array, or the classes of a learned one."""

from dataclasses import replace
from typing import Any

import jax
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from scipy.spatial.distance import pdist, squareform

from bayes_mrtensor.checks import InputError, listing
from bayes_mrtensor.models.baseline import MOST_SCALES, Baseline
from bayes_mrtensor.models.priors import Prior
from bayes_mrtensor.space import tiles
from bayes_mrtensor.space.nodes import Nodes, Pairs
from bayes_mrtensor.space.source import Source
from bayes_mrtensor.tensor.dense import matrices_in
from bayes_mrtensor.tensor.labels import in_order
from bayes_mrtensor.tensor.tensor import GRID_DIMS, Tensor

LEARNED, FIXED = "learned", "fixed"
# Every tile has a pair with every other, and at five scales a draw would hold a million.
_LEARNED_SCALES, _BANDS = 4, 24


def kind_of(given: Any) -> str | None:
    """What a fit's settings call the argument."""
    if isinstance(given, str) and given != LEARNED:
        raise InputError(f"baseline must be 'learned', an array or None, not {given!r}.")
    return given if given is None or isinstance(given, str) else FIXED


def baseline_for(given: Any, source: Source, scales: int, prior: Prior) -> Baseline | None:
    """The baseline that was asked for, with any that comes with the prior's reference."""
    if isinstance(given, Baseline):
        return given
    kind, nodes = kind_of(given), source.nodes
    inherited = prior.anchor.own_baseline if prior.anchor else None
    if kind is None and inherited is None:
        return None
    if inherited is None and prior.is_pinned:
        raise InputError(
            "These motifs were pinned without a baseline. Leave baseline out, or find new ones "
            "with prior='pinned' and no init."
        )
    scale = min(scales, MOST_SCALES if nodes or kind == FIXED else _LEARNED_SCALES)
    if inherited and inherited.scale > scales:
        raise InputError(
            f"The reference's baseline has {inherited.scale} scales, and these data {scales}. "
            f"Tensorize with scales={inherited.scale}."
        )
    scale = max(scale, inherited.scale) if inherited else scale
    possible = _possible(nodes, scales, scale)
    baseline = Baseline.of(possible.astype(float), nodes, scales)
    if inherited:
        at_blocks = inherited.between((baseline.numbers[:, None], baseline.numbers), scale)
        baseline = replace(baseline, values=at_blocks * baseline.values)
    if kind == FIXED:
        own = replace(baseline, values=_matrix(given, source, baseline) * possible)
        if inherited and not np.allclose(own.scaled().values, baseline.scaled().values, 1e-4, 0):
            raise InputError(
                "The reference's motifs tilt a baseline of their own, which comes with them. Leave "
                "baseline out."
            )
        return own
    if kind is None or prior.is_pinned:
        return baseline
    return baseline.learned(_kinds(baseline, source))


def _kinds(baseline: Baseline, source: Source) -> NDArray:
    """Between tiles, each pair's displacement. Between nodes its band of distance, or −1."""
    pairs = np.flatnonzero(baseline.values > 0)
    if source.nodes is None:
        places = np.stack(tiles.from_node(baseline.numbers, baseline.scale))
        dx, dy = (places[:, None] - places[:, :, None]).reshape(2, -1)[:, pairs]
        return dx * 2 ** (baseline.scale + 1) + dy
    lengths = lengths_between(source, baseline.scale).ravel()[pairs]
    apart = pairs % (len(baseline.numbers) + 1) > 0
    return np.where(apart, np.searchsorted(band_edges(lengths[apart]), lengths), -1)


def band_edges(lengths: NDArray) -> NDArray:
    """Near pairs are few and differ most, so their bands are narrower."""
    return (
        np.quantile(lengths, np.linspace(0, 1, _BANDS + 1)[1:-1] ** 2) if len(lengths) else lengths
    )


def lengths_between(source: Source, scale: int) -> NDArray:
    """Straight lines (block, block) between the centres of tiles, or of sets of nodes.

    Without places, a length is the number of halvings between the two and the least set with both.
    """
    if source.nodes is None:
        return squareform(pdist(tiles.centres(np.arange(4**scale), scale) * source.size))
    if not source.nodes.has_places:
        numbers = source.nodes.blocks(scale).numbers
        return np.frexp(numbers[:, None] ^ numbers)[1].astype(float)
    places = source.frame.in_one_unit(np.array(source.nodes.places))
    return squareform(pdist(source.nodes.blocks(scale).mean(places)))


def pooled_counts(baseline: Baseline, tensor: Tensor) -> NDArray:
    """A tensor's events (block, block)."""
    row, column = baseline.blocks[tensor.indices[1:] >> 2 * (tensor.scales - baseline.scale)]
    size = len(baseline.numbers)
    return np.bincount(row * size + column, tensor.counts, size**2).reshape(size, size)


def check_possible(baseline: Baseline, pooled: NDArray, source: Source, scales: int) -> None:
    """Refuse events on a pair that the baseline rules out, and the nodes do not."""
    if _is_traced(baseline.values):
        return
    ruled_out = (np.asarray(baseline.values) == 0) & _possible(source.nodes, scales, baseline.scale)
    if (wrong := ruled_out & (pooled > 0)).any():
        raise InputError(
            f"The baseline is 0 {_first(wrong, source, baseline)}, so no event can be there, but "
            f"the data have {pooled[wrong].sum():,.0f}. Give those pairs a positive value, or drop "
            "their events."
        )


def _possible(nodes: Nodes | None, scales: int, scale: int) -> NDArray:
    return Pairs(nodes, scales).counts(scale) > 0 if nodes else np.ones((4**scale,) * 2, bool)


def _is_traced(values: Any) -> bool:
    return isinstance(values, jax.core.Tracer)


def _matrix(given: Any, source: Source, like: Baseline) -> Any:
    """A user's array in the order of the tree. Within compiled code, only its shape is known."""
    nodes, scale, size = source.nodes, like.scale, len(like.numbers)
    values, labels = _unlabelled(given)
    shapes = [(size, size)] + ([] if nodes else [(2**scale,) * 4])
    if values.shape not in shapes:
        raise InputError(
            f"baseline needs a value for each pair of an origin and a destination, in the shape "
            f"{' or '.join(map(str, shapes))}, not {values.shape}. tensor.adjacency({scale}) has "
            "them in order."
        )
    if values.ndim == 4:
        x, y = tiles.from_node(like.numbers, scale)
        values = values[x[:, None], y[:, None], x, y]
    else:
        rows, columns = (_positions(axis, nodes, like) for axis in labels or (None, None))
        values = values[rows[:, None], columns]
    if _is_traced(values):
        return values if not nodes or nodes.directed else jax.numpy.maximum(values, values.T)
    for fault, wrong in (("missing or infinite", ~np.isfinite(values)), ("negative", values < 0)):
        if wrong.any():
            raise InputError(
                f"The baseline is {fault} {_first(wrong, source, like)}. Give each pair a positive "
                "number, or 0 if it is impossible."
            )
    if not values.any():
        raise InputError("The baseline is 0 for every pair, so no event would be possible.")
    return values if not nodes or nodes.directed else _symmetric(values, source, like)


def _unlabelled(given: Any) -> tuple[Any, Any]:
    """The numbers, and the labels of the rows and the columns if there are any."""
    if _is_traced(given):
        return given, None
    if isinstance(given, xr.DataArray) and given.ndim == 4:
        given = in_order(
            given.sortby([dim for dim in given.dims if dim in given.coords]), GRID_DIMS
        )
    try:
        stacked, labels, _ = matrices_in([given] if np.ndim(given) == 2 else given)
        return (stacked[0] if np.ndim(given) == 2 else stacked).astype(float), labels[0]
    except (TypeError, ValueError, IndexError):
        raise InputError(
            "baseline must be 'learned', or an array of numbers (origin, destination)."
        ) from None


def _positions(labels: pd.Series | None, nodes: Nodes | None, like: Baseline) -> NDArray:
    """Where each block stands along an axis of the user's. Without labels, as in `adjacency`."""
    if nodes is None:
        wanted: list[Any] = [like.numbers]
        if labels is None:
            return like.numbers
    else:
        blocks = nodes.blocks(like.scale)
        if labels is None:
            return np.argsort(np.argsort(blocks.first))
        wanted = [blocks.called(nodes.labels), blocks.called(nodes.names)]
    known = pd.Index(labels).map(str)
    if known.has_duplicates:
        raise InputError(f"The baseline has the label {known[known.duplicated()][0]!r} twice.")
    found = [known.get_indexer(pd.Index(each).map(str)) for each in wanted]
    if (places := max(found, key=lambda places: (places >= 0).sum())).min() < 0:
        raise InputError(
            f"The baseline's labels lack {listing(pd.Index(wanted[0])[places < 0])}. Label its "
            "rows and columns as tensor.adjacency() does, or give a plain array in that order."
        )
    return places


def _symmetric(values: NDArray, source: Source, like: Baseline) -> NDArray:
    """A pair without an order may be given once, or twice alike."""
    both = (values > 0) & (values.T > 0) & ~np.eye(len(values), dtype=bool)
    if both.any() and (wrong := ~np.isclose(values, values.T, 1e-5, 0)).any():
        raise InputError(
            f"The pairs have no order, but the baseline {_first(wrong, source, like)} differs from "
            "its reverse. Give a symmetric array, or one triangle."
        )
    return np.maximum(values, values.T)


def _first(wrong: NDArray, source: Source, baseline: Baseline) -> str:
    """The first of some pairs in words, and how many more there are."""
    ends, scale = np.argwhere(wrong)[0], baseline.scale
    if source.nodes:
        names = source.nodes.blocks(scale).called(source.nodes.labels)
        origin, destination = (listing([names[end]]) for end in ends)
    else:
        places = zip(ends, *tiles.from_node(ends, scale), strict=True)
        origin, destination = (f"tile {end} (x {x}, y {y})" for end, x, y in places)
    more = int(wrong.sum()) - 1
    return f"from {origin} to {destination}" + f", and at {more:,} more pairs" * bool(more)
