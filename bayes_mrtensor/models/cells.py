"""The non-zero cells of a tensor, on one device or split over several."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, PartitionSpec
from jaxtyping import Array, Float, Int

from bayes_mrtensor.models.baseline import Baseline
from bayes_mrtensor.models.factors import Factors, Values
from bayes_mrtensor.models.marks import MarkPrior
from bayes_mrtensor.models.products import Index, grouped, piece_rows
from bayes_mrtensor.tensor.marks import distinct
from bayes_mrtensor.tensor.tensor import Tensor, marks_of


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Cells:
    """The non-zero cells of a tensor, on the device. Cells with a count of 0 are padding.

    With marks, a cell and a pair are each for one set of their levels.
    """

    count: Float[Values, "cell"]
    network: Index
    #: Each cell's place among the pairs of an origin and a destination that occur.
    pair: Index
    #: Each of those pairs' rows in the tables of `pieces`.
    pieces: tuple[Index, ...]
    totals: Float[Values, "network"]
    scales: int = field(metadata={"static": True})
    #: Each pair's origin and destination, at which a `baseline` is read.
    ends: Int[Values, "2 pair"] = None
    baseline: Baseline | None = None
    mark_prior: MarkPrior | None = None

    @classmethod
    def of(cls, tensor: Tensor, *, groups: bool = True) -> "Cells":
        """The cells of a tensor. `groups` speed up reverse gradients, and rule out forward ones."""
        cells = cls.on_host(tensor, groups=groups)
        shapes = jax.tree.map(padded_shape, cells)
        return jax.device_put(cells.padded(replace(shapes, totals=cells.totals.shape)))

    @classmethod
    def on_host(cls, tensor: Tensor, *, groups: bool = True) -> "Cells":
        network, pair, counts, (origin, destination, *levels) = marked_cells(tensor)
        index = grouped if groups else lambda row: Index(row.astype(np.int32))
        dtype = jax.dtypes.canonicalize_dtype(float)
        return cls(
            counts.astype(dtype),
            index(network),
            index(pair),
            tuple(map(index, piece_rows(origin, destination, tensor.scales) + levels)),
            tensor.totals.to_numpy(dtype),
            tensor.scales,
            np.array([origin, destination], np.int32),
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


def marked_cells(tensor: Tensor) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[np.ndarray]]:
    """Each cell's network, pair and count; and each pair's origin, destination and any levels."""
    pair, origin, destination = pairs_of(tensor)
    if (marks := marks_of(tensor)) is None:
        return tensor.indices[0], pair, tensor.counts, [origin, destination]
    finer, first = distinct(pair := pair[marks.cell], marks.codes)
    modes = [origin[pair[first]], destination[pair[first]], *marks.codes[:, first]]
    return tensor.indices[0, marks.cell], finer, marks.counts, modes


def padded_shape(array: np.ndarray) -> tuple[int, ...]:
    """A shape up to an eighth longer, so that data of about one size share compiled code."""
    *rest, length = array.shape
    step = 2 ** max(length.bit_length() - 4, 4)
    return (*rest, -(-length // step) * step)


def pad(array: np.ndarray, shape: tuple[int, ...], value: int = 0) -> np.ndarray:
    more = [(0, wanted - size) for size, wanted in zip(array.shape, shape, strict=True)]
    return np.pad(array, more, constant_values=value)


# Data split by network over several devices.
#
# Given the motifs, networks are independent. So each device works on its own networks' data, and
# one sum over the devices gives what a single device would. The parameters are small, and every
# device holds them all: only `on_each` knows that the data are split.


AXIS = "network"
#: Which of the counts have a row for each network.
COUNTS_BY_NETWORK = Factors(False, False, True, False)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Shards:
    """The `Cells` or `Events` of each device, which number their own networks from 0."""

    #: Padded to one size, and stacked.
    parts: Any
    #: Where a device's networks stand among all. Padding stands past the end.
    place: Int[Array, "device own"]
    totals: Float[Array, "network"]
    mesh: Mesh = field(metadata={"static": True})
    baseline: Baseline | None = None
    mark_prior: MarkPrior | None = None

    @property
    def networks(self) -> int:
        return len(self.totals)

    @property
    def scales(self) -> int:
        return self.parts.scales


Data = Cells | Shards


class ByNetwork(NamedTuple):
    """An argument of `on_each` with a row for each network, of which a device gets its own."""

    rows: Array


def _is_by_network(value: Any) -> bool:
    return isinstance(value, ByNetwork)


def on_each(function: Callable, factors: Factors, data: Any, *rest: Any, by_network: Any) -> Any:
    """`function(factors, data, *rest)`, also where the data are `Shards`.

    `by_network` mirrors the result: True for an array with a row for each network, and False for a
    sum over networks. A random key among `rest` is made different on each device.
    """
    if not isinstance(data, Shards):
        whole_rest = (value.rows if _is_by_network(value) else value for value in rest)
        return function(factors, data, *whole_rest)

    def own_key(value: Array) -> Array:
        is_key = jax.dtypes.issubdtype(value.dtype, jax.dtypes.prng_key)
        return jax.random.fold_in(value, jax.lax.axis_index(AXIS)) if is_key else value

    def local(shard: Any, factors: Factors, rest: tuple) -> Any:
        part, place = jax.tree.map(lambda array: array[0], shard)

        def among_all(has_rows: bool, result: Array) -> Array:
            if not has_rows:
                return result
            empty = jnp.zeros_like(result, shape=(data.networks, *result.shape[1:]))
            return empty.at[place].set(result, mode="drop")

        def own_rows(array: Array) -> Array:
            return array.at[place].get(mode="fill", fill_value=0)

        arguments = (
            own_rows(value.rows) if _is_by_network(value) else jax.tree.map(own_key, value)
            for value in rest
        )
        results = function(factors._replace(usage=own_rows(factors.usage)), part, *arguments)
        return jax.lax.psum(jax.tree.map(among_all, by_network, results), AXIS)

    split, whole = PartitionSpec(AXIS), PartitionSpec()
    return jax.shard_map(
        local, mesh=data.mesh, in_specs=(split, whole, whole), out_specs=whole, check_vma=False
    )((data.parts, data.place), factors, rest)
