"""The sparse multiresolution adjacency tensor of section 2."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from bayes_mrtensor import encoding
from bayes_mrtensor.checks import InputError, listing, real_number, seed_number, whole_number
from bayes_mrtensor.details import Details
from bayes_mrtensor.encoding import Integers
from bayes_mrtensor.io.matches import GOALS, join
from bayes_mrtensor.source import COORDINATES, MOST_COUNT, Source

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
        """The tensor of dense counts (network, origin, destination), as `adjacency` gives them."""
        dense = np.asarray(counts)
        shapes = {(4**scale, 4**scale): scale for scale in range(1, MAX_SCALES + 1)}
        if dense.shape[1:] not in shapes:
            raise InputError(
                "Counts must have the shape (networks, 4^S, 4^S), such as (N, 64, 64) for three "
                f"scales, not {dense.shape}."
            )
        _check_counts(dense)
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
        """The tensor at a coarser scale: each cell is the sum of its children."""
        scale = check_scale(scale, self.scales)
        network, origin, destination = self.indices
        shift = 2 * (self.scales - scale)
        flat = flat_index(network, origin >> shift, destination >> shift, scale)
        indices, counts = tally(flat, self.counts, scale)
        return replace(self, scales=scale, indices=indices, counts=counts)

    def adjacency(self, scale: int | None = None) -> xr.DataArray:
        """Dense counts with dims (network, origin, destination), by default at the finest scale.

        The children of node v are 4v to 4v + 3. Coordinates give each node's x and y tiles.
        """
        scale = check_scale(scale, self.scales)
        check_dense(len(self.table) * 16**scale)
        coarse = self.coarsen(scale)
        dense = np.zeros((len(self.table), 4**scale, 4**scale), dtype=np.int64)
        dense[tuple(coarse.indices)] = coarse.counts
        nodes = np.arange(4**scale)
        coords: dict[str, Any] = {"network": self.networks}
        for end in ("origin", "destination"):
            x, y = encoding.from_node(nodes, scale)
            coords |= {end: nodes, f"{end}_x": (end, x), f"{end}_y": (end, y)}
        return xr.DataArray(dense, coords, ("network", "origin", "destination"), name="counts")

    def split(self, fraction: float = 0.8, *, seed: int = 0) -> tuple["Tensor", "Tensor"]:
        """Training and held-out tensors over the same networks.

        Each event goes to the first with probability `fraction`.
        """
        fraction = real_number("fraction", fraction, below=1)
        first = np.random.default_rng(seed_number(seed)).binomial(self.counts, fraction)
        return self._with_counts(first), self._with_counts(self.counts - first)

    def select(self, networks: Any) -> "Tensor":
        """The tensor of some networks, in the order given."""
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

        `matches` is a table or a file with one row for each network. A fit keeps these columns, so
        that its analyses and its report need not be given them again.
        """
        table, notes = join(self.table, matches)
        columns = {str(name): plain_column(column) for name, column in table.items()}
        source = replace(self.source, notes=(*self.source.notes, *notes))
        return replace(self, table=pd.DataFrame(columns, table.index), source=source)

    def equals(self, other: "Tensor") -> bool:
        """Whether the scales, the networks and the counts are the same."""
        alike = self.scales == other.scales and self.networks.equals(other.networks)
        return (
            alike
            and np.array_equal(self.indices, other.indices)
            and np.array_equal(self.counts, other.counts)
        )

    def _with_counts(self, counts: Integers) -> "Tensor":
        """Other events on the same cells, of which the details are not known."""
        kept = counts > 0
        return replace(self, indices=self.indices[:, kept], counts=counts[kept], _details=None)

    def __repr__(self) -> str:
        side, cells = 2**self.scales, len(self.table) * 16**self.scales
        simulated = " (simulated)" if self.source.simulated else ""
        return (
            f"Tensor of {self.total:,} events{simulated} in {len(self.table):,} networks\n"
            f"  scales    {self.scales}, down to {side} × {side} tiles\n"
            f"  non-zero  {self.nnz:,} of {cells:,} cells ({self.nnz / cells:.1%})\n"
            f"  networks  {listing(self.networks, most=3)}"
        )


def tensorize(events: pd.DataFrame, *, scales: int = 3) -> Tensor:
    """Count events into the multiresolution adjacency tensor.

    Args:
        events: A table from `read_events`: `network`, and `x`, `y`, `end_x`, `end_y` in the unit
            square. A point on the far edge belongs to the last tile. A column `count` says how many
            events each row stands for. Any `player`, `recipient`, `state`, `hour`, `weekday`,
            `station` and `end_station` are kept for the report.
        scales: The paper's S. The finest grid has 2^S × 2^S tiles.
    """
    scales = whole_number("scales", scales, high=MAX_SCALES)
    points = _unit_coordinates(events)
    network, labels = pd.factorize(events["network"])
    if (network < 0).any():
        raise InputError("Some events have no `network`. Label those rows or drop them.")
    table = _network_table(events, network, labels)
    order = _natural_order(table)
    flat, weights = cell_of(np.argsort(order)[network], points, scales), _row_counts(events)
    indices, counts = tally(flat, weights, scales)
    tensor = Tensor(scales, indices, counts, table.iloc[order], Source.of(events))
    return with_details(tensor._with_counts(counts), events, flat, weights)


def with_details(
    tensor: Tensor, events: pd.DataFrame, flat: Integers, weights: NDArray | None
) -> Tensor:
    """The tensor with what some events, in these flat cells, say beyond them."""
    points = events[list(COORDINATES)].to_numpy(float)[
        : len(events) * (tensor.source.frame != "pitch")
    ]
    weights = np.ones(len(events)) if weights is None else weights
    details = Details.of(events, unflattened(flat, tensor.scales), points, weights, tensor.scales)
    return replace(tensor, _details=details)


def cells_of(events: pd.DataFrame, tensor: Tensor) -> tuple[Integers, NDArray]:
    """Each event's cell (3, event) among a tensor's networks, and how many events it stands for."""
    points, weights = _unit_coordinates(events), _row_counts(events)
    codes, labels = pd.factorize(events["network"], use_na_sentinel=False)
    flat = cell_of(positions(tensor.networks, labels)[codes], points, tensor.scales)
    return unflattened(flat, tensor.scales), np.ones(len(flat)) if weights is None else weights


def cell_of(network: Integers, points: NDArray, scales: int) -> Integers:
    """The flat index of events, given rows of x, y, end_x and end_y in the unit square."""
    x, y, end_x, end_y = encoding.to_tile(points, scales).T
    origin, destination = encoding.to_node(x, y, scales), encoding.to_node(end_x, end_y, scales)
    return flat_index(network, origin, destination, scales)


def flat_index(network: Integers, origin: Integers, destination: Integers, scale: int) -> Integers:
    """One number for each cell, which sorts by network, origin and destination."""
    return (network * 4**scale + origin) * 4**scale + destination


def tally(flat: Integers, counts: Integers | None, scale: int) -> tuple[Integers, Integers]:
    """The distinct cells among flat indices, in order, and the total count of each."""
    cells, totals = summed(flat, counts)
    return unflattened(cells, scale), totals


def unflattened(flat: Integers, scale: int) -> Integers:
    """The inverse of `flat_index`."""
    network, pair = np.divmod(flat, 16**scale)
    return np.stack([network, *np.divmod(pair, 4**scale)])


def summed(flat: Integers, counts: Integers | None) -> tuple[Integers, Integers]:
    """`tally`, with the cells left as flat indices."""
    if len(flat) and flat.max() < 16 * len(flat):  # then counting is quicker than sorting
        seen = np.bincount(flat)
        cells = np.flatnonzero(seen)
        return cells, (seen if counts is None else np.bincount(flat, counts))[cells].astype(
            np.int64
        )
    cells, position = np.unique(flat, return_inverse=True)
    return cells, np.bincount(position, counts, len(cells)).astype(np.int64)


def positions(known: pd.Index, wanted: Any) -> Integers:
    """Where one label, or each of several, stands among the known networks."""
    labels = plain_labels(pd.Index(list(wanted) if pd.api.types.is_list_like(wanted) else [wanted]))
    if labels.empty:
        raise InputError("No network was named. Name at least one.")
    found = known.get_indexer(labels)
    if (found < 0).any():
        raise InputError(
            f"Unknown networks: {listing(labels[found < 0])}. The known ones are {listing(known)}."
        )
    return found


def plain_labels(labels: pd.Index) -> pd.Index:
    """The labels as numbers, times or text, which are the kinds that a fit file can hold."""
    plain = pd.Index(labels.tolist(), tupleize_cols=False)
    if plain.inferred_type == "date":
        return pd.to_datetime(plain)
    if isinstance(plain.dtype, np.dtype) and plain.dtype.kind in "biufM":
        return plain
    return pd.Index([str(label) for label in plain], dtype=object)


def plain_column(column: pd.Series) -> pd.Index:
    """`plain_labels`, with missing values still missing, and whole numbers still whole."""
    missing = column.isna().to_numpy()
    if not missing.any() or (isinstance(column.dtype, np.dtype) and column.dtype.kind in "fM"):
        return plain_labels(pd.Index(column))
    known = plain_labels(pd.Index(column[~missing]))
    kind = {"b": "boolean", "i": "Int64", "u": "UInt64"}.get(known.dtype.kind, known.dtype)
    values = pd.Series(known, np.flatnonzero(~missing), kind).reindex(range(len(column)))
    return pd.Index(values, dtype=kind)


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
    _check_counts(tensor.counts)
    return tensor


def _check_counts(counts: NDArray) -> None:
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


def _unit_coordinates(events: pd.DataFrame) -> NDArray[np.float64]:
    remedy = "Pass the table through read_events first."
    if not isinstance(events, pd.DataFrame):
        raise InputError(f"Expected a pandas DataFrame, not a {type(events).__name__}. {remedy}")
    if missing := [name for name in ("network", *COORDINATES) if name not in events]:
        raise InputError(f"The events lack the columns {listing(missing)}. {remedy}")
    if events.empty:
        raise InputError("There are no events. Check the file, and any filter applied to it.")
    points = events[list(COORDINATES)].apply(pd.to_numeric, errors="coerce")
    points = points.to_numpy(float, na_value=np.nan)
    if (bad := ~((points >= 0) & (points <= 1)).all(axis=1)).any():
        raise InputError(
            f"{bad.sum():,} events have a coordinate that is NaN or outside the unit square "
            f"(rows {listing(events.index[bad][:3])}). {remedy}"
        )
    return points


def _row_counts(events: pd.DataFrame) -> NDArray | None:
    if "count" not in events:
        return None
    counts = pd.to_numeric(events["count"], errors="coerce").to_numpy(float, na_value=np.nan)
    try:
        _check_counts(np.where(counts > MOST_COUNT, np.inf, counts))
    except InputError as error:
        raise InputError(f"In the column `count`, which weights the rows: {error}") from None
    return counts


def _network_table(events: pd.DataFrame, network: Integers, labels: pd.Index) -> pd.DataFrame:
    """The other columns that have one value in each network."""
    first = np.unique(network, return_index=True)[1]
    table = pd.DataFrame(index=plain_labels(labels).rename("network"))
    if table.index.has_duplicates:
        raise InputError("Two networks have labels that read alike, such as 1 and '1'. Rename one.")
    for name in events.columns.drop(["network", "count", *COORDINATES], errors="ignore"):
        try:
            codes, _ = pd.factorize(events[name])
        except TypeError:  # lists and dicts cannot be keys
            continue
        if (codes >= 0).all() and (codes == codes[first][network]).all():
            table[str(name)] = plain_labels(pd.Index(events[name].iloc[first]))
    if "match_id" in events and "match_id" not in table:
        table = _over_matches(table, events.assign(network=network))
    return table


def _over_matches(table: pd.DataFrame, events: pd.DataFrame) -> pd.DataFrame:
    """For networks of several matches: how many, and the totals of what is given for each match."""
    matches = events.drop_duplicates(["network", "match_id"]).groupby("network")
    table = table.assign(matches=matches.size().to_numpy())
    for name in events.columns.intersection(["minutes", *GOALS]):
        values, table = events[name], table.drop(columns=name, errors="ignore")
        by_match = values.groupby([events["network"], events["match_id"]])
        if values.dtype.kind in "iuf" and values.notna().all() and (by_match.nunique() == 1).all():
            table[name] = matches[name].sum().to_numpy()
    return table


def _natural_order(table: pd.DataFrame) -> Integers:
    """Sort networks by label, with 2 before 10, so that the order of the rows does not matter."""
    labels = table.index
    if labels.inferred_type == "string":
        labels = labels.str.replace(r"\d+", lambda digits: digits[0].zfill(20), regex=True)
        return np.lexsort((np.asarray(table.index, str), np.asarray(labels, str)))
    return np.argsort(labels)
