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
    Summary,
    listing,
    real_number,
    seed_number,
    whole_number,
)
from bayes_mrtensor.io import joins
from bayes_mrtensor.io.account import WARNING
from bayes_mrtensor.io.joins import Joined
from bayes_mrtensor.space import tiles
from bayes_mrtensor.space.frames import PITCH
from bayes_mrtensor.space.nodes import Nodes, Pairs
from bayes_mrtensor.space.source import ENDS, Source
from bayes_mrtensor.space.spectral import with_spectral_tree
from bayes_mrtensor.space.tiles import Integers, flat_index, tally
from bayes_mrtensor.tensor.dense import by_nodes, cells_on_tiles, events_in, matrices_in, shape_of
from bayes_mrtensor.tensor.details import Details
from bayes_mrtensor.tensor.labels import plain_column, plain_labels, positions
from bayes_mrtensor.tensor.marks import Marks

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
    _marks: Marks | None = None

    @classmethod
    def from_adjacency(
        cls,
        counts: ArrayLike,
        *,
        networks: Iterable | None = None,
        nodes: Any = None,
        directed: bool = True,
        thin: int | None = None,
        scales: int | None = None,
    ) -> "Tensor":
        """The tensor of counts (network, origin, destination), as `adjacency` gives them.

        They are an array, a DataArray, or a list of matrices, which may be scipy's sparse ones.
        Without `nodes`, a side of 4, 16, 64, ... stands for the tiles of a grid, and any other for
        nodes without places. Give `nodes=range(64)`, or their names, to say that 64 are no tiles.

        A DataArray goes by its dims' names, if those are such as `origin` and `destination`, or
        `source` and `target`. A cell that is NaN or masked is refused, or with `nodes` remarked.
        With `nodes`, rows and columns follow that table, or their own labels if they have any.
        `nodes`, `directed` and `thin` are as in `read_events`, and `scales` as in `tensorize`.

        Returns:
            A `Tensor` whose networks have these labels, or are numbered from 0.

        Examples:
            >>> bm.Tensor.from_adjacency(tensor.adjacency()).equals(tensor)
            True
        """
        dense, ends, own_networks = matrices_in(counts)
        shape = shape_of(dense)
        shapes = {(4**scale, 4**scale): scale for scale in range(1, MAX_SCALES + 1)}
        if len(shape) != 3 or not (shape[1] == shape[2] or nodes is not None or all(ends)):
            raise InputError(
                "Counts must have the shape (networks, nodes, nodes), such as (N, 64, 64) for the "
                f"tiles of three scales, not {shape}."
            )
        networks = own_networks if networks is None else networks
        labels = pd.Index(range(len(dense)) if networks is None else list(networks))
        if len(labels) != len(dense) or labels.has_duplicates:
            raise InputError(f"Give {len(dense)} different labels in `networks`, one a network.")
        table = pd.DataFrame(index=plain_labels(labels).rename("network"))
        if nodes is None and directed and thin is None and shape[1:] in shapes:
            indices, values = cells_on_tiles(dense, ends)
            check_counts(values)
            return cls(shapes[shape[1:]], indices, values.astype(np.int64), table).coarsen(scales)
        events, source = events_in(dense, ends, labels, nodes=nodes, directed=directed, thin=thin)
        check_counts(values := events["count"].to_numpy())
        finest = counted_at(source, scales)
        flat = flat_between(
            events["network"].to_numpy(), events[list(ENDS)].to_numpy().T, source, finest
        )
        return with_own_tree(cls(finest, *tally(flat, values, finest), table, source), scales)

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

    def coarsen(self, scale: int | None) -> "Tensor":
        """The tensor at a coarser scale: each cell is the sum of its children.

        Returns:
            A `Tensor` of the same events, with `scale` scales.

        Examples:
            >>> coarse = tensor.coarsen(1)
            >>> coarse.scales, coarse.total == tensor.total
            (1, True)
        """
        if (scale := check_scale(scale, self.scales)) == self.scales:
            return replace(self)
        network, origin, destination = self.indices
        shift = 2 * (self.scales - scale)
        flat = flat_index(network, origin >> shift, destination >> shift, scale)
        return recounted(self, flat, scale)

    def adjacency(self, scale: int | None = None) -> xr.DataArray:
        """Dense counts with dims (network, origin, destination), by default at the finest scale.

        The children of node v are 4v to 4v + 3. Coordinates give each node's x and y tiles.
        Named nodes are labelled, and a pair without an order is above the diagonal.

        Returns:
            A labelled array of whole numbers, with 4^scale nodes at each end.

        Examples:
            >>> tensor.adjacency(1).shape
            (24, 4, 4)
        """
        scale = check_scale(scale, self.scales)
        check_dense(len(self.table) * side_of(self, scale) ** 2)
        coarse = with_marks(self, None).coarsen(scale)
        if named := self.source.nodes:
            numbers = named.blocks(scale).numbers
            dense = np.zeros((len(self.table), len(numbers), len(numbers)), dtype=np.int64)
            dense[coarse.indices[0], *np.searchsorted(numbers, coarse.indices[1:])] = coarse.counts
            return by_nodes("counts", dense, named, scale, {"network": self.networks})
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

        Each event goes to the first with probability `fraction`, and keeps its marks. Nodes without
        places get a tree from the first part alone, which both parts have.

        Returns:
            The two tensors, which know no players, states or hours.

        Examples:
            >>> train, held_out = tensor.split(0.8)
            >>> train.total + held_out.total == tensor.total
            True
        """
        fraction = real_number("fraction", fraction, below=1)
        rng, marks = np.random.default_rng(seed_number(seed)), self._marks
        first = rng.binomial(self.counts, fraction)
        train, rest = self, self
        if marks:  # drawn within the cells, so that a seed parts those alike with or without marks
            taken = marks.shared_out(rng, first)
            train = with_marks(self, replace(marks, counts=taken))
            rest = with_marks(self, replace(marks, counts=marks.counts - taken))
        train, rest = with_counts(train, first), with_counts(rest, self.counts - first)
        if has_a_coarse_tree(self):
            warnings.warn(
                "These sets of nodes were found from all the events, the held-out ones too. Split "
                "the tensor of all scales, and coarsen its parts.",
                InputWarning,
                stacklevel=2,
            )
        train = with_own_tree(train)
        return train, on_the_tree_of(rest, train.source)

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
        flat = flat_index(renumbered[network], origin, destination, self.scales)
        table, details = self.table.iloc[chosen], self._details
        details = details and details.renumbered(renumbered)
        return replace(recounted(self, flat, self.scales), table=table, _details=details)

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
        return self._with(PITCH.application.join_matches(self.table, matches))

    def with_table(self, table: Any) -> "Tensor":
        """The same tensor, with a table's columns added to its own, for effects and slopes.

        The table, or its file, has a row for each network, or for each subject or day that several
        networks share. It is joined by a column that both have, or else by its column of ids or
        dates. `source.notes` says which.

        Returns:
            A new `Tensor`. A network without a row, or with two, raises an `InputError`.

        Examples:
            >>> coaches = tensor.table[["team"]].drop_duplicates().assign(age=[41, 52, 38, 60])
            >>> "age" in tensor.with_table(coaches.reset_index(drop=True)).table
            True
        """
        return self._with(joins.join_table(self.table, table))

    def _with(self, joined: Joined) -> "Tensor":
        table, notes_found, spare, doubts = joined
        for doubt in doubts:
            warnings.warn(doubt, InputWarning, stacklevel=3)
        # A tensor that was never read has no account to add to.
        notes = [
            *notes_found * bool(self.source.notes),
            *spare,
            *(WARNING + doubt for doubt in doubts),
        ]
        columns = {str(name): plain_column(column) for name, column in table.items()}
        source = replace(self.source, notes=(*self.source.notes, *notes))
        return replace(self, table=pd.DataFrame(columns, table.index), source=source)

    def equals(self, other: "Tensor") -> bool:
        """Whether the scales, the networks, the counts and any marks are the same.

        Returns:
            True if they are. The table's columns are not compared.

        Examples:
            >>> tensor.equals(bm.tensorize(events))
            True
        """
        alike = self.scales == other.scales and self.networks.equals(other.networks)
        ours, theirs = self._marks, marks_of(other)
        return (
            alike
            and (ours.equals(theirs) if ours and theirs else ours is theirs)
            and np.array_equal(self.indices, other.indices)
            and np.array_equal(self.counts, other.counts)
        )

    def __repr__(self) -> str:
        return self._summary().text(indent=12, width=1000)

    def _repr_html_(self) -> str:
        heading, rows = self._summary()
        columns = {"table": listing(self.table.columns, most=12)} if len(self.table.columns) else {}
        return Summary(heading, rows | columns).html()

    def _summary(self) -> Summary:
        finest, pairs = f"{2**self.scales} × {2**self.scales} tiles", pairs_in(self)
        cells = len(self.table) * int(pairs.counts(1).sum() if pairs else 16**self.scales)
        if pairs:
            whole = self.scales >= pairs.nodes.scales
            finest = f"{side_of(self, self.scales)} {'sets of ' * (not whole)}nodes"
            finest += ", undirected" * (not pairs.nodes.directed)
        simulated = " (simulated)" if self.source.simulated else ""
        rows = {
            "scales": f"{self.scales}, down to {finest}",
            "non-zero": f"{self.nnz:,} of {cells:,} cells ({self.nnz / cells:.1%})",
            "networks": listing(self.networks, most=3),
        }
        if self._marks:
            each = (f"{name} ({len(levels)} levels)" for name, levels in self._marks.levels.items())
            rows["marks"] = ", ".join(each)
        heading = f"Tensor of {self.total:,} events{simulated} in {len(self.table):,} networks"
        return Summary(heading, rows)


def details_of(tensor: Tensor) -> Details | None:
    """What a tensor knows of its events beyond their cells."""
    return tensor._details  # noqa: SLF001


def marks_of(tensor: Tensor) -> Marks | None:
    return tensor._marks  # noqa: SLF001


def with_marks(tensor: Tensor, marks: Marks | None) -> Tensor:
    return replace(tensor, _marks=marks)


def recounted(tensor: Tensor, flat: Integers, scales: int) -> Tensor:
    """The tensor with each cell at a new flat index, where a negative one leaves it out."""
    kept, marks = flat >= 0, marks_of(tensor)
    indices, counts = tally(flat[kept], tensor.counts[kept], scales)
    if marks:
        marks = marks.moved(np.where(kept, np.searchsorted(flat_of(indices, scales), flat), -1))
    return replace(tensor, scales=scales, indices=indices, counts=counts, _marks=marks)


def flat_of(indices: Integers, scales: int) -> Integers:
    network, origin, destination = indices
    return flat_index(network, origin, destination, scales)


def pairs_in(tensor: Tensor) -> Pairs | None:
    """Which of a tensor's cells can occur, if it is between nodes."""
    return Pairs(tensor.source.nodes, tensor.scales) if tensor.source.nodes else None


def side_of(tensor: Tensor, scale: int) -> int:
    """How many origins a dense result has."""
    return len(tensor.source.nodes.blocks(scale).numbers) if tensor.source.nodes else 4**scale


def scales_for(source: Source, scales: int | None) -> int:
    """The scales that were asked for; or else three, or the least that part all nodes."""
    if scales is None:
        scales = source.nodes.scales if source.nodes else 3
    return whole_number("scales", scales, high=MAX_SCALES)


def flat_between(network: Integers, ends: Integers, source: Source, scales: int) -> Integers:
    """The flat cells of events, given the positions (2, event) of their nodes."""
    assert source.nodes is not None
    origin, destination = source.nodes.cells(ends, scales)
    return flat_index(network, origin, destination, scales)


def with_counts(tensor: Tensor, counts: Integers) -> Tensor:
    """Other events on the same cells, of which the details are not known."""
    kept, marks = counts > 0, marks_of(tensor)
    marks = marks and marks.moved(np.where(kept, kept.cumsum() - 1, -1))
    cells = {"indices": tensor.indices[:, kept], "counts": counts[kept]}
    return replace(tensor, **cells, _details=None, _marks=marks)  # type: ignore[arg-type]


# Nodes without places have a tree that follows from the counts, so two tensors of the same nodes
# may number them differently. A tensor that parts all its nodes can be moved to any other tree.


def counted_at(source: Source, scales: int | None) -> int:
    """The scales at which to count, before `with_own_tree`."""
    asked, nodes = scales_for(source, scales), source.nodes
    return max(asked, nodes.scales) if nodes and not nodes.has_places else asked


def has_a_coarse_tree(tensor: Tensor) -> bool:
    """Whether the counts chose its sets of nodes, and are too coarse to choose them again."""
    nodes = tensor.source.nodes
    return bool(nodes and not nodes.has_places and tensor.scales < nodes.scales)


def with_own_tree(tensor: Tensor, scales: int | None = None) -> Tensor:
    """The tensor with the tree that its counts give, at so many scales."""
    nodes = tensor.source.nodes
    if nodes is None or nodes.has_places or has_a_coarse_tree(tensor):
        return tensor
    ends = _positions_of(tensor.indices[1:], nodes, tensor.scales)
    return _on_tree(tensor, with_spectral_tree(nodes, ends, tensor.counts)).coarsen(scales)


def on_the_tree_of(tensor: Tensor, other: Source) -> Tensor:
    """The tensor with the tree of these nodes, where it can be moved there. Otherwise as it is."""
    ours, theirs = tensor.source.nodes, other.nodes
    if not (ours and theirs and tensor.source.lies_elsewhere(other)):
        return tensor
    if (places := ours.among(theirs)) is None or tensor.scales < theirs.scales:
        return tensor
    if len(places) == len(theirs.labels):  # results keep the order of the user's own table
        return _on_tree(tensor, replace(ours, leaves=tuple(theirs.leaves[p] for p in places)))
    return _on_tree(tensor, replace(theirs, loops=ours.loops, thinned=ours.thinned))


def _on_tree(tensor: Tensor, new: Nodes) -> Tensor:
    old, details = tensor.source.nodes, details_of(tensor)
    assert old is not None
    places = old.among(new)
    assert places is not None

    def moved(ends: Integers, scales: int) -> Integers:
        return new.cells(places[_positions_of(ends, old, scales)], scales)

    origin, destination = moved(tensor.indices[1:], tensor.scales)
    flat = flat_index(tensor.indices[0], origin, destination, tensor.scales)
    details = details and details.between(moved(details.cells(details.scales)[1:], details.scales))
    source = replace(tensor.source, nodes=new)
    return replace(recounted(tensor, flat, tensor.scales), source=source, _details=details)


def _positions_of(ends: Integers, nodes: Nodes, scales: int) -> Integers:
    blocks = nodes.blocks(scales)
    return blocks.first[np.searchsorted(blocks.numbers, ends)]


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
    for fault, faulty in (
        ("masked, NaN or infinite", ~np.isfinite(counts)),
        ("negative", counts < 0),
        ("fractional", counts != np.floor(counts)),
    ):
        if faulty.any():
            raise InputError(
                f"{faulty.sum():,} counts are {fault}. Counts must be whole numbers of events, "
                "with 0 for an empty cell."
            )
    if not counts.any():
        raise InputError("There are no events: every count is 0. Give at least one event.")


def is_football(tensor: Tensor) -> bool:
    """Whether to speak of teams and results. Other flows do only if they have some."""
    return tensor.source.frame.is_football or ("team" in tensor.table and not tensor.source.nodes)
