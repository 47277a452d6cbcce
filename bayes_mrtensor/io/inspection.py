"""What was read from files of any size, network by network."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_mrtensor.io import reading, streaming
from bayes_mrtensor.io.options import Options
from bayes_mrtensor.io.sources import Input
from bayes_mrtensor.space.source import COORDINATES


def by_network(inputs: list[Input], options: Options) -> pd.DataFrame:
    """Each network's number of events, and their mean coordinates."""
    sums: list[pd.DataFrame] = []

    def add(row: Any, events: pd.DataFrame, counts: Any) -> None:
        table = events[list(COORDINATES)].assign(events=1)
        table = table if counts is None else table.mul(np.asarray(counts), axis=0)
        sums.append(table.groupby(np.asarray(row), sort=False).sum())

    if (scanned := streaming.scan(inputs, add, options)) is None:
        whole = reading.read(inputs, options)
        add(whole["network"], whole, whole.get("count"))
        table = sums[0]
    else:
        table = pd.concat(sums)
        networks = scanned.distinct["network"].to_numpy()[table.index]
        table = table.groupby(networks, sort=False).sum()
    means = table[list(COORDINATES)].div(table["events"], axis=0)
    return table[["events"]].join(means).reset_index(names="network")
