"""A Gibbs sampler in which every motif is tied to its mirror image. It builds the atlas.

A mirror flips the y bit of every level. So tied motifs pool the events that they were allocated,
one of them flipped, and every conditional stays a Dirichlet or a Gamma. A central motif is its own
mirror: the two halves of its components are tied. Usages are free, so teams can favour a side.
"""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np

import bayes_mrtensor as bm
from bayes_mrtensor.inference import random
from bayes_mrtensor.inference.gibbs.allocation import Events, allocate
from bayes_mrtensor.models.factors import Factors, by_mode
from bayes_mrtensor.models.likelihood import motif_matrices
from bayes_mrtensor.models.reference import Reference
from bayes_mrtensor.results.components import closest

#: Each level's mirror image, and each node's at three scales.
LEVEL, NODE = np.arange(4) ^ 2, np.arange(64) ^ 0b101010
#: The start counts as so many passes. That keeps the motifs' labels, and is slight beside a league.
STRENGTH = 5000


class Ties:
    """`twins` gives each motif's mirror image."""

    def __init__(self, twins: np.ndarray, rank: int) -> None:
        self.twins, self.central = twins, twins == np.arange(len(twins))
        within = (np.arange(rank) + self.central[:, None] * rank // 2) % rank
        self.components = twins[:, None], within
        own = np.arange(within.size).reshape(within.shape)
        #: One of each two tied components is drawn, and the other copies it.
        self.leads = own < own[self.components]

    def mirrored(self, loadings):
        return loadings[self.components][..., LEVEL]

    def copied(self, loadings):
        return jnp.where(self.leads[..., None, None], loadings, self.mirrored(loadings))

    def closest(self, flows: np.ndarray, start: np.ndarray) -> np.ndarray:
        """The tied components that are closest to some flows, once those are made symmetric."""
        flows = (flows + flows[self.twins][:, NODE][..., NODE]) / 2
        return np.array(self.copied(closest(flows, np.array(self.copied(start), float))))


def symmetrised(
    earlier: Reference, pairs: list[tuple[int, int]], doubled: list[int], rank: int
) -> tuple[Reference, Ties]:
    """A start: `pairs` are tied, `doubled` motifs get a new twin, and the rest are central."""
    known = len(earlier.names)
    origin, twins = np.r_[np.arange(known), doubled].astype(int), np.arange(known + len(doubled))
    for one, other in [*pairs, *zip(doubled, twins[known:].tolist(), strict=True)]:
        twins[one], twins[other] = other, one
    ties, share = Ties(twins, rank), np.where(np.isin(origin, doubled), 0.6, 1)
    flows = (earlier.flows(3) * earlier.by_component.sum(1)[:, None, None])[origin]
    flows[known:] = flows[known:, NODE][..., NODE]
    heaviest = np.argsort(-earlier.by_component[origin])[:, np.arange(rank) % 24]
    start = earlier.counts[origin[:, None], heaviest]
    start = start * np.random.default_rng(0).gamma(20, 0.05, start.shape)
    popularity = earlier.popularity[origin] * share
    counts = ties.closest(flows * share[:, None, None], start)
    blank = {"names": ("",) * len(twins), "families": (), "atlas": None}
    popularity = (popularity + popularity[twins]) / 2
    return replace(earlier, counts=counts, popularity=popularity, **blank), ties


def fitted(start: Reference, ties: Ties, tensor: bm.Tensor, warmup: int, sweeps: int) -> Reference:
    """The posterior mean of the tied motifs, condensed to the rank of the start."""
    events, twins, members = Events.of(tensor), ties.twins, np.where(ties.central, 1, 2)
    anchor = STRENGTH / start.events * start.counts
    loading_prior, weight_prior = by_mode(start.concentration) + anchor, 1 + anchor[:, :, 0].sum(-1)

    @jax.jit
    def sweep(key, events, factors, popularity, volume):
        keys = jax.random.split(key, 4)
        counts = allocate(keys[0], factors, events)
        pooled = counts.loadings + ties.mirrored(counts.loadings)
        # a ~ Gamma(1 + the twins' tables, their Σ log(1 + s)), with the usages integrated out.
        shapes = jnp.broadcast_to(popularity, counts.usage.shape)
        tables = random.table_counts(keys[1], counts.usage.astype(int), shapes, len(events.pair))
        tables = (tables.sum(0) + tables.sum(0)[twins]) * members / 2
        drawn = jax.random.gamma(keys[2], 1 + tables) / (members * jnp.log1p(volume).sum())
        popularity = drawn[np.minimum(twins, np.arange(len(twins)))]
        # φ and ω ~ Dirichlet(prior + pooled counts); υ and s as under the hierarchical prior.
        loadings, weights, usage, precision = random.log_gammas(
            keys[3],
            pooled + loading_prior,
            pooled[:, :, 0].sum(-1) + weight_prior,
            counts.usage + popularity,
            jnp.full_like(volume, 1 + popularity.sum()),
        )
        weights = jnp.where(ties.leads, weights, weights[ties.components])
        usage = jnp.exp(usage) * (volume / (1 + volume))[:, None]
        factors = Factors(ties.copied(jax.nn.softmax(loadings)), jax.nn.softmax(weights), usage)
        flows = motif_matrices(*factors[:2]) * usage.sum(0)[:, None, None]
        return (factors, popularity, (1 + usage.sum(1)) * jnp.exp(-precision)), flows

    volume = tensor.totals.to_numpy(np.float32) / start.popularity.sum()
    loadings, weights = (a / a.sum(-1, keepdims=True) for a in (loading_prior, weight_prior))
    state = Factors(loadings, weights, np.outer(volume, start.popularity)), start.popularity, volume
    flows, popularity = 0.0, 0.0
    for number, key in enumerate(jax.random.split(jax.random.key(0, impl="philox4x32"), sweeps)):
        state, drawn = sweep(key, events, *state)
        if number >= warmup:
            flows, popularity = flows + np.asarray(drawn, float), popularity + np.asarray(state[1])
    loadings, weights, usage = jax.device_get(state[0])
    last = loadings * (weights * usage.sum(0)[:, None])[..., None, None]
    counts = ties.closest(flows / (sweeps - warmup), last)
    return replace(start, counts=counts, popularity=popularity / (sweeps - warmup))
