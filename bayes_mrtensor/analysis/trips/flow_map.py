"""The two tables that flowmap.blue takes."""

import numpy as np
import pandas as pd

from bayes_mrtensor.data.tensor import Tensor
from bayes_mrtensor.space import tiles


def tables(tensor: Tensor) -> tuple[pd.DataFrame, pd.DataFrame]:
    """`id`, `name`, `lat` and `lon` of each station or tile; and `origin`, `dest` and `count`."""
    source, scale = tensor.source, tensor.scales
    if nodes := source.nodes:
        blocks = nodes.blocks(scale)
        numbers, places = blocks.numbers, blocks.mean(np.array(nodes.places))
        ids, names = blocks.called(nodes.labels), blocks.called(nodes.names)
    else:
        numbers = np.unique(tensor.indices[1:])
        ids = numbers.tolist()
        low, high = np.reshape(source.bounds, (2, 2)).T
        places = low + tiles.centres(numbers, scale) * (high - low)
        names = [
            f"column {x + 1}, row {y + 1}"
            for x, y in zip(*tiles.from_node(numbers, scale), strict=True)
        ]
    locations = pd.DataFrame({"id": ids, "name": names, "lat": places[:, 1], "lon": places[:, 0]})
    sums = pd.Series(tensor.counts).groupby([*np.searchsorted(numbers, tensor.indices[1:])]).sum()
    origin, dest = (locations["id"].to_numpy()[sums.index.get_level_values(end)] for end in (0, 1))
    flows = pd.DataFrame({"origin": origin, "dest": dest, "count": sums.to_numpy()})
    return locations, flows.sort_values("count", ascending=False, kind="stable")
