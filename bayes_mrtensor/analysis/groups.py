"""Groups of networks: who belongs, and each group's expected shares and volume."""

import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float
from numpy.typing import NDArray
from scipy.spatial.distance import pdist, squareform

from bayes_mrtensor.checks import InputError, central, listing
from bayes_mrtensor.results.draws import shares_of
from bayes_mrtensor.results.effects import Effects
from bayes_mrtensor.results.fit import Fit, contents
from bayes_mrtensor.space.frames import PITCH
from bayes_mrtensor.tensor.tensor import Tensor


def network_table(tensor: Tensor, matches: Any = None) -> pd.DataFrame:
    """The tensor's own table, with the columns of a matches table if there is one."""
    if matches is None:
        return tensor.table
    table, _, spare, doubts = PITCH.application.join_matches(tensor.table, matches)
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


# What each of some groups does in a usual network.


_DRAWS = 200


class Styles(NamedTuple):
    """Some groups' expected shares, and their expected events, by draw.

    Attributes:
        freedom: The degrees of freedom behind the variation from network to network.
        model: The one whose effects these are, or "matches" if they are plain means.
        drift: If they are tendencies, the covariance of the change to later matches in the shares
            and, last, in the log of the volume.
    """

    groups: pd.Index
    shares: Float[NDArray, "draw group motif"]
    volume: Float[NDArray, "draw group"]
    freedom: float = np.inf
    model: str = "matches"
    drift: NDArray | None = None

    @property
    def shrunk(self) -> bool:
        return self.model != "matches"

    @classmethod
    def pooled(cls, fit: Fit, groups: pd.Index, members: NDArray) -> "Styles":
        """The `Styles` of groups' networks together, given a matrix (group, network) of ones."""
        usage = members @ np.concatenate(contents(fit).draws.listed_usage)
        return cls(groups, shares_of(usage), usage.sum(-1) / members.sum(1))

    @classmethod
    def of_effect(cls, effects: Effects, name: str) -> "Styles":
        shares, volume = map(np.concatenate, effects.by_group(name))
        labels, drift = effects.design.term(name).labels, effects.drift.get(name)
        return cls(labels, shares_of(shares), volume, model=effects.model, drift=drift)

    def distances(self) -> Float[NDArray, "draw group other"]:
        """The share of one group's events that would have to change motif to give another's mix."""
        some = self.shares[:: -(-len(self.shares) // _DRAWS)]
        return np.array([squareform(pdist(shares, "cityblock")) / 2 for shares in some])


def styles_of(fit: Fit, by: str) -> Styles:
    """Each group's `Styles`: from the effect if the fit has it, or else from its networks."""
    effects = contents(fit).effects
    if not effects or by not in effects.design.names:
        return Styles.pooled(fit, *membership(fit.tensor.table, by))
    return Styles.of_effect(effects, by)
