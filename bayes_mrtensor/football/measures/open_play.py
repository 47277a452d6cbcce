"""A tensor without its set pieces.

Risk, threat and the differences between teams were learned in open play, so only that is graded.
"""

from dataclasses import replace

import numpy as np

from bayes_mrtensor.space.source import COORDINATES
from bayes_mrtensor.space.tiles import cell_of, tally
from bayes_mrtensor.tensor.counting import with_details
from bayes_mrtensor.tensor.tensor import Tensor, details_of, with_marks


def in_open_play(tensor: Tensor) -> Tensor:
    """The tensor itself, unless its actions mark some set pieces and hold other passes."""
    details = details_of(tensor)
    if details is None or details.actions is None or "restart" not in details.actions:
        return tensor
    actions = details.actions[details.actions["restart"].isna()]
    actions = actions.drop(columns="restart").reset_index(drop=True)
    done = actions[actions["completed"]]
    if done.empty:
        return tensor
    points = done[list(COORDINATES)].to_numpy()
    flat = cell_of(done["network"].to_numpy(np.int64), points, tensor.scales)
    indices, counts = tally(flat, None, tensor.scales)
    bare = replace(with_marks(tensor, None), indices=indices, counts=counts)
    return with_details(bare, done, flat, None, actions)
