"""The parameters of a fit, by chain and draw. A point estimate is one chain of one draw."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import jax
import numpy as np
from numpy.typing import NDArray

from bayes_mrtensor.models.kernels import node_profiles, rates
from bayes_mrtensor.models.parameters import Cells, Factors, Parameters

#: The dims of each parameter, after chain and draw.
DIMS = {
    "loadings": ("motif", "component", "mode", "level"),
    "weights": ("motif", "component"),
    "usage": ("network", "motif"),
    "popularity": ("motif",),
    "volume": ("network",),
    "concentration": ("scale",),
}
_rates = jax.jit(rates)


@dataclass(frozen=True)
class Draws:
    """NumPy arrays, with the motifs in use first. The rest still count towards intensities."""

    sites: dict[str, NDArray]
    in_use: int
    #: Numbers (chain, draw) that describe each draw.
    statistics: dict[str, NDArray] = field(default_factory=dict)
    #: For each motif in use, how well the chains agree on it, if there are several.
    stability: NDArray | None = None

    @classmethod
    def of_point(cls, state: Parameters) -> "Draws":
        """Sort a point estimate's motifs, and its components, and drop the dead."""
        state = jax.device_get(state)
        totals = np.asarray(state.factors.usage).sum(0, dtype=float)
        order = np.argsort(-totals, kind="stable")[: np.count_nonzero(totals)]
        sites = {name: np.asarray(value) for name, value in state.take(order).sites().items()}
        heaviest = np.arange(len(order))[:, None], np.argsort(-sites["weights"], kind="stable")
        sites |= {name: sites[name][heaviest] for name in ("loadings", "weights")}
        in_use = max(int(np.sum(totals >= 0.5)), 1)
        return cls(
            {name: np.ascontiguousarray(value)[None, None] for name, value in sites.items()}, in_use
        )

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of chains and of draws in each."""
        return self.sites["usage"].shape[:2]

    def flat(self, name: str) -> NDArray:
        """One parameter, with the chains laid end to end."""
        return self.sites[name].reshape(-1, *self.sites[name].shape[2:])

    def at(self, chain: int, draw: int) -> Parameters:
        """One draw of everything."""
        return Parameters.from_sites({k: value[chain, draw] for k, value in self.sites.items()})

    def last(self, chain: int) -> Parameters:
        """The last draw of a chain, counting round if there are fewer."""
        return self.at(chain % self.shape[0], -1)

    def __iter__(self) -> Iterator[Parameters]:
        return (self.at(*position) for position in np.ndindex(self.shape))

    def motif(self, motif: int, scale: int) -> NDArray:
        """The mean of D_h (origin, destination) over the draws, each weighted by its usage of h."""
        used = self.flat("usage")[:, :, motif].sum(1, dtype=float)
        weights = self.flat("weights")[:, motif] * (used / used.sum())[:, None]
        loadings = flushed(self.flat("loadings")[:, motif, :, : 2 * scale]).astype(float)
        origins, destinations = node_profiles(loadings)
        origins = (weights[..., None] * origins).reshape(-1, 4**scale)
        return origins.T @ destinations.reshape(-1, 4**scale)

    def intensities(self, scale: int, networks: NDArray | slice) -> Iterator[NDArray]:
        """λ (network, origin, destination) in each draw."""
        for draw in self:
            yield intensity_of(draw.factors, scale, networks)

    def probabilities(self, cells: Cells, networks: NDArray) -> Iterator[NDArray]:
        """In each draw, each cell's probability within the network that it belongs to.

        `networks` gives the position, among the fitted networks, of each network of `cells`.
        """
        for draw in self:
            shares = shares_of(draw.factors.usage)[networks]
            yield np.asarray(_rates(draw.factors._replace(usage=shares), cells))

    def thinned(self, most: int) -> "Draws":
        """About `most` evenly spaced draws, from all chains."""
        chains, draws = self.shape
        every = -(-draws // max(most // chains, 1))
        return Draws({name: value[:, ::every] for name, value in self.sites.items()}, self.in_use)


def intensity_of(factors: Factors, scale: int, networks: NDArray | slice) -> NDArray:
    """λ (network, origin, destination) of one draw, in whichever order of products is smaller."""
    origins, destinations = node_profiles(factors.loadings[:, :, : 2 * scale])
    origins, usage = factors.weights[..., None] * origins, factors.usage[networks]
    origins, destinations, usage = map(flushed, (origins, destinations, usage))
    nodes = 4**scale
    if scale <= 3:
        motifs = origins.transpose(0, 2, 1) @ destinations
        return (usage @ motifs.reshape(-1, nodes**2)).reshape(-1, nodes, nodes)
    ends = destinations.reshape(-1, nodes)
    return np.stack([(row[:, None, None] * origins).reshape(-1, nodes).T @ ends for row in usage])


def flushed(values: NDArray) -> NDArray:
    """Values with the tiniest set to 0. Their products would be denormal, and very slow."""
    return np.where(values > 1e-12, values, 0)


def shares_of(usage: NDArray) -> NDArray:
    """Θ from Υ (..., network, motif). A network with no usage takes the pooled shares."""
    pooled = usage.sum(-2, keepdims=True)
    usage = np.where(
        usage.any(-1, keepdims=True), usage, np.where(pooled.any(-1, keepdims=True), pooled, 1)
    )
    return usage / usage.sum(-1, keepdims=True)
