"""The Poisson likelihood and its expected counts, from the non-zero cells alone.

    λ[n, cell] = Σ_h υ[n, h] D_h[cell]        D_h = Σ_r ω[h, r] φ¹[h, r] ∘ … ∘ φᴾ[h, r]

A baseline multiplies D_h by b / M_h. `tilted` puts 1 / M_h into the weights, and b adds Σ x log b.
A mark is one more factor of each component. Where the cells have no marks, those sum out.

A component is an origin vector times a destination vector, so no table of cells by components is
ever built.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from operator import mul

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln
from jaxtyping import Array, Float

from bayes_mrtensor.models.baseline import Baseline, tilted
from bayes_mrtensor.models.cells import COUNTS_BY_NETWORK, Cells, Data, on_each
from bayes_mrtensor.models.factors import Factors, Tilt, node_profiles
from bayes_mrtensor.models.products import Index, Table, piece_tables, sum_of_products, take

# A background rate, so that an event which no motif covers costs a finite amount.
RATE_FLOOR = 1e-20

_LARGEST_TABLE = 2**26
# A multiplication in a matrix product is about this much cheaper than one that follows a gather.
_DENSE_UP_TO = 80
_LANES, _MOST_BLOCKS = 16, 8
_CHUNK_ENTRIES = 2**22


def motif_matrices(
    loadings: Float[Array, "motif rank mode level"], weights: Float[Array, "motif rank"]
) -> Float[Array, "motif origin destination"]:
    """D_h for every motif. Leaving out the finer modes gives it at a coarser scale."""
    origins, destinations = node_profiles(loadings)
    return jnp.einsum("hro,hrd->hod", weights[..., None] * origins, destinations)


def intensity(
    factors: Factors, baseline: Baseline | None = None
) -> Float[Array, "network origin destination"]:
    """λ for every cell, empty or not."""
    motifs = motif_matrices(factors.loadings, tilted(factors, baseline).weights)
    if baseline:
        nodes = np.arange(motifs.shape[1])
        motifs *= baseline.between((nodes[:, None], nodes), factors.loadings.shape[2] // 2)[None]
    flat = factors.usage @ motifs.reshape(len(motifs), -1)
    return flat.reshape(-1, *motifs.shape[1:])


def pair_probabilities(factors: Factors, rows: Sequence[Index]) -> Float[Array, "pair motif"]:
    """Every D_h at some pairs of nodes, given their rows in the tables of `pieces`."""
    return sum_of_products(_tables(factors, rows), rows)


def _tables(factors: Factors, rows: Sequence[Index]) -> list[Table]:
    tables = piece_tables(factors.loadings, factors.weights, factors.marks)
    assert len(tables) >= len(rows), "the cells have marks that the factors lack"
    return tables[: len(rows)]


def in_blocks(table: Float[Array, "row motif"]) -> Table:
    """The motifs as a few blocks side by side, filled up with zeros."""
    motifs = table.shape[1]
    lanes = _LANES * -(-motifs // (_LANES * _MOST_BLOCKS))
    return jnp.pad(table, ((0, 0), (0, -motifs % lanes))).reshape(len(table), -1, lanes)


def dense_rates(factors: Factors, cells: Cells) -> Float[Array, "cell"]:
    """λ at the cells, read from one matrix product over the pairs that occur. For coarse grids."""
    table = pair_probabilities(factors, cells.pieces) @ factors.usage.T
    return take(table.ravel(), cells.pair.row * cells.networks + cells.network.row)


def sparse_rates(factors: Factors, cells: Cells) -> Float[Array, "cell"]:
    """λ at the cells alone, for where most networks have no event at most pairs."""
    tables = pair_probabilities(factors, cells.pieces), factors.usage
    return sum_of_products([*map(in_blocks, tables)], (cells.pair, cells.network)).sum(-1)


def chunked_rates(factors: Factors, cells: Cells) -> Float[Array, "cell"]:
    """λ a chunk of cells at a time, for where a table of pairs by motifs would be too large."""
    tables = _tables(factors, cells.pieces)

    @jax.checkpoint  # or the gradient would keep every chunk
    def rate(cell: tuple[Array, Array]) -> Array:
        network, pair = cell
        rows = (table[index.row[pair]] for table, index in zip(tables, cells.pieces, strict=True))
        return reduce(mul, rows).sum(0) @ factors.usage[network]

    chunk = max(_CHUNK_ENTRIES // factors.weights.size, 1)
    return jax.lax.map(rate, (cells.network.row, cells.pair.row), batch_size=chunk)


def choose_kernel(factors: Factors, cells: Cells) -> Callable[[Factors, Cells], Array]:
    """The fastest kernel that fits in memory. The sizes are known when JAX traces."""
    motifs, rank = factors.weights.shape
    pairs, nonzero = len(cells.pieces[0].row), len(cells.count)
    if motifs * max(pairs, pairs * rank // 8, nonzero // 8) > _LARGEST_TABLE:
        return chunked_rates
    dense = pairs * cells.networks <= min(_DENSE_UP_TO * nonzero, _LARGEST_TABLE)
    return dense_rates if dense else sparse_rates


def rates(factors: Factors, cells: Cells) -> Float[Array, "cell"]:
    """λ at the cells."""
    return choose_kernel(factors, cells)(factors, cells) + RATE_FLOOR


def fit_terms(factors: Factors, cells: Data) -> Float[Array, "network"]:
    """Each network's Σ x log λ."""

    def own(factors: Factors, cells: Cells) -> Array:
        return cells.by_network(cells.count * jnp.log(rates(factors, cells)))

    return on_each(own, factors, cells, by_network=True)


def baseline_terms(factors: Factors, cells: Data, baseline: Baseline) -> Float[Array, "network"]:
    """Each network's Σ x log b."""

    def own(_: Factors, cells: Cells, baseline: Baseline) -> Array:
        logs = jnp.log(jnp.maximum(baseline.between(cells.ends, cells.scales), 1e-30))
        return cells.by_network(cells.count * take(logs, cells.pair.row))

    return on_each(own, factors, cells, baseline, by_network=True)


def log_likelihood(
    factors: Factors, cells: Data, tilt: Tilt | None = None
) -> Float[Array, "network"]:
    """Each network's Poisson log-likelihood, its empty cells included.

    Every motif sums to 1, so the intensities of all cells sum to the usages.
    """

    def observed(factors: Factors, cells: Cells) -> Array:
        return fit_terms(factors, cells) - cells.by_network(gammaln(cells.count + 1))

    baseline = cells.baseline and cells.baseline.at(tilt)
    terms = on_each(observed, tilted(factors, baseline), cells, by_network=True)
    terms -= factors.usage.sum(-1)
    return terms + baseline_terms(factors, cells, baseline) if baseline else terms


def expected_counts(factors: Factors, cells: Data) -> tuple[Factors, Float[Array, "network"]]:
    """The E-step: how many events each entry of each factor accounts for, and Σ x log λ.

    λ is linear in any one entry θ, so that entry's count is θ · ∂(Σ x log λ) / ∂θ. The factors
    need not be normalised.
    """

    def own(factors: Factors, cells: Cells) -> tuple[Factors, Array]:
        fit, pull_back = jax.vjp(lambda f: fit_terms(f, cells), factors)
        (slopes,) = pull_back(jnp.ones_like(fit))
        return jax.tree.map(jnp.multiply, factors, slopes), fit

    return on_each(own, factors, cells, by_network=(COUNTS_BY_NETWORK, True))
