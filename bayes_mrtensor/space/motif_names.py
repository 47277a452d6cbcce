"""Words for a motif, computed from its flow: probabilities (origin x, y, destination x, y)."""

from collections import Counter
from collections.abc import Iterable, Sequence

from numpy.typing import NDArray

from bayes_mrtensor.space.nodes import Nodes, words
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
    return _numbered([words.describe(flow / flow.sum(), nodes, scale) for flow in flows])


def _numbered(names: list[str]) -> list[str]:
    seen = Counter(names)
    return [
        f"{name}, no. {names[: h + 1].count(name)}" if seen[name] > 1 else name
        for h, name in enumerate(names)
    ]


def in_words(flow: NDArray, source: Source) -> str:
    """Where most of a flow's events go from and to, and in which direction."""
    return source.frame.describe(flow / flow.sum(), source.size)
