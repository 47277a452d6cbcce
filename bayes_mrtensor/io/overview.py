"""What was read from files of any size, network by network."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_mrtensor.io import events, streaming
from bayes_mrtensor.io.tabular import Options
from bayes_mrtensor.source import COORDINATES


def by_network(sources: list[Any], options: Options) -> pd.DataFrame:
    """Each network's number of events, and their mean coordinates."""
    sums: list[pd.DataFrame] = []

    def add(row: Any, points: Any) -> None:
        table = pd.DataFrame(points, columns=COORDINATES).assign(events=1)
        sums.append(table.groupby(np.asarray(row), sort=False).sum())

    if (distinct := streaming.scan(sources, add, options)) is None:
        whole = events.read(sources, options)
        add(whole["network"], whole[list(COORDINATES)])
        table = sums[0]
    else:
        table = pd.concat(sums)
        table = table.groupby(distinct["network"].to_numpy()[table.index], sort=False).sum()
    means = table[list(COORDINATES)].div(table["events"], axis=0)
    return table[["events"]].join(means).reset_index(names="network")
