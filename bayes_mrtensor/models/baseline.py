"""A baseline that all networks share, and that the motifs tilt::

    x[n, c] ~ Poisson(Σ_h υ[n, h] · b[c] D_h[c] / M_h)        M_h = Σ_c b[c] D_h[c]

A learned one is b[c] = f[class of c] · ε[c], times any fixed part::

    f ~ Gamma(0.5, 0.5)        ε[c] ~ Gamma(k, k)        k ~ Exponential(0.01)

b is a dense matrix over *blocks*: the tiles, or the sets of nodes, of one scale. A finer cell has
its blocks' value. The methods take NumPy or JAX arrays, and answer in kind.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jaxtyping import Array, Float, Int
from numpy.typing import NDArray

from bayes_mrtensor.models.factors import LEVELS, Factors, Tilt, Values, node_profiles
from bayes_mrtensor.space.nodes import Nodes

#: The shape and the rate of f, and the rate of k.
DECAY_SHAPE, DISPERSION_RATE = 0.5, 0.01
#: In float32, a component with less than this on the possible pairs cannot be scaled up to 1.
LEAST_MASS = 1e-18
#: The finest scale of a dense b.
MOST_SCALES = 5


class Classes(NamedTuple):
    """The pairs of blocks that can occur, for each of which a learned baseline has an ε."""

    #: Their places in the flattened matrix.
    pairs: Int[Values, "pair"]
    #: Each pair's class, and each class's number of pairs.
    number: Int[Values, "pair"]
    sizes: Float[Values, "pair_class"]

    def of(self, matrix: Float[Values, "block block"]) -> Float[Values, "pair"]:
        return matrix.ravel()[self.pairs]

    def sum(self, values: Float[Array, "pair"]) -> Float[Array, "pair_class"]:
        return jax.ops.segment_sum(values, self.number, len(self.sizes))


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Baseline:
    #: b; or if it is learned, its fixed part. 0 marks an impossible pair.
    values: Float[Values, "block block"]
    #: Each block's number in the tree, and each number's block, or −1 where it has no node.
    numbers: Int[Values, "block"]
    blocks: Int[Values, "number"]
    scale: int = field(metadata={"static": True})
    classes: Classes | None = None
    #: While fitting, the events of all networks.
    pooled: Float[Values, "block block"] = None

    @classmethod
    def of(cls, values: Any, nodes: Nodes | None, scales: int) -> "Baseline":
        """A fixed one for a tensor of these scales. On tiles, its size says its own scale."""
        scale = min(scales, MOST_SCALES) if nodes else len(values).bit_length() // 2
        numbers = (nodes.blocks(scale).numbers if nodes else np.arange(4**scale)).astype(np.int32)
        blocks = np.full(4**scale, -1, np.int32)
        blocks[numbers] = range(len(numbers))
        return cls(values, numbers, blocks, scale)

    def learned(self, kinds: Int[NDArray, "pair"]) -> "Baseline":
        """One to learn, in which the possible pairs of a kind make a class."""
        _, number, sizes = np.unique(kinds, return_inverse=True, return_counts=True)
        pairs = np.flatnonzero(self.values > 0).astype(np.int32)
        return replace(self, classes=Classes(pairs, number.astype(np.int32), sizes.astype(float)))

    def scaled(self) -> "Baseline":
        """The same model with a mean of 1, which keeps float32 in range."""
        return replace(self, values=self.values / self.values.mean())

    def at(self, tilt: Tilt | None) -> "Baseline":
        """The fixed baseline of one draw."""
        values = tilt.pair_baseline if tilt else self.scaled().values
        return Baseline(values, self.numbers, self.blocks, self.scale)

    def between(self, ends: Any, scales: int) -> Values:
        """b at some origins and destinations, of a scale that is no coarser."""
        xp = _library(self.values, self.blocks, ends[0])
        blocks, shift = xp.asarray(self.blocks), 2 * (scales - self.scale)
        row, column = (blocks[end >> shift] for end in ends)
        return xp.where(xp.minimum(row, column) < 0, 0, xp.asarray(self.values)[row, column])

    def ends(self, loadings: Float[Values, "*batch mode level"]) -> tuple[Values, Values]:
        """Each component's o and d (..., block)."""
        origins, destinations = node_profiles(loadings[..., : 2 * self.scale, :])
        if len(self.numbers) == len(self.blocks):
            return origins, destinations
        return origins[..., self.numbers], destinations[..., self.numbers]

    def masses(self, loadings: Float[Values, "*batch mode level"]) -> Float[Values, "*batch"]:
        """Each component's m = oᵀ B d. M_h is Σ_r ω[h, r] m[h, r]."""
        origins, destinations = self.ends(loadings)
        return (_times(origins, self.values) * destinations).sum(-1)

    def mode_by_mode(
        self, loadings: Float[Values, "motif rank mode level"], update: Callable[..., Values]
    ) -> Float[Values, "motif rank mode level"]:
        """Replace each mode's φ in turn by `update(mode, φ, c)`, where m = Σ_level c φ."""
        xp, batch = _library(loadings, self.values), loadings.shape[:2]
        modes = [loadings[:, :, mode] for mode in range(loadings.shape[2])]
        for end, matrix in enumerate((self.values.T, self.values)):
            pull = _times(self.ends(xp.stack(modes, 2))[1 - end], matrix)
            # Finer modes are summed out before the turn of the coarser ones.
            tables = [pull[..., self.blocks] * (self.blocks >= 0)[None, None]]
            for mode in range(2 * self.scale - 2 + end, 1, -2):
                split = tables[-1].reshape(*batch, -1, LEVELS)
                tables.append((split * modes[mode][:, :, None]).sum(-1))
            coarser = xp.ones_like(pull, shape=(*batch, 1))
            for mode in range(end, 2 * self.scale, 2):
                cost = (tables.pop().reshape(*batch, -1, LEVELS) * coarser[..., None]).sum(-2)
                modes[mode] = update(mode, modes[mode], cost)
                coarser = (coarser[..., None] * modes[mode][:, :, None]).reshape(*batch, -1)
        mass = xp.broadcast_to((cost * modes[mode]).sum(-1, keepdims=True), cost.shape)
        for mode in range(2 * self.scale, len(modes)):
            modes[mode] = update(mode, modes[mode], mass)
        return xp.stack(modes, 2)

    def exposure(self, factors: Factors, events: Float[Array, "motif"]) -> Float[Array, "pair"]:
        """W = Σ_h u_h D_h at u_h = events / M_h, times a learned baseline's fixed part.

        `factors` are those that `tilted` gives.
        """
        assert self.classes is not None
        origins, destinations = self.ends(factors.loadings)
        origins *= (factors.weights * events[:, None])[..., None]
        return self.classes.of(jnp.einsum("hro,hrd->od", origins, destinations) * self.values)

    def tilt(self, decay: Array, effects: Array, dispersion: Array) -> Tilt:
        """The parameters, from f, ε and k."""
        assert self.classes is not None
        places = jnp.zeros(self.values.size).at[self.classes.pairs]
        flat = places.set(decay[self.classes.number] * effects, unique_indices=True)
        return Tilt(self.values * flat.reshape(self.values.shape), decay, dispersion)

    def pair_effects(self, tilt: Tilt) -> Float[Values, "pair"]:
        """ε."""
        assert self.classes is not None
        fixed = self.classes.of(self.values) * tilt.decay[self.classes.number]
        return self.classes.of(tilt.pair_baseline) / fixed

    def sample(self) -> Tilt:
        """Draw a learned baseline's NumPyro sites."""
        assert self.classes is not None
        shapes = jnp.full(len(self.classes.sizes), DECAY_SHAPE)
        decay = numpyro.sample("decay", dist.Gamma(shapes, DECAY_SHAPE).to_event(1))
        k = numpyro.sample("dispersion", dist.Gamma(1.0, DISPERSION_RATE))
        shapes = jnp.full(len(self.classes.pairs), k)
        return self.tilt(
            decay, numpyro.sample("pair_effects", dist.Gamma(shapes, k).to_event(1)), k
        )

    def flows(
        self,
        loadings: Float[NDArray, "*batch rank mode level"],
        weights: Float[NDArray, "*batch rank"],
        scale: int,
    ) -> Float[NDArray, "*batch block block"]:
        """b D_h / M_h, summed within the blocks of a scale that is no finer."""
        origins, destinations = self.ends(np.asarray(loadings, float))
        origins, values = origins * weights[..., None], np.asarray(self.values, float)
        starts = np.unique(self.numbers >> 2 * (self.scale - scale), return_index=True)[1]
        if len(starts) == len(self.numbers):
            table = origins.swapaxes(-1, -2) @ destinations * values
        else:  # a column of blocks at a time, so that no table of all pairs is built
            columns = (
                (origins * _times(destinations[..., part], values[:, part].T)).sum(-2)
                for part in map(slice, starts, [*starts[1:], None])
            )
            table = np.stack([np.add.reduceat(column, starts, -1) for column in columns], -1)
        table /= table.sum((-2, -1), keepdims=True).clip(1e-300)
        return table


def tilted(factors: Factors, baseline: Baseline | None) -> Factors:
    """The factors whose intensity is λ / b. Since b cancels, they share events out as λ does."""
    if baseline is None:
        return factors
    total = (factors.weights * baseline.masses(factors.loadings)).sum(-1, keepdims=True)
    return factors._replace(weights=factors.weights / total.clip(LEAST_MASS))


def _times(rows: Values, matrix: Values) -> Values:
    """`rows @ matrix` as one product, whatever the leading dims."""
    return (rows.reshape(-1, rows.shape[-1]) @ matrix).reshape(*rows.shape[:-1], -1)


def _library(*arrays: Any) -> Any:
    return jnp if any(isinstance(array, jax.Array) for array in arrays) else np
