"""The Poisson likelihood and its expected counts, from the non-zero cells alone.

    λ[n, cell] = Σ_h υ[n, h] D_h[cell]        D_h = Σ_r ω[h, r] φ¹[h, r] ∘ … ∘ φᴾ[h, r]

A component is an origin vector times a destination vector, so no table of cells by components is
ever built.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax.scipy.special import gammaln
from jaxtyping import Array, Float

from bayes_mrtensor.models.parameters import Cells, Factors, Values

# A background rate, so that an event which no motif covers costs a finite amount.
RATE_FLOOR = 1e-20

_LARGEST_TABLE = 2**25
_CHUNK_ENTRIES = 2**22


def node_profiles(loadings: Float[Values, "*batch mode level"]) -> tuple[Values, Values]:
    """Each component's distributions over origin nodes and over destination nodes."""

    def khatri_rao(modes: Array) -> Array:
        profile = modes[..., 0, :]
        for scale in range(1, modes.shape[-2]):
            profile = profile[..., :, None] * modes[..., scale, None, :]
            profile = profile.reshape(*profile.shape[:-2], -1)
        return profile

    return khatri_rao(loadings[..., 0::2, :]), khatri_rao(loadings[..., 1::2, :])


def motif_matrices(
    loadings: Float[Array, "motif rank mode level"], weights: Float[Array, "motif rank"]
) -> Float[Array, "motif origin destination"]:
    """D_h for every motif. Leaving out the finer modes gives it at a coarser scale."""
    origins, destinations = node_profiles(loadings)
    return jnp.einsum("hro,hrd->hod", weights[..., None] * origins, destinations)


def intensity(factors: Factors) -> Float[Array, "network origin destination"]:
    """λ for every cell, empty or not."""
    motifs = motif_matrices(factors.loadings, factors.weights)
    flat = factors.usage @ motifs.reshape(len(motifs), -1)
    return flat.reshape(-1, *motifs.shape[1:])


def dense_rates(factors: Factors, cells: Cells) -> Float[Array, "cell"]:
    """λ at the cells, read from one matrix product. Fastest on coarse grids."""
    return intensity(factors)[cells.network, cells.origin, cells.destination]


def chunked_rates(factors: Factors, cells: Cells) -> Float[Array, "cell"]:
    """λ at the cells, a chunk of them at a time. Its cost follows the non-zeros, not 16^S."""
    motifs_at, chunk = _motifs_at_a_pair(factors)

    @jax.checkpoint  # or the gradient would keep every chunk
    def rate(cell: tuple[Array, Array, Array]) -> Array:
        network, origin, destination = cell
        return motifs_at(origin, destination) @ factors.usage[network]

    return jax.lax.map(rate, (cells.network, cells.origin, cells.destination), batch_size=chunk)


def pair_probabilities(
    factors: Factors, origin: Array, destination: Array
) -> Float[Array, "pair motif"]:
    """Every D_h at some pairs of nodes."""
    nodes = 2 ** factors.loadings.shape[-2]
    if nodes**2 <= 8 * len(origin):
        motifs = motif_matrices(factors.loadings, factors.weights)
        return motifs.reshape(len(motifs), -1).T[origin * nodes + destination]
    motifs_at, chunk = _motifs_at_a_pair(factors)
    return jax.lax.map(lambda pair: motifs_at(*pair), (origin, destination), batch_size=chunk)


def _motifs_at_a_pair(factors: Factors) -> tuple[Callable[[Array, Array], Array], int]:
    """A function of one origin and one destination, and how many calls to batch."""
    origins, destinations = node_profiles(factors.loadings)
    origins, destinations = (factors.weights[..., None] * origins).T, destinations.T
    chunk = max(_CHUNK_ENTRIES // factors.weights.size, 1)
    return lambda origin, destination: (origins[origin] * destinations[destination]).sum(0), chunk


def choose_kernel(factors: Factors, cells: Cells) -> Callable[[Factors, Cells], Array]:
    """The cheaper kernel for these sizes, which are known when JAX traces."""
    motifs, rank = factors.weights.shape
    pairs = 16**cells.scales
    fits = pairs * max(cells.networks, motifs) <= _LARGEST_TABLE
    # A multiplication in a matrix product costs about a hundredth of one that follows a gather.
    cheaper = pairs * (cells.networks + 20 * rank) <= 100 * len(cells.count) * rank
    return dense_rates if fits and (cheaper or cells.scales <= 2) else chunked_rates


def rates(factors: Factors, cells: Cells) -> Float[Array, "cell"]:
    """λ at the cells."""
    return choose_kernel(factors, cells)(factors, cells) + RATE_FLOOR


def log_likelihood(factors: Factors, cells: Cells) -> Float[Array, "network"]:
    """Each network's Poisson log-likelihood, its empty cells included.

    Every motif sums to 1, so the intensities of all cells sum to the usages.
    """
    observed = cells.count * jnp.log(rates(factors, cells)) - gammaln(cells.count + 1)
    return cells.by_network(observed) - factors.usage.sum(-1)


def expected_counts(factors: Factors, cells: Cells) -> tuple[Factors, Float[Array, "network"]]:
    """The E-step: how many events each entry of each factor accounts for, and Σ x log λ.

    λ is linear in any one entry θ, so that entry's count is θ · ∂(Σ x log λ) / ∂θ. The factors
    need not be normalised.
    """
    rate, pull_back = jax.vjp(lambda f: rates(f, cells), factors)
    (slopes,) = pull_back(cells.count / rate)
    counts = jax.tree.map(jnp.multiply, factors, slopes)
    return counts, cells.by_network(cells.count * jnp.log(rate))
