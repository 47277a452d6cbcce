"""What each of some groups does in a usual network."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float
from numpy.typing import NDArray
from scipy.spatial.distance import pdist, squareform

from bayes_mrtensor.analysis.groups.membership import membership
from bayes_mrtensor.measures.catalogue import ALL
from bayes_mrtensor.results import effects
from bayes_mrtensor.results.draws import shares_of
from bayes_mrtensor.results.fit import Fit, contents
from bayes_mrtensor.results.tendencies.posterior import HALVES

_DRAWS = 200


class Styles(NamedTuple):
    """Some groups' expected shares, and their expected events, by draw.

    Attributes:
        freedom: The degrees of freedom behind the variation from network to network.
        shrunk: Whether these are the model's effects.
        drift: If they are tendencies, the covariance of the change to later matches in the shares
            and, last, in the log of the volume.
    """

    groups: pd.Index
    shares: Float[NDArray, "draw group motif"]
    volume: Float[NDArray, "draw group"]
    freedom: float = np.inf
    shrunk: bool = False
    drift: NDArray | None = None

    @classmethod
    def pooled(cls, fit: Fit, groups: pd.Index, members: NDArray) -> "Styles":
        """Of each group's networks together, given a matrix (group, network) of ones."""
        usage = members @ np.concatenate(contents(fit).draws.listed_usage)
        return cls(groups, shares_of(usage), usage.sum(-1) / members.sum(1))

    def distances(self) -> Float[NDArray, "draw group other"]:
        """The share of one group's events that would have to change motif to give another's mix."""
        some = self.shares[:: -(-len(self.shares) // _DRAWS)]
        return np.array([squareform(pdist(shares, "cityblock")) / 2 for shares in some])


def styles_of(fit: Fit, by: str) -> Styles:
    """From the effect if the fit has it, and otherwise from each group's networks together."""
    design, own = contents(fit).design, contents(fit)
    if not design or by not in design.names:
        return Styles.pooled(fit, *membership(fit.tensor.table, by))
    shares, volume = map(np.concatenate, effects.by_group(own.effects, design, by))
    drift = None
    if by in HALVES and own.effects_are_tendencies and own.tendencies:
        drift = own.tendencies.drift(by, [*own.names, ALL])
    return Styles(design.term(by).labels, shares_of(shares), volume, shrunk=True, drift=drift)
