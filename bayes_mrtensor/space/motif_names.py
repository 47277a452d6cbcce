"""Words for a motif, computed from its flow: probabilities (origin x, y, destination x, y)."""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from bayes_mrtensor.space.nodes import Nodes
from bayes_mrtensor.space.source import Source


def names_of(flows: Sequence[NDArray], source: Source) -> list[str]:
    """`in_words` for each flow, with figures added until no two read the same."""
    names = [in_words(flow, source) for flow in flows]
    seen = Counter(names)
    names = [
        f"{name} ({source.frame.figures(flow / flow.sum(), source.size)})"
        if seen[name] > 1
        else name
        for name, flow in zip(names, flows, strict=True)
    ]
    return _numbered(names)


def names_on_nodes(flows: Iterable[NDArray], nodes: Nodes, scale: int) -> list[str]:
    """The same for matrices (block, block)."""
    return _numbered([describe_between_nodes(flow / flow.sum(), nodes, scale) for flow in flows])


def _numbered(names: list[str]) -> list[str]:
    seen = Counter(names)
    return [
        f"{name}, no. {names[: h + 1].count(name)}" if seen[name] > 1 else name
        for h, name in enumerate(names)
    ]


def in_words(flow: NDArray, source: Source) -> str:
    """Where most of a flow's events go from and to, and in which direction."""
    return source.frame.describe(flow / flow.sum(), source.size)


# Words for a flow between nodes, which is a matrix (block, block) that sums to 1.


#: A word holds from `_MOST` of the events, and `_NEARLY_ALL` make a bundle one hemisphere's.
_MOST, _NEARLY_ALL, _NOTABLE = 0.5, 0.8, 0.1


def describe_between_nodes(flow: NDArray, nodes: Nodes, scale: int) -> str:
    names = list(map(str, nodes.blocks(scale).called(nodes.names)))
    origins, destinations = flow.sum(1), flow.sum(0)
    if nodes.sides or not nodes.directed:
        busiest = np.argsort(-(origins + destinations), kind="stable")[:2]
        course = f", {_course(flow, nodes, scale)}" if nodes.sides else ""
        return f"around {' and '.join(names[block] for block in busiest)}{course}"
    if scale >= nodes.scales and np.trace(flow) >= _MOST:
        loops = "round trips from" if nodes.has_places else "loops at"
        return f"{loops} {_chiefly(np.diag(flow) / np.trace(flow), names, nodes)}"
    start, end = (_chiefly(shares, names, nodes) for shares in (origins, destinations))
    return f"from and to {start}" if start == end else f"from {start} to {end}"


def crossing(nodes: Nodes, scale: int) -> NDArray:
    """For each pair of blocks, the share of their nodes' pairs that cross the midline."""
    left, right = _hemispheres(nodes, scale)
    return np.outer(left, right) + np.outer(right, left)


def _hemispheres(nodes: Nodes, scale: int) -> NDArray:
    return nodes.blocks(scale).mean(np.equal.outer(nodes.sides, [-1, 1])).T


def _course(flow: NDArray, nodes: Nodes, scale: int) -> str:
    if (across := (flow * crossing(nodes, scale)).sum()) >= _MOST:
        return "across the midline"
    for name, in_hemisphere in zip(("left", "right"), _hemispheres(nodes, scale), strict=True):
        if in_hemisphere @ flow @ in_hemisphere >= _NEARLY_ALL:
            return f"on the {name}" if nodes.left_is_known else "on one side"
    return "partly across the midline" if across >= 1 - _NEARLY_ALL else "on both sides"


def _chiefly(shares: NDArray, names: list[str], nodes: Nodes) -> str:
    first, *rest = np.argsort(-shares, kind="stable")
    if shares[first] >= _MOST:
        return names[first]
    if shares[first] + shares[rest[0]] >= _MOST:
        return f"{names[first]} or {names[rest[0]]}"
    if shares[first] >= _NOTABLE:
        return f"{names[first]} and others"
    return f"many {'places' if nodes.has_places else 'nodes'} (most often {names[first]})"
