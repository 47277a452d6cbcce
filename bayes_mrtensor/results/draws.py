"""The parameters of a fit, by chain and draw. A point estimate is one chain of one draw."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from bayes_mrtensor.models.baseline import Baseline, tilted
from bayes_mrtensor.models.cells import Cells, pad, padded_shape
from bayes_mrtensor.models.factors import (
    DIMS,
    LEAST_POPULARITY,
    LEVELS,
    Factors,
    Parameters,
    Tilt,
    node_profiles,
)
from bayes_mrtensor.models.likelihood import rates
from bayes_mrtensor.models.priors import Prior
from bayes_mrtensor.results.user_sites import UserSites
from bayes_mrtensor.space.nodes import Pairs
from bayes_mrtensor.tensor.tensor import MAX_SCALES, Tensor, marks_of, with_marks

#: The sites with a dim `component`.
OF_COMPONENTS = {"loadings", "weights", "marks"}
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
    #: What the motifs tilt. If it is learned, each draw has its own values among the sites.
    baseline: Baseline | None = None
    #: The sites of a usage program, or the others that `from_samples` was given.
    user: UserSites | None = None

    @classmethod
    def of_point(cls, state: Parameters, prior: Prior, user: UserSites | None = None) -> "Draws":
        """Sort a point estimate's motifs, and its components, and drop the dead."""
        state = jax.device_get(state)
        if prior.anchor:
            sites = {name: np.asarray(value)[None, None] for name, value in state.sites().items()}
            return cls(sites, len(state.factors.weights), user=user)
        totals = np.asarray(state.factors.usage).sum(0, dtype=float)
        order = np.argsort(-totals, kind="stable")[: np.count_nonzero(totals)]
        sites = {name: np.asarray(value) for name, value in state.take(order).sites().items()}
        heaviest = np.arange(len(order))[:, None], np.argsort(-sites["weights"], kind="stable")
        sites |= {name: sites[name][heaviest] for name in sites.keys() & OF_COMPONENTS}
        in_use = max(int(np.sum(totals >= 0.5)), 1)
        sites = {name: np.array(value, order="C")[None, None] for name, value in sites.items()}
        return cls(sites, in_use, user=user and user.renumbered(order[None, None]))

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

    @property
    def mean_baseline(self) -> Baseline | None:
        """A fixed baseline at the posterior mean of b."""
        drawn = self.sites.get("pair_baseline")
        mean = None if drawn is None else Tilt(drawn.mean((0, 1), dtype=float))
        return self.baseline and self.baseline.at(mean)

    def baseline_in(self, draw: Parameters) -> Baseline | None:
        return self.baseline and self.baseline.at(draw.tilt)

    def motifs_in_each(self, scale: int, motifs: Any = slice(None)) -> Iterator[NDArray]:
        """Some motifs' probabilities (motif, origin, destination) in each draw."""
        earlier, tables = None, np.empty(0)
        for draw in self:
            factors = draw.factors.take(motifs)
            # Pinned motifs are the same in every draw.
            if draw.tilt or not (earlier and all(map(np.array_equal, earlier[:2], factors[:2]))):
                tables = motifs_of(factors, scale, self.pairs, self.baseline_in(draw))
            earlier = factors
            yield tables

    def motif(self, motif: int, scale: int) -> NDArray:
        """The mean of D_h (origin, destination) over the draws, each weighted by its usage of h."""
        if self.baseline:
            each = zip(self._use_of(motif), self.motifs_in_each(scale, [motif]), strict=True)
            return sum((share * tables[0] for share, tables in each), np.zeros(1))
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
        if scale == 1 or self.pairs or (self.baseline and scale <= self.baseline.scale):
            whole = self.motif(motif, scale)
            return whole.sum(1), whole.sum(0)
        loadings, weights = self.components(motif, scale)
        coarse, fine = np.split(
            loadings, [2 * (self.baseline.scale if self.baseline else scale // 2)], 1
        )
        halves = (
            self._tilted_ends(motif) if self.baseline else node_profiles(coarse),
            node_profiles(fine),
        )
        origins, destinations = ((weights * c.T) @ f for c, f in zip(*halves, strict=True))
        return origins.ravel(), destinations.ravel()

    def sure_routes(self, motif: int, scale: int) -> NDArray:
        """Which pairs have at least half their mean share of a motif in nine draws of ten."""
        tables = np.concatenate(list(self.motifs_in_each(scale, [motif])))
        return (tables >= tables.mean(0) / 2).mean(0) >= 0.9

    def components(self, motif: int, scale: int = MAX_SCALES) -> tuple[NDArray, NDArray]:
        """A motif's components in all draws: their loadings, and their weights in the mean."""
        weights = self.flat("weights")[:, motif]
        if self.baseline:
            loadings = self.flat("loadings")[:, motif].astype(float)
            each = zip(self, loadings, strict=True)
            weights = weights * [self.baseline.at(draw.tilt).masses(own) for draw, own in each]
            weights /= weights.sum(1, keepdims=True).clip(1e-300)
        weights = weights * self._use_of(motif)[:, None]
        loadings = flushed(self.sites["loadings"][:, :, motif, :, : 2 * scale]).astype(float)
        return loadings.reshape(-1, *loadings.shape[3:]), weights.ravel()

    def _use_of(self, motif: int) -> NDArray:
        used = self.sites["usage"][..., motif].sum(2, dtype=float).ravel()
        return used / used.sum()

    def _tilted_ends(self, motif: int) -> NDArray:
        """The distributions (origin or destination, component, block) of `components`."""
        assert self.baseline is not None
        ends = []
        for draw in self:
            baseline = self.baseline.at(draw.tilt)
            origins, arrivals = baseline.ends(draw.factors.loadings[motif].astype(float))
            ends.append(
                [origins * (arrivals @ baseline.values.T), arrivals * (origins @ baseline.values)]
            )
        both = np.concatenate(ends, 1)
        return both / both.sum(-1, keepdims=True).clip(1e-300)

    def intensities(self, scale: int, networks: NDArray | slice) -> Iterator[NDArray]:
        """λ (network, origin, destination) in each draw."""
        if not self.baseline:
            return (intensity_of(draw.factors, scale, networks, self.pairs) for draw in self)
        each = zip(self.flat("usage"), self.motifs_in_each(scale), strict=True)
        return (np.tensordot(usage[networks], m, 1).astype(usage.dtype) for usage, m in each)

    def probabilities(
        self, tensor: Tensor, networks: NDArray, *, marked: bool = False
    ) -> Iterator[NDArray]:
        """In each draw, each cell's probability within the network that it belongs to.

        `networks` gives the position, among the fitted networks, of each network of `tensor`. Marks
        are summed out, unless the probabilities are to be of the `marked` rows.
        """
        marks = marks_of(tensor) if marked else None
        ends = tensor.indices[1:, marks.cell] if marks else tensor.indices[1:]
        cells, padded = Cells.of(with_marks(tensor, marks), groups=False), padded_shape(networks)
        cells = replace(cells, totals=np.zeros(padded))
        for draw in self:
            baseline, shares = self.baseline_in(draw), shares_of(draw.factors.usage)[networks]
            factors = tilted(draw.factors, baseline)
            if self.pairs and not (baseline and baseline.scale == self.pairs.scales):
                possible = _on_pairs(factors, 1, self.pairs, baseline).sum((1, 2))
                shares = shares / possible.clip(1e-12).astype(shares.dtype)
            shares = pad(shares, (*padded, shares.shape[1]))
            values = np.asarray(_rates(factors._replace(usage=shares), cells))[: ends.shape[1]]
            if baseline:
                values = values * baseline.between(ends, tensor.scales).astype("f4")
            yield values

    def of_networks(self, networks: NDArray | slice) -> "Draws":
        """The same motifs, with the usages of some networks."""
        chosen = {k: v[:, :, networks] for k, v in self.sites.items() if "network" in DIMS[k]}
        user = self.user and self.user.isel(network=networks)
        return replace(self, sites=self.sites | chosen, user=user)

    def with_room_for(self, motifs: int) -> "Draws":
        """The same intensities, with empty motifs in place of those that were dropped."""
        rank = self.sites["weights"].shape[-1]
        empty = {"loadings": 1 / LEVELS, "weights": 1 / rank, "usage": 0, "effects": 1}

        def padded(name: str, values: NDArray) -> NDArray:
            more = motifs - self.sites["usage"].shape[-1]
            widths = [(0, more * (dim == "motif")) for dim in ("chain", "draw", *DIMS[name])]
            if name == "marks":
                return np.pad(values, widths, "mean")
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
        user = self.user and self.user.isel(draw=slice(None, None, every))
        return replace(self, sites=sites, statistics=statistics, user=user)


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


def motifs_of(
    factors: Factors, scale: int, pairs: Pairs | None, baseline: Baseline | None
) -> NDArray:
    """Each motif's probabilities (motif, origin, destination) in one draw."""
    if baseline and max(scale, pairs.scales if pairs else 0) <= baseline.scale:
        return baseline.flows(factors.loadings, factors.weights, scale)
    if pairs:
        return _as_shares(_on_pairs(factors, scale, pairs, baseline))
    origins, destinations = node_profiles(factors.loadings[:, :, : 2 * scale].astype(float))
    tables, nodes = (
        (factors.weights[..., None] * origins).swapaxes(1, 2) @ destinations,
        np.arange(4**scale),
    )
    return _as_shares(
        tables * baseline.between((nodes[:, None], nodes), scale) if baseline else tables
    )


def _on_pairs(
    factors: Factors, scale: int, pairs: Pairs, baseline: Baseline | None = None
) -> NDArray:
    """The part of each D_h that can occur, times any baseline."""
    if not baseline:
        origins, destinations = node_profiles(factors.loadings)
        return pairs.sums(
            flushed(factors.weights[..., None] * origins), flushed(destinations), scale
        )
    origins, destinations = node_profiles(factors.loadings.astype(float))
    numbers = pairs.nodes.blocks(finer := max(scale, baseline.scale)).numbers
    starts = np.unique(numbers >> 2 * (finer - scale), return_index=True)[1]
    values = baseline.between((numbers[:, None], numbers), finer)
    each = zip(factors.weights[..., None] * origins, destinations, strict=True)
    tables = (values * pairs.sums(*ends, finer) for ends in each)
    return np.stack([np.add.reduceat(np.add.reduceat(t, starts), starts, 1) for t in tables])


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
