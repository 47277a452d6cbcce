"""Balanced halving: a path of base-4 digits for each node, in any dimension.

The nodes are split at the median of their widest axis, and again in each half. Two splits make one
scale. The model needs no more of a place than that path.
"""

import numpy as np
from numpy.typing import NDArray


def least_scales(nodes: int) -> int:
    """The fewest that give each node a leaf of its own."""
    return max(-(-(nodes - 1).bit_length() // 2), 1)


def leaves(places: NDArray, levels: NDArray, ties: NDArray) -> NDArray[np.int64]:
    """Each node's leaf, among the 4^S of `least_scales`.

    Args:
        places: (node, axis), in one unit.
        levels: (node, level): the numbers of a hierarchy's groups, from coarse to fine. A group is
            kept whole until it is alone, as far as the leaves have room.
        ties: Distinct numbers that order nodes in one place, so that rows' order does not matter.
    """
    found = np.zeros(len(places), np.int64)

    def halve(own: NDArray, first: int, room: int) -> None:
        if len(own) == 1:
            found[own] = first
            return
        order, cut = _split(places[own], levels[own], room // 2)
        halve(own[np.sort(order[:cut])], first, room // 2)
        halve(own[np.sort(order[cut:])], first + room // 2, room // 2)

    halve(np.argsort(ties), 0, 4 ** least_scales(len(places)))
    return found


def _split(places: NDArray, levels: NDArray, room: int) -> tuple[NDArray, int]:
    """An order of the nodes, and where to cut it so that each part has `room` at most."""
    size = len(places)
    divided = [level for level in levels.T if np.ptp(level)]
    group = np.unique(divided[0], return_inverse=True)[1] if divided else np.arange(size)
    sums = np.stack([np.bincount(group, axis) for axis in places.T], 1)
    centres = (sums / np.bincount(group)[:, None])[group]
    axes = np.argsort(np.ptp(centres, axis=0), kind="stable")
    order = np.lexsort((places[:, axes[-1]], group * bool(divided), *centres.T[axes]))
    cuts = np.flatnonzero(np.diff(group[order])) + 1
    cuts = cuts[np.maximum(cuts, size - cuts) <= room]
    return order, int(cuts[np.abs(cuts - size / 2).argmin()]) if len(cuts) else size // 2
