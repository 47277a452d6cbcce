"""The parameters of a fit, by chain and draw. A point estimate is one chain of one draw."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import jax
import numpy as np
from numpy.typing import NDArray

from bayes_mrtensor.models.cells import Cells, pad, padded_shape
from bayes_mrtensor.models.factors import DIMS, LEAST_POPULARITY, LEVELS, Factors, Parameters
from bayes_mrtensor.models.likelihood import node_profiles, rates
from bayes_mrtensor.models.priors import Prior
from bayes_mrtensor.space.nodes import Pairs
from bayes_mrtensor.tensor.tensor import MAX_SCALES, Tensor

_CHUNK_ENTRIES = 2**22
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
    #: Between nodes, the pairs that can occur. Tables then have a row for each block of nodes.
    pairs: Pairs | None = None

    @classmethod
    def of_point(cls, state: Parameters, prior: Prior) -> "Draws":
        """Sort a point estimate's motifs, and its components, and drop the dead."""
        state = jax.device_get(state)
        if prior.anchor:
            sites = {name: np.asarray(value)[None, None] for name, value in state.sites().items()}
            return cls(sites, len(state.factors.weights))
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

    @property
    def listed_usage(self) -> NDArray:
        """υ (chain, draw, network, motif) of the motifs in use."""
        return self.sites["usage"][..., : self.in_use]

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
        finest, pairs = self.pairs.scales if self.pairs else scale, self.pairs
        (loadings, weights), total = self.components(motif, finest), np.zeros(1)
        chunk = max(_CHUNK_ENTRIES // 4**finest, 1)
        for first in range(0, len(weights), chunk):
            origins, ends = node_profiles(loadings[first : first + chunk])
            origins = weights[first : first + chunk, None] * origins
            total = total + (pairs.sums(origins, ends, scale) if pairs else origins.T @ ends)
        return _as_shares(total) if pairs else total

    def ends(self, motif: int, scale: int) -> tuple[NDArray, NDArray]:
        """`motif` summed over destinations, and over origins, without its 16^scale cells."""
        if scale == 1 or self.pairs:
            whole = self.motif(motif, scale)
            return whole.sum(1), whole.sum(0)
        loadings, weights = self.components(motif, scale)
        halves = map(node_profiles, np.split(loadings, [2 * (scale // 2)], 1))
        origins, destinations = ((weights * c.T) @ f for c, f in zip(*halves, strict=True))
        return origins.ravel(), destinations.ravel()

    def components(self, motif: int, scale: int = MAX_SCALES) -> tuple[NDArray, NDArray]:
        """A motif's components in all draws: their loadings, and their weights in the mean."""
        used = self.sites["usage"][..., motif].sum(2, dtype=float).ravel()
        weights = self.flat("weights")[:, motif] * (used / used.sum())[:, None]
        loadings = flushed(self.sites["loadings"][:, :, motif, :, : 2 * scale]).astype(float)
        return loadings.reshape(-1, *loadings.shape[3:]), weights.ravel()

    def intensities(self, scale: int, networks: NDArray | slice) -> Iterator[NDArray]:
        """λ (network, origin, destination) in each draw."""
        for draw in self:
            yield intensity_of(draw.factors, scale, networks, self.pairs)

    def probabilities(self, tensor: Tensor, networks: NDArray) -> Iterator[NDArray]:
        """In each draw, each cell's probability within the network that it belongs to.

        `networks` gives the position, among the fitted networks, of each network of `tensor`.
        """
        cells, padded = Cells.of(tensor, groups=False), padded_shape(networks)
        cells = replace(cells, totals=np.zeros(padded))
        for draw in self:
            shares = shares_of(draw.factors.usage)[networks]
            if self.pairs:
                possible = _on_pairs(draw.factors, 1, self.pairs).sum((1, 2))
                shares = shares / possible.clip(1e-12).astype(shares.dtype)
            shares = pad(shares, (*padded, shares.shape[1]))
            yield np.asarray(_rates(draw.factors._replace(usage=shares), cells))[: tensor.nnz]

    def of_networks(self, networks: NDArray | slice) -> "Draws":
        """The same motifs, with the usages of some networks."""
        chosen = {k: v[:, :, networks] for k, v in self.sites.items() if "network" in DIMS[k]}
        return replace(self, sites=self.sites | chosen)

    def with_room_for(self, motifs: int) -> "Draws":
        """The same intensities, with empty motifs in place of those that were dropped."""
        rank = self.sites["weights"].shape[-1]
        empty = {"loadings": 1 / LEVELS, "weights": 1 / rank, "usage": 0, "effects": 1}

        def padded(name: str, values: NDArray) -> NDArray:
            more = motifs - self.sites["usage"].shape[-1]
            widths = [(0, more * (dim == "motif")) for dim in ("chain", "draw", *DIMS[name])]
            return np.pad(values, widths, constant_values=empty.get(name, LEAST_POPULARITY))

        return replace(self, sites={name: padded(name, v) for name, v in self.sites.items()})

    def pooled(self) -> "Draws":
        """The same motifs, with every network using them as all do together."""
        usage = self.sites["usage"]
        return replace(
            self,
            sites=self.sites | {"usage": np.broadcast_to(usage.sum(2, keepdims=True), usage.shape)},
        )

    def spaced(self, number: int) -> NDArray:
        """Evenly spaced positions among the `flat` draws, with repeats if there are too few."""
        return np.linspace(0, np.prod(self.shape) - 1, number).round().astype(int)

    def stride(self, most: int) -> int:
        """One draw in how many leaves about `most` in all."""
        chains, draws = self.shape
        return -(-draws // max(most // chains, 1))

    def thinned(self, most: int) -> "Draws":
        """About `most` evenly spaced draws, from all chains."""
        every = self.stride(most)
        sites, statistics = (
            {k: v[:, ::every] for k, v in d.items()} for d in (self.sites, self.statistics)
        )
        return replace(self, sites=sites, statistics=statistics)


def intensity_of(
    factors: Factors, scale: int, networks: NDArray | slice, pairs: Pairs | None = None
) -> NDArray:
    """λ (network, origin, destination) of one draw, in whichever order of products is smaller."""
    if pairs:
        return np.tensordot(
            factors.usage[networks], _as_shares(_on_pairs(factors, scale, pairs)), 1
        )
    origins, destinations = node_profiles(factors.loadings[:, :, : 2 * scale])
    origins, usage = factors.weights[..., None] * origins, factors.usage[networks]
    origins, destinations, usage = map(flushed, (origins, destinations, usage))
    nodes = 4**scale
    if scale <= 3:
        motifs = origins.transpose(0, 2, 1) @ destinations
        return (usage @ motifs.reshape(-1, nodes**2)).reshape(-1, nodes, nodes)
    ends = destinations.reshape(-1, nodes)
    return np.stack([(row[:, None, None] * origins).reshape(-1, nodes).T @ ends for row in usage])


def _on_pairs(factors: Factors, scale: int, pairs: Pairs) -> NDArray:
    """The part of each D_h that can occur."""
    origins, destinations = node_profiles(factors.loadings)
    return pairs.sums(flushed(factors.weights[..., None] * origins), flushed(destinations), scale)


def _as_shares(matrices: NDArray) -> NDArray:
    return matrices / matrices.sum((-2, -1), keepdims=True).clip(1e-30)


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
