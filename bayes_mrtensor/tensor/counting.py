"""Counting a table of events, or files of any size, into a tensor."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_mrtensor.checks import InputError, InputWarning, listing
from bayes_mrtensor.io import reading, sources, streaming
from bayes_mrtensor.io.columns.by_name import GOALS
from bayes_mrtensor.io.marks import ATTRIBUTE, names_of_marks
from bayes_mrtensor.space.frames import PITCH
from bayes_mrtensor.space.source import (
    COORDINATES,
    ENDS,
    MOST_COUNT,
    OF_ALL_ACTIONS,
    Source,
    counted,
    is_labelled,
)
from bayes_mrtensor.space.tiles import Integers, cell_of, flat_index, summed, tally, unflattened
from bayes_mrtensor.tensor.details import Details, from_the_clock
from bayes_mrtensor.tensor.labels import plain_labels, positions
from bayes_mrtensor.tensor.marks import Marks
from bayes_mrtensor.tensor.tensor import (
    MAX_SCALES,
    Tensor,
    check_counts,
    counted_at,
    flat_between,
    flat_of,
    marks_of,
    scales_for,
    with_counts,
    with_marks,
    with_own_tree,
)


def tensorize(
    events: pd.DataFrame, *, scales: int | None = None, marks: Sequence[str] | str | None = None
) -> Tensor:
    """Count events into the multiresolution adjacency tensor.

    Args:
        events: A table from `read_events`: `network`, and `x`, `y`, `end_x`, `end_y` in the unit
            square. A point on the far edge belongs to the last tile. A column `count` says how many
            events each row stands for. Any `player`, `recipient`, `state`, `hour`, `weekday`,
            `station` and `end_station` are kept for the report. Without `minutes`, a
            `minute` that runs into extra time gives each match's length. With the columns `action`
            and `completed`, only completed passes are counted, and the rest are carried.
        scales: The paper's S. The finest grid has 2^S × 2^S tiles. By default it is 3, or for
            events that were read with `nodes` the least that parts all of those.
        marks: Categorical columns, each to be one more mode of the model. By default they are those
            that `read_events` was given. A missing value is summed out.

    Returns:
        A `Tensor` with one network for each value of `network`.

    Examples:
        >>> bm.tensorize(events, scales=2).adjacency().shape
        (24, 16, 16)
    """
    return with_own_tree(_tallied(events, scales, marks), scales)


def _tallied(events: pd.DataFrame, scales: int | None, marks: Any) -> Tensor:
    """`tensorize`, with the tree that the events came with."""
    everything, events = events, _counted(events)
    points, source = _unit_coordinates(events), Source.of(events)
    scales = counted_at(source, scales)
    names = names_of_marks(events.attrs.get(ATTRIBUTE) if marks is None else marks)
    network, labels = pd.factorize(events["network"])
    if (network < 0).any():
        raise InputError("Some events have no `network`. Label those rows or drop them.")
    minutes = None if "minutes" in events else from_the_clock(events)
    timed = events if minutes is None else events.assign(minutes=minutes)
    table = _network_table(timed.drop(columns=list(ENDS) if source.nodes else []), network, labels)
    order = _natural_order(table)
    flat = _flat(np.argsort(order)[network], events, points, source, scales)
    weights = _row_counts(events)
    indices, counts = tally(flat, weights, scales)
    tensor = Tensor(scales, indices, counts, table.iloc[order], source)
    tensor = _marked(tensor, events, names, flat, weights)
    carried = (
        PITCH.application.actions_of(everything, tensor.networks)
        if tensor.source.frame.is_football
        else None
    )
    return with_details(with_counts(tensor, counts), events, flat, weights, carried)


def _marked(
    tensor: Tensor, events: pd.DataFrame, names: Sequence[str], flat: Integers, counts: Any
) -> Tensor:
    if not names:
        return tensor
    cell = np.searchsorted(flat_of(tensor.indices, tensor.scales), flat)
    return with_marks(tensor, Marks.of(events, names, cell, counts))


def with_details(
    tensor: Tensor,
    events: pd.DataFrame,
    flat: Integers,
    weights: NDArray | None,
    carried: pd.DataFrame | None = None,
) -> Tensor:
    """The tensor with what some events, in these flat cells, say beyond them."""
    has_ground = tensor.source.frame.markings or tensor.source.nodes
    points = np.empty((0, 4)) if has_ground else events[list(COORDINATES)].to_numpy(float)
    weights = np.ones(len(events)) if weights is None else weights
    cells, marks = unflattened(flat, tensor.scales), marks_of(tensor)
    details = Details.of(
        events, cells, points, weights, tensor.scales, [*marks.levels] if marks else ()
    )
    return replace(tensor, _details=replace(details, actions=carried))


def cells_of(events: pd.DataFrame, tensor: Tensor) -> tuple[Integers, NDArray]:
    """Each event's cell (3, event) among a tensor's networks, and how many events it stands for."""
    points, weights = _unit_coordinates(events), _row_counts(events)
    codes, labels = pd.factorize(events["network"], use_na_sentinel=False)
    network = positions(tensor.networks, labels)[codes]
    flat = _flat(network, events, points, tensor.source, tensor.scales)
    return unflattened(flat, tensor.scales), np.ones(len(flat)) if weights is None else weights


def _flat(
    network: Integers, events: pd.DataFrame, points: NDArray, source: Source, scales: int
) -> Integers:
    if source.nodes is None:
        read = [isinstance(events[e].dtype, pd.CategoricalDtype) for e in ENDS if e in events]
        if read == [True, True] and not source.notes:
            warnings.warn(
                "These events name two nodes, but have lost the table of nodes that read_events "
                "attached, as in a merge, so they are counted on tiles. Add columns with assign, "
                "or read them again with nodes=.",
                InputWarning,
                stacklevel=3,
            )
        return cell_of(network, points, scales)
    if missing := [end for end in ENDS if end not in events]:
        raise InputError(f"Events between nodes need the columns {listing(missing)}. Keep them.")
    ends = np.stack([source.nodes.index.get_indexer(events[end]) for end in ENDS])
    if (ends < 0).any():
        unknown = pd.unique(events[list(ENDS)].to_numpy(object).T[ends < 0])
        raise InputError(f"There are no nodes {listing(unknown)}. Read the events with them.")
    return flat_between(network, ends, source, scales)


def _counted(events: pd.DataFrame) -> pd.DataFrame:
    """The completed passes, as `read_events` would have given them alone."""
    if not isinstance(events, pd.DataFrame) or events.empty or not is_labelled(events):
        return events
    if (kept := counted(events)).empty:
        raise InputError(
            "None of these events is a completed pass. To count them all the same, drop the column "
            "`completed`."
        )
    # A period that names the networks is kept.
    spare = {*OF_ALL_ACTIONS} - ({"period"} if _is_a_key(kept, "period") else set())
    return kept.drop(columns=list(spare), errors="ignore")


def _is_a_key(events: pd.DataFrame, name: str) -> bool:
    if not {name, "network"} <= set(events) or events[name].nunique() < 2:
        return False
    return bool((events.groupby("network")[name].nunique() == 1).all())


def _unit_coordinates(events: pd.DataFrame) -> NDArray[np.float64]:
    remedy = "Pass the table through read_events first."
    if not isinstance(events, pd.DataFrame):
        raise InputError(f"Expected a pandas DataFrame, not a {type(events).__name__}. {remedy}")
    nodes = Source.of(events).nodes
    axes = [] if nodes and not nodes.has_places else list(COORDINATES)
    if missing := [name for name in ("network", *axes) if name not in events]:
        raise InputError(f"The events lack the columns {listing(missing)}. {remedy}")
    if events.empty:
        raise InputError("There are no events. Check the file, and any filter applied to it.")
    points = events[axes].apply(pd.to_numeric, errors="coerce")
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
        check_counts(np.where(counts > MOST_COUNT, np.inf, counts))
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
    """How many matches each network has, and the totals of what is given for each match."""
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


# From files straight to a tensor, in memory that follows the non-zero cells.


def read_tensor(source: Any, *, scales: int | None = None, **options: Any) -> Tensor:
    """`tensorize(read_events(source, **options), scales=scales)`, for files of any size.

    Unless you give `actions="completed"`, it also carries the failed passes and shots.

    Large CSV and Parquet files of trips are counted a chunk at a time. Anything on a pitch, or
    filtered by type or outcome, is read whole. Without `bounds`, trips are read three times.

    Returns:
        The `Tensor` of the counts.

    Examples:
        >>> events.to_csv("passes.csv", index=False)
        >>> bm.read_tensor("passes.csv", pitch=(0, 1, 0, 1), quiet=True).total == len(events)
        True
    """
    checked = reading.options_of({"actions": "all"} | options)
    inputs, running = sources.listed(source, graphs=checked.asks_for_nodes), _RunningCounts()
    # Until all is read, nodes are counted by their positions, for which the most scales have room.
    finest = scales_for(Source(), MAX_SCALES if checked.asks_for_nodes else scales)

    def cells(row: NDArray, events: pd.DataFrame) -> NDArray:
        if checked.asks_for_nodes:
            return flat_index(row, events[ENDS[0]].to_numpy(), events[ENDS[1]].to_numpy(), finest)
        return cell_of(row, events[list(COORDINATES)].to_numpy(float), finest)

    scanned = streaming.scan(inputs, lambda r, rows, n: running.add(cells(r, rows), n), checked)
    if scanned is None:
        return tensorize(reading.read(inputs, checked), scales=scales)
    distinct, sample = scanned
    outline = _tallied(distinct, scales, ())
    network = outline.networks.get_indexer(plain_labels(pd.Index(distinct["network"])))

    def settled(flat: NDArray) -> NDArray:
        row, origin, destination = cell = unflattened(flat, finest)
        if outline.source.nodes:
            return flat_between(network[row], cell[1:], outline.source, outline.scales)
        return flat_index(network[row], origin, destination, finest)

    flat, counts = running.total()
    indices, totals = tally(settled(flat), counts, outline.scales)
    tensor = replace(outline, indices=indices, counts=totals)
    marked = distinct[list(checked.marks)].iloc[unflattened(flat, finest)[0]]
    tensor = _marked(tensor, marked, checked.marks, settled(flat), counts)
    flat = settled(cells(sample["row"].to_numpy(), sample))
    return with_own_tree(with_details(tensor, sample, flat, sample["count"].to_numpy()), scales)


@dataclass
class _RunningCounts:
    """Chunks' counts wait until they outnumber the total's cells, which keeps merging linear."""

    parts: list[tuple[NDArray, NDArray]] = field(default_factory=list)

    def add(self, flat: NDArray, counts: NDArray | None) -> None:
        self.parts.append(
            np.unique(flat, return_counts=True) if counts is None else summed(flat, counts)
        )
        if sum(len(cells) for cells, _ in self.parts[1:]) > len(self.parts[0][0]):
            self.parts = [self.total()]

    def total(self) -> tuple[NDArray, NDArray]:
        return summed(*map(np.concatenate, zip(*self.parts, strict=True)))
