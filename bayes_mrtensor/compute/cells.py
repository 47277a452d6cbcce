"""The non-zero cells of a tensor, on the device."""

from dataclasses import dataclass, field, replace

import jax
import numpy as np
from jaxtyping import Array, Float

from bayes_mrtensor.compute import pieces
from bayes_mrtensor.compute.factors import Values
from bayes_mrtensor.compute.products import Index, grouped
from bayes_mrtensor.data.tensor import Tensor


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Cells:
    """The non-zero cells of a tensor, on the device. Cells with a count of 0 are padding."""

    count: Float[Values, "cell"]
    network: Index
    #: Each cell's place among the pairs of an origin and a destination that occur.
    pair: Index
    #: Each of those pairs' rows in the tables of `pieces`.
    pieces: tuple[Index, ...]
    totals: Float[Values, "network"]
    scales: int = field(metadata={"static": True})

    @classmethod
    def of(cls, tensor: Tensor, *, groups: bool = True) -> "Cells":
        """`groups` make reverse gradients several times faster, and rule out forward ones."""
        cells = cls.on_host(tensor, groups=groups)
        shapes = jax.tree.map(room_for, cells)
        return jax.device_put(cells.padded(replace(shapes, totals=cells.totals.shape)))

    @classmethod
    def on_host(cls, tensor: Tensor, *, groups: bool = True) -> "Cells":
        pair, origin, destination = pairs_of(tensor)
        index = grouped if groups else lambda row: Index(row.astype(np.int32))
        dtype = jax.dtypes.canonicalize_dtype(float)
        return cls(
            tensor.counts.astype(dtype),
            index(tensor.indices[0]),
            index(pair),
            tuple(map(index, pieces.rows(origin, destination, tensor.scales))),
            tensor.totals.to_numpy(dtype),
            tensor.scales,
        )

    def padded(self, shapes: "Cells") -> "Cells":
        return jax.tree.map(pad, self, shapes)

    @property
    def networks(self) -> int:
        return len(self.totals)

    def by_network(self, values: Float[Array, "cell"]) -> Float[Array, "network"]:
        """Sum a value of each cell within its network."""
        return jax.ops.segment_sum(values, self.network.row, self.networks)


def pairs_of(tensor: Tensor) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each cell's place among the pairs that occur, and those pairs' origins and destinations."""
    _, origin, destination = tensor.indices
    pairs, place = np.unique(origin * 4**tensor.scales + destination, return_inverse=True)
    return place, *np.divmod(pairs, 4**tensor.scales)


def room_for(array: np.ndarray) -> tuple[int, ...]:
    """A shape up to an eighth longer, so that data of about one size share compiled code."""
    *rest, length = array.shape
    step = 2 ** max(length.bit_length() - 4, 4)
    return (*rest, -(-length // step) * step)


def pad(array: np.ndarray, shape: tuple[int, ...], value: int = 0) -> np.ndarray:
    more = [(0, wanted - size) for size, wanted in zip(array.shape, shape, strict=True)]
    return np.pad(array, more, constant_values=value)
