"""Padding for a few more networks and groups, so that data of about one size share compiled code.

A spare network has no events and a volume of 0, which the conditionals know to pass over. A spare
group has no networks. Chains keep their true sizes, and are widened only for the sweeps.
"""

from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from bayes_mrtensor.models.cells import pad, padded_shape
from bayes_mrtensor.models.effects import WithEffects
from bayes_mrtensor.models.factors import Parameters
from bayes_mrtensor.models.priors import Prior

_BY_NETWORK, _BY_GROUP = ("usage", "volume"), ("effects", "volume_effects")


@dataclass(frozen=True, eq=False)
class Padding:
    #: The prior without its groups, and those as data.
    prior: Prior
    groups: Any
    #: The true number of networks, and that with the spare ones.
    networks: tuple[int, int]
    #: For each row of the groups' sites, whether it is a true group.
    rows: NDArray

    @classmethod
    def of(cls, prior: Prior, networks: int, *, spare: bool) -> "Padding":
        wide = padded_shape(np.empty(networks))[0] if spare else networks
        if not isinstance(prior, WithEffects):
            return cls(prior, None, (networks, wide), np.empty(0, bool))
        design, groups = prior.design.apart(wide)
        both = zip(design.terms, prior.design.terms, strict=True)
        rows = [
            row < len(true_term.groups)
            for term, true_term in both
            for row in range(len(term.groups))
        ]
        return cls(replace(prior, design=design), groups, (networks, wide), np.array(rows, bool))

    def widened(self, state: Parameters) -> Parameters:
        sites = jax.device_get(state.sites())
        for name in sites.keys() & _BY_NETWORK:
            sites[name] = pad(sites[name], (self.networks[1], *sites[name].shape[1:]))
        for name in sites.keys() & _BY_GROUP:
            wide = np.ones_like(sites[name], shape=(len(self.rows), *sites[name].shape[1:]))
            wide[self.rows] = sites[name]
            sites[name] = wide
        return Parameters.from_sites(sites)

    def narrowed(self, state: Parameters) -> Parameters:
        sites = jax.device_get(state.sites())
        sites |= {name: sites[name][: self.networks[0]] for name in sites.keys() & _BY_NETWORK}
        sites |= {name: sites[name][self.rows] for name in sites.keys() & _BY_GROUP}
        return Parameters.from_sites(sites)


def with_groups(prior: Any, groups: Any) -> Prior:
    """Within compiled code: a `Padding`'s prior, with any groups that came as data."""
    return prior if groups is None else replace(prior, design=prior.design.with_groups(groups))
