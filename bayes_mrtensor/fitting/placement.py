"""Where a fit runs: on JAX's default device, on several devices, or in several processes.

Each process brings the tensor of its own networks. Those of process 0 come first.
"""

import hashlib
import io
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np
import pandas as pd
from jax.experimental.multihost_utils import process_allgather
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from numpy.typing import NDArray

from bayes_mrtensor.checks import InputError
from bayes_mrtensor.models.cells import AXIS, Shards, pad, padded_shape
from bayes_mrtensor.tensor.tensor import Tensor, flat_of, recounted


@dataclass(frozen=True)
class Placement:
    mesh: Mesh | None = None

    @classmethod
    def on(cls, devices: Sequence[Any] | None) -> "Placement":
        if devices is None:
            return cls()
        listed = list(devices) if isinstance(devices, list | tuple | np.ndarray) else []
        if not listed or not all(isinstance(device, jax.Device) for device in listed):
            raise InputError(f"devices must list JAX devices, as jax.devices() does: {devices!r}.")
        if len(set(listed)) < len(listed):
            raise InputError("A device was named twice. Name each one once.")
        processes = {device.process_index for device in listed}
        if processes != {jax.process_index()} and len(processes) < jax.process_count():
            raise InputError("Give devices of this process alone, or some of every process.")
        listed.sort(key=lambda device: (device.process_index, device.id))
        return cls(Mesh(np.array(listed), (AXIS,)))

    @property
    def shared(self) -> bool:
        """Whether other processes take part. Then all must make the same calls, in one order."""
        return self.mesh is not None and self.mesh.is_multi_process

    @property
    def leads(self) -> bool:
        """Whether this is the process that writes what all have in common."""
        return not self.shared or jax.process_index() == 0

    def each(self, values: Any) -> NDArray:
        """Every process's values, of one shape, along a new first axis."""
        values = np.asarray(values)
        if not self.shared:
            return values[None]
        # As bytes, since JAX would narrow 64-bit numbers.
        gathered = process_allgather(np.frombuffer(values.tobytes(), np.uint8))
        return np.frombuffer(np.asarray(gathered).tobytes(), values.dtype).reshape(
            -1, *values.shape
        )

    def joined(self, rows: Any) -> NDArray:
        """Every process's rows, end to end."""
        rows = np.asarray(rows)
        lengths = self.each(len(rows))
        blocks = self.each(pad(rows, (lengths.max(), *rows.shape[1:])))
        return np.concatenate([b[:length] for b, length in zip(blocks, lengths, strict=True)])

    def table(self, local: pd.DataFrame) -> pd.DataFrame:
        """Every process's rows, with the columns that all of them have."""
        if not self.shared:
            return local
        written = local.to_json(orient="table", index=False).encode() + b"\n"
        parts = self.joined(np.frombuffer(written, np.uint8)).tobytes().decode().splitlines()
        tables = [pd.read_json(io.StringIO(part), orient="table") for part in parts]
        return pd.concat(tables, join="inner", ignore_index=True)

    def own(self, rows: int) -> slice:
        """Where this process's rows stand among the joined ones."""
        first = int(self.each(rows)[: jax.process_index()].sum()) if self.shared else 0
        return slice(first, first + rows)

    def require_same(self, values: Any, complaint: str) -> None:
        """Raise in every process unless all have the same values. Otherwise they would hang."""
        if self.shared and len(set(self.each(digest(values)))) > 1:
            raise InputError(complaint)

    def everywhere(self, tree: Any) -> Any:
        """Arrays that every process has, on every device."""
        if self.mesh is None:
            return tree
        sharding = NamedSharding(self.mesh, PartitionSpec())

        def placed(leaf: Any) -> jax.Array:
            # device_put checks that the processes' values are equal, which NaN never is. Nor is
            # a float64 to itself as a float32.
            if isinstance(leaf, np.ndarray) and leaf.dtype.kind == "f":
                leaf = leaf.astype(jax.dtypes.canonicalize_dtype(leaf.dtype), copy=False)
                if np.isnan(leaf).any():
                    return jax.make_array_from_callback(leaf.shape, sharding, lambda at: leaf[at])
            return jax.device_put(leaf, sharding)

        return jax.tree.map(placed, tree)

    def put(self, kind: Any, tensor: Tensor) -> Any:
        """The tensor as `Cells` or `Events`, or as `Shards` of them with like numbers of events."""
        if self.mesh is None:
            return kind.of(tensor)
        devices, own_totals = self.mesh.local_devices, tensor.totals.to_numpy()
        middles = (np.cumsum(own_totals) - own_totals / 2) / tensor.total
        edges = np.searchsorted(middles, np.arange(1, len(devices)) / len(devices))
        blocks = np.split(np.arange(len(own_totals)), edges)
        parts = [kind.on_host(_block(tensor, block)) for block in blocks]

        def common(*arrays: NDArray) -> tuple[int, ...]:
            return tuple(self.each(np.max([padded_shape(a) for a in arrays], 0)).max(0).tolist())

        shapes, size = jax.tree.map(common, *parts), common(*blocks)
        totals, first = self.joined(own_totals), self.own(len(own_totals)).start
        places = [pad(first + block.astype(np.int32), size, len(totals)) for block in blocks]
        split = NamedSharding(self.mesh, PartitionSpec(AXIS))

        def stacked(*arrays: NDArray) -> jax.Array:
            local = [jax.device_put(a[None], d) for a, d in zip(arrays, devices, strict=True)]
            shape = (split.num_devices, *arrays[0].shape)
            return jax.make_array_from_single_device_arrays(shape, split, local)

        return Shards(
            jax.tree.map(stacked, *(part.padded(shapes) for part in parts)),
            stacked(*places),
            self.everywhere(totals.astype(jax.dtypes.canonicalize_dtype(float))),
            self.mesh,
        )


def digest(*values: Any) -> str:
    """A hash of trees of arrays, of bytes, and of things with a faithful `repr`."""
    hashed = hashlib.sha256()
    for leaf in jax.tree.leaves(values):
        if isinstance(leaf, np.ndarray | jax.Array):
            leaf = np.ascontiguousarray(leaf).tobytes()
        hashed.update(leaf if isinstance(leaf, bytes) else repr(leaf).encode())
    return hashed.hexdigest()


def _block(tensor: Tensor, networks: NDArray) -> Tensor:
    """The tensor of some adjacent networks, perhaps none."""
    first = networks[0] if len(networks) else 0
    flat = flat_of(tensor.indices - [[first], [0], [0]], tensor.scales)
    flat[tensor.indices[0] >= first + len(networks)] = -1
    return replace(recounted(tensor, flat, tensor.scales), table=tensor.table.iloc[networks])
