"""What is known about each network, beyond its events."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_mrtensor.checks import InputError, central, listing
from bayes_mrtensor.data.tensor import Tensor
from bayes_mrtensor.io.matches import join


def network_table(tensor: Tensor, matches: Any = None) -> pd.DataFrame:
    """The tensor's own table, with the columns of a matches table if there is one."""
    if matches is None:
        return tensor.table
    table, _, spare, doubts = join(tensor.table, matches)
    for note in (*spare, *doubts):
        warnings.warn(note, stacklevel=3)
    return table


def membership(table: pd.DataFrame, by: str) -> tuple[pd.Index, NDArray]:
    """The values of a column, and a matrix (value, network) of ones that says who has which."""
    if by != "network" and by not in table:
        raise InputError(
            f"The networks have no {by!r}. They have {listing(['network', *table.columns])}: name "
            "one with by=, or keep that column in the events."
        )
    codes, groups = pd.factorize(
        table.index if by == "network" else table[by], sort=by != "network"
    )
    return pd.Index(groups, name=by), (codes == np.arange(len(groups))[:, None]).astype(float)


def summary(draws: NDArray, prob: float) -> dict[str, NDArray]:
    """The central interval of draws along the first axis. One draw has none, and gives NaN."""
    low, high = np.quantile(draws, central(prob), axis=0) + (0 if len(draws) > 1 else np.nan)
    return {"low": low, "high": high}


def place_of(group: Any, groups: pd.Index) -> int:
    """Where a group stands among all."""
    if not pd.api.types.is_scalar(group) or group not in groups:
        raise InputError(
            f"There is no {groups.name} {group!r}. There are {listing(groups, most=40)}."
        )
    return int(groups.get_loc(group))
