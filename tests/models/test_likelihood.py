"""Every kernel gives the dense likelihood. Times themselves are in experiments/benchmark.py."""

import jax
import numpy as np
import pytest
from numpyro import handlers
from scipy import stats

import bayes_mrtensor as bm
from bayes_mrtensor.inference import em
from bayes_mrtensor.inference.start import random_start
from bayes_mrtensor.models import likelihood
from bayes_mrtensor.models.cells import Cells
from bayes_mrtensor.models.factors import Factors
from tests.support import oracles
from tests.support.arrays import by_the_definition, factors, scattered
from tests.support.settings import FLAT


@pytest.mark.usefixtures("exact")
class TestLikelihood:
    def likelihood_site(self, tensor, values):
        model = handlers.seed(handlers.substitute(bm.model, values._asdict()), 0)
        trace = handlers.trace(model).get_trace(tensor, motifs=3, rank=values.weights.shape[1])
        return trace["counts"]["fn"].log_prob(trace["counts"]["value"])

    def test_equals_the_dense_poisson(self, small):
        x = oracles.paper_tensor(small.adjacency())
        dense = stats.poisson.logpmf(x, oracles.rates(*map(np.asarray, factors(0)[:3])))
        np.testing.assert_allclose(self.likelihood_site(small, factors(0)), dense.sum((0, 1, 2, 3)))

    def test_rank_one_is_poisson_cp(self, small):
        values = factors(1, rank=1)
        matrices = np.asarray(values.loadings)[:, 0].transpose(1, 0, 2)
        cp = np.einsum("ha,hb,hc,hd,nh->abcdn", *matrices, values.usage)
        dense = stats.poisson.logpmf(oracles.paper_tensor(small.adjacency()), cp).sum()
        assert self.likelihood_site(small, values).sum() == pytest.approx(dense)

    @pytest.mark.parametrize("kernel", [likelihood.dense_rates, likelihood.chunked_rates])
    def test_each_kernel_gives_the_papers_e_step(self, small, kernel, monkeypatch):
        monkeypatch.setattr(likelihood, "choose_kernel", lambda *_: kernel)
        monkeypatch.setattr(likelihood, "_CHUNK_ENTRIES", 6 * 100)
        counts, _ = jax.jit(lambda f: likelihood.expected_counts(f, Cells.of(small)))(factors(2))
        x = oracles.paper_tensor(small.adjacency())
        wanted = oracles.expected_counts(x, *map(np.asarray, factors(2)[:3]))
        for ours, theirs in zip(counts[:3], wanted, strict=True):
            np.testing.assert_allclose(ours, theirs)


@pytest.mark.usefixtures("exact", "as_if_large")
@pytest.mark.parametrize("scales", [3, 4, 5, 6])
@pytest.mark.parametrize(
    "kernel", [likelihood.dense_rates, likelihood.sparse_rates, likelihood.chunked_rates]
)
def test_the_kernels_agree_on_fine_grids(small, scales, kernel, monkeypatch):
    monkeypatch.setattr(likelihood, "choose_kernel", lambda *_: kernel)
    monkeypatch.setattr(likelihood, "_CHUNK_ENTRIES", 38 * 100)
    tensor = scattered(scales, small)
    factors = oracles.random_factors(np.random.default_rng(0), 19, 2, scales, 5)
    ours = jax.jit(lambda *a: likelihood.expected_counts(*a))(Factors(*factors), Cells.of(tensor))
    wanted = by_the_definition(tensor, *factors)
    for one, other in zip(jax.tree.leaves(ours), jax.tree.leaves(wanted), strict=True):
        np.testing.assert_allclose(one, other)


def test_the_kernel_follows_the_sizes(tournament):
    def chosen(scales, motifs):
        cells = Cells.of(bm.tensorize(tournament.events.assign(network=networks), scales=scales))
        return likelihood.choose_kernel(Factors(None, np.empty((motifs, 100)), None), cells)

    networks = np.arange(len(tournament.events)) % 120
    assert chosen(2, 100) is likelihood.dense_rates
    assert chosen(6, 100) is likelihood.sparse_rates
    assert chosen(6, 5000) is likelihood.chunked_rates


def test_no_array_grows_with_the_cells_of_the_grid(small):
    def working_memory(scales):
        cells = Cells.of(scattered(scales, small))
        state = random_start(np.random.default_rng(0), FLAT, cells, 8, 2)
        return em.step.lower(state, cells, FLAT).compile().memory_analysis().temp_size_in_bytes

    assert working_memory(9) < 10 * working_memory(3)
