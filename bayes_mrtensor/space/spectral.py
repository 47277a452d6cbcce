"""A tree for nodes without places, by recursive spectral bisection of their pooled counts.

A set of nodes is cut where the Fiedler vector of its normalised Laplacian changes sign, as far as
the leaves have room. Two nodes' affinity is their events together, plus a little for having the
same partners, which also orders the nodes of a set that has no events within it.
"""

from dataclasses import replace

import numpy as np
import scipy  # its modules load at first use, which spares the start of every command
from numpy.typing import NDArray

from bayes_mrtensor.space.nodes import Nodes, cut_along, halved

# Against a node's own events: the weight of shared partners, and of a link to every other node.
_PARTNERS, _EVERYONE = 0.2, 0.01
_DENSE_UP_TO = 512


def with_spectral_tree(nodes: Nodes, ends: NDArray, counts: NDArray) -> Nodes:
    """The nodes with a tree from events between these positions (2, event). Groups stay whole."""
    size = len(nodes.labels)
    # Working in the order of the labels makes even the rounding independent of the table's order.
    order = np.argsort(np.array([*map(str, nodes.labels)]), kind="stable")
    rank = np.argsort(order)
    pooled = scipy.sparse.coo_array((counts.astype(float), rank[ends]), (size, size)).tocsr()
    pooled = (pooled + pooled.T).tocsr()
    pooled.sort_indices()
    degrees = np.asarray(pooled.sum(1)).ravel()
    # Rows whose products are Σ_k √(x[i, k] x[j, k]), a Hellinger affinity.
    roots = pooled.sqrt()
    levels = np.array(nodes.groups, int).reshape(size, -1)[order]

    def split(members: NDArray, capacity: int) -> tuple[NDArray, int]:
        place = _fiedler(pooled[members][:, members], roots[members], degrees[members])
        return cut_along(place[:, None], levels[members], capacity, int(np.sum(place < 0)))

    # Busier nodes come first, so labels decide only where the counts cannot.
    leaves = halved(np.lexsort((-pooled @ degrees, -degrees)), split)
    return replace(nodes, leaves=tuple(leaves[rank].tolist()))


def _fiedler(within: NDArray, roots: NDArray, degrees: NDArray) -> NDArray:
    """A place for each node, which is negative for the busiest that has a side."""
    size = len(degrees)
    if size == 2 or not degrees.any():
        return np.arange(size) - (size - 1) / 2

    def affinity(x: NDArray) -> NDArray:
        shared = roots @ (roots.T @ x) - degrees[:, None] * x
        return within @ x + (_PARTNERS * shared + _EVERYONE * degrees.mean() * x.sum(0)) / size

    scale = affinity(np.ones((size, 1))) ** -0.5
    if size <= _DENSE_UP_TO:
        vectors = np.linalg.eigh(scale * affinity(np.diag(scale[:, 0])))[1]
    else:
        normalised = scipy.sparse.linalg.LinearOperator(
            (size, size), lambda x: scale * affinity(scale * x.reshape(-1, 1)), dtype=float
        )
        start = np.cos(np.arange(size))
        vectors = scipy.sparse.linalg.eigsh(normalised, 2, which="LA", v0=start)[1]
    place = vectors[:, -2] * scale[:, 0]
    place = (place / np.abs(place).max()).round(8)
    return -place * np.sign(place[np.flatnonzero(place)[0]])
