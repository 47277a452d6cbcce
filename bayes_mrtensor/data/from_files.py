"""From files straight to a tensor, in memory that follows the non-zero cells."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_mrtensor.data.from_events import tensorize, with_details
from bayes_mrtensor.data.labels import plain_labels
from bayes_mrtensor.data.tensor import MAX_SCALES, Tensor, flat_between, scales_for
from bayes_mrtensor.io import reading, sources, streaming
from bayes_mrtensor.space.source import COORDINATES, ENDS, Source
from bayes_mrtensor.space.tiles import cell_of, flat_index, summed, tally, unflattened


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
    outline = tensorize(distinct, scales=scales)
    network = outline.networks.get_indexer(plain_labels(pd.Index(distinct["network"])))

    def settled(flat: NDArray) -> NDArray:
        row, origin, destination = found = unflattened(flat, finest)
        if outline.source.nodes:
            return flat_between(network[row], found[1:], outline.source, outline.scales)
        return flat_index(network[row], origin, destination, finest)

    flat, counts = running.total()
    indices, counts = tally(settled(flat), counts, outline.scales)
    tensor = replace(outline, indices=indices, counts=counts)
    flat = settled(cells(sample["row"].to_numpy(), sample))
    return with_details(tensor, sample, flat, sample["count"].to_numpy())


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
