"""A component as a product of a few small tables, so that nothing grows with 4^S.

A piece covers one end of the events at up to four adjacent scales. Up to S = 4 there are two: the
distributions over origin nodes and over destination nodes.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

MOST_SCALES = 4


def spans(scales: int) -> list[range]:
    """The modes of each piece."""
    parts = np.array_split(np.arange(scales), -(-scales // MOST_SCALES))
    return [range(2 * part[0] + end, 2 * part[-1] + 2, 2) for part in parts for end in (0, 1)]


def rows(origin: Any, destination: Any, scales: int) -> list[Any]:
    """For pairs of nodes, in NumPy or JAX arrays, the row of each piece's table."""
    return [
        (destination if modes[0] % 2 else origin) >> 2 * (scales - 1 - modes[-1] // 2)
        & 4 ** len(modes) - 1
        for modes in spans(scales)
    ]


def tables(
    loadings: Float[Array, "a b mode level"], weights: Float[Array, "a b"]
) -> list[Float[Array, "row b a"]]:
    """Each piece's table. The first carries the weights."""
    a, b, modes, levels = loadings.shape
    # Both ends are built at once, which halves the code to compile.
    by_scale = jnp.unstack(loadings.transpose(2, 3, 1, 0).reshape(-1, 2, levels, b, a))
    found: list[Array] = []
    for span in spans(modes // 2)[::2]:
        table, *finer = (by_scale[mode // 2] for mode in span)
        for level in finer:
            table = (table[:, :, None] * level[:, None]).reshape(2, -1, b, a)
        found += jnp.unstack(table)
    return [found[0] * weights.T[None], *found[1:]]


def level_totals(
    by_piece: list[Float[Array, "row b a"]], scales: int
) -> Float[Array, "a b mode level"]:
    """Sum counts in the shape of `tables` into the shape of the loadings."""
    by_mode = {}
    for table, modes in zip(by_piece, spans(scales), strict=True):
        for mode in reversed(modes):
            table = table.reshape(-1, 4, *table.shape[1:])
            by_mode[mode], table = table.sum(0), table.sum(1)
    return jnp.stack([by_mode[mode] for mode in range(2 * scales)]).transpose(3, 2, 0, 1)
