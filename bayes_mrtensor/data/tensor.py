"""The sparse multiresolution adjacency tensor of section 2."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from bayes_mrtensor.checks import (
    InputError,
    InputWarning,
    listing,
    real_number,
    seed_number,
    whole_number,
)
from bayes_mrtensor.data.event_columns import Details
from bayes_mrtensor.data.labels import plain_column, plain_labels, positions
from bayes_mrtensor.io.account import WARNING
from bayes_mrtensor.io.matches import join
from bayes_mrtensor.space import tiles
from bayes_mrtensor.space.source import Source
from bayes_mrtensor.space.tiles import Integers, flat_index, tally

# With more scales, a cell's flat index could overflow 64 bits.
MAX_SCALES = 10
MAX_DENSE_ENTRIES = 2**28
GRID_DIMS = ("origin_x", "origin_y", "destination_x", "destination_y")


@dataclass(frozen=True, eq=False, repr=False)
class Tensor:
    """Event counts by network, origin and destination. Only the non-zero cells are stored.

    Make one with `tensorize` or `Tensor.from_adjacency`.
    """

    scales: int
    #: The network's position, the origin node and the destination node of each cell, sorted.
    indices: Integers
    counts: Integers
    #: One row for each network, indexed by its label, with columns such as `match_id` and `team`.
    table: pd.DataFrame
    source: Source = field(default_factory=Source)
    _details: Details | None = None

    @classmethod
    def from_adjacency(cls, counts: ArrayLike, *, networks: Iterable | None = None) -> "Tensor":
        """The tensor of dense counts (network, origin, destination), as `adjacency` gives them.

        Returns:
            A `Tensor` whose networks have these labels, or are numbered from 0.

        Examples:
            >>> bm.Tensor.from_adjacency(tensor.adjacency()).equals(tensor)
            True
        """
        dense = np.asarray(counts)
        shapes = {(4**scale, 4**scale): scale for scale in range(1, MAX_SCALES + 1)}
        if dense.shape[1:] not in shapes:
            raise InputError(
                "Counts must have the shape (networks, 4^S, 4^S), such as (N, 64, 64) for three "
                f"scales, not {dense.shape}."
            )
        check_counts(dense)
        if networks is None and isinstance(counts, xr.DataArray):
            networks = counts[counts.dims[0]].values
        labels = pd.Index(range(len(dense)) if networks is None else list(networks))
        if len(labels) != len(dense) or labels.has_duplicates:
            raise InputError(f"Give {len(dense)} different labels in `networks`, one a network.")
        indices = np.stack(np.nonzero(dense))
        table = pd.DataFrame(index=plain_labels(labels).rename("network"))
        return cls(shapes[dense.shape[1:]], indices, dense[tuple(indices)].astype(np.int64), table)

    @property
    def networks(self) -> pd.Index:
        """The networks' labels."""
        return self.table.index

    @property
    def total(self) -> int:
        """The number of events."""
        return int(self.counts.sum())

    @property
    def nnz(self) -> int:
        """The number of non-zero cells, the paper's J."""
        return len(self.counts)

    @property
    def totals(self) -> pd.Series:
        """The number of events in each network."""
        totals = np.bincount(self.indices[0], self.counts, len(self.table))
        return pd.Series(totals.astype(np.int64), self.networks, name="events")

    def coarsen(self, scale: int) -> "Tensor":
        """The tensor at a coarser scale: each cell is the sum of its children.

        Returns:
            A `Tensor` of the same events, with `scale` scales.

        Examples:
            >>> coarse = tensor.coarsen(1)
            >>> coarse.scales, coarse.total == tensor.total
            (1, True)
        """
        scale = check_scale(scale, self.scales)
        network, origin, destination = self.indices
        shift = 2 * (self.scales - scale)
        flat = flat_index(network, origin >> shift, destination >> shift, scale)
        indices, counts = tally(flat, self.counts, scale)
        return replace(self, scales=scale, indices=indices, counts=counts)

    def adjacency(self, scale: int | None = None) -> xr.DataArray:
        """Dense counts with dims (network, origin, destination), by default at the finest scale.

        The children of node v are 4v to 4v + 3. Coordinates give each node's x and y tiles.

        Returns:
            A labelled array of whole numbers, with 4^scale nodes at each end.

        Examples:
            >>> tensor.adjacency(1).shape
            (24, 4, 4)
        """
        scale = check_scale(scale, self.scales)
        check_dense(len(self.table) * 16**scale)
        coarse = self.coarsen(scale)
        dense = np.zeros((len(self.table), 4**scale, 4**scale), dtype=np.int64)
        dense[tuple(coarse.indices)] = coarse.counts
        nodes = np.arange(4**scale)
        coords: dict[str, Any] = {"network": self.networks}
        for end in ("origin", "destination"):
            x, y = tiles.from_node(nodes, scale)
            coords |= {end: nodes, f"{end}_x": (end, x), f"{end}_y": (end, y)}
        return xr.DataArray(dense, coords, ("network", "origin", "destination"), name="counts")

    def split(self, fraction: float = 0.8, *, seed: int = 0) -> tuple["Tensor", "Tensor"]:
        """Training and held-out tensors over the same networks.

        Each event goes to the first with probability `fraction`.

        Returns:
            The two tensors, which know no players, states or hours.

        Examples:
            >>> train, held_out = tensor.split(0.8)
            >>> train.total + held_out.total == tensor.total
            True
        """
        fraction = real_number("fraction", fraction, below=1)
        first = np.random.default_rng(seed_number(seed)).binomial(self.counts, fraction)
        return with_counts(self, first), with_counts(self, self.counts - first)

    def select(self, networks: Any) -> "Tensor":
        """The tensor of some networks, in the order given.

        Returns:
            A `Tensor` with those rows of the `table`, and their events.

        Examples:
            >>> own = tensor.table["team"] == "Alder Rovers"
            >>> len(tensor.select(tensor.networks[own]).networks)
            6
        """
        chosen = positions(self.networks, networks)
        if len(set(chosen)) < len(chosen):
            raise InputError("A network was named twice. Name each one once.")
        renumbered = np.full(len(self.table), -1)
        renumbered[chosen] = np.arange(len(chosen))
        network, origin, destination = self.indices
        kept = renumbered[network] >= 0
        flat = flat_index(renumbered[network], origin, destination, self.scales)
        indices, counts = tally(flat[kept], self.counts[kept], self.scales)
        table, details = self.table.iloc[chosen], self._details
        details = details and details.renumbered(renumbered)
        return replace(self, indices=indices, counts=counts, table=table, _details=details)

    def with_matches(self, matches: Any) -> "Tensor":
        """The same tensor, with goals, minutes and the like added to its `table`.

        `opponent`, `side` and `result` are added too, where the other columns give them.

        `matches` is a table or a file with one row for each match, or for each network. It may
        also be one team's log. `source.notes` then says what was found in it. A fit keeps these
        columns, so that its analyses and its report need not be given them again.

        Returns:
            A new `Tensor`. A network without a row, or with two, raises an `InputError`.

        Examples:
            >>> "result" in bm.tensorize(events).with_matches(league.matches).table
            True
        """
        table, found, spare, doubts = join(self.table, matches)
        for doubt in doubts:
            warnings.warn(doubt, InputWarning, stacklevel=2)
        # A tensor that was never read has no account to add to.
        notes = [*found * bool(self.source.notes), *spare, *(WARNING + doubt for doubt in doubts)]
        columns = {str(name): plain_column(column) for name, column in table.items()}
        source = replace(self.source, notes=(*self.source.notes, *notes))
        return replace(self, table=pd.DataFrame(columns, table.index), source=source)

    def equals(self, other: "Tensor") -> bool:
        """Whether the scales, the networks and the counts are the same.

        Returns:
            True if they are. The table's columns are not compared.

        Examples:
            >>> tensor.equals(bm.tensorize(events))
            True
        """
        alike = self.scales == other.scales and self.networks.equals(other.networks)
        return (
            alike
            and np.array_equal(self.indices, other.indices)
            and np.array_equal(self.counts, other.counts)
        )

    def __repr__(self) -> str:
        side, cells = 2**self.scales, len(self.table) * 16**self.scales
        simulated = " (simulated)" if self.source.simulated else ""
        return (
            f"Tensor of {self.total:,} events{simulated} in {len(self.table):,} networks\n"
            f"  scales    {self.scales}, down to {side} × {side} tiles\n"
            f"  non-zero  {self.nnz:,} of {cells:,} cells ({self.nnz / cells:.1%})\n"
            f"  networks  {listing(self.networks, most=3)}"
        )


def details_of(tensor: Tensor) -> Details | None:
    """What it knows of its events beyond their cells."""
    return tensor._details  # noqa: SLF001


def with_counts(tensor: Tensor, counts: Integers) -> Tensor:
    """Other events on the same cells, of which the details are not known."""
    kept = counts > 0
    return replace(tensor, indices=tensor.indices[:, kept], counts=counts[kept], _details=None)


def check_scale(scale: int | None, scales: int) -> int:
    """The scale that was asked for, or else the finest."""
    return scales if scale is None else whole_number("scale", scale, high=scales)


def check_dense(entries: int) -> None:
    """Refuse a dense result too large to be meant."""
    if entries > MAX_DENSE_ENTRIES:
        raise InputError(
            f"That array would hold {entries:,} numbers, and the limit is {MAX_DENSE_ENTRIES:,}. "
            "Ask for a coarser scale or fewer networks."
        )


def check_tensor(tensor: Any) -> Tensor:
    """Return `tensor` if it is one, and holds events."""
    if not isinstance(tensor, Tensor):
        raise InputError(
            f"Expected a Tensor, not a {type(tensor).__name__}. "
            "Make one with tensorize(read_events(...))."
        )
    check_counts(tensor.counts)
    return tensor


def check_counts(counts: NDArray) -> None:
    if counts.dtype.kind not in "biuf":
        raise InputError(f"Counts must be numbers, not {counts.dtype}. Convert them first.")
    for fault, found in (
        ("NaN or infinite", ~np.isfinite(counts)),
        ("negative", counts < 0),
        ("fractional", counts != np.floor(counts)),
    ):
        if found.any():
            raise InputError(
                f"{found.sum():,} counts are {fault}. Counts must be whole numbers of events, "
                "with 0 for an empty cell."
            )
    if not counts.any():
        raise InputError("There are no events: every count is 0. Give at least one event.")
