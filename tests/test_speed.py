"""What makes fits fast changes no result. Times themselves are in experiments/benchmark.py."""

import itertools
import warnings

import jax
import jax.numpy as jnp
import numpy as np
import oracles
import pytest
from numpyro.infer.util import log_density

import bayes_mrtensor as bm
from bayes_mrtensor.compute import likelihood, products
from bayes_mrtensor.compute.parameters import Cells, Factors, Parameters
from bayes_mrtensor.inference import allocation, em, objective, resizing
from bayes_mrtensor.results.draws import Draws
from bayes_mrtensor.tensor import Tensor, flat_index, tally

FLAT = bm.Flat(largest_total=1e5)


def scattered(scales, small):
    """300 events, half of them from three origins, so that groups of both sizes occur."""
    rng = np.random.default_rng(scales)
    network, (origin, destination) = (
        rng.integers(5, size=300),
        rng.integers(4**scales, size=(2, 300)),
    )
    origin[:150] = rng.choice(origin[:3], 150)
    flat = flat_index(network, origin, destination, scales)
    return Tensor(scales, *tally(np.r_[flat, flat[:40]], None, scales), small.table)


def by_the_definition(tensor, loadings, weights, usage):
    """Expected counts and Σ x log λ, one cell at a time."""
    counts, fit = [np.zeros_like(f) for f in (loadings, weights, usage)], np.zeros(len(usage))
    for (network, *ends), x in zip(tensor.indices.T, tensor.counts, strict=True):
        digits = [np.base_repr(end, 4).zfill(tensor.scales) for end in ends]
        levels = [int(level) for pair in zip(*digits, strict=True) for level in pair]
        at = np.s_[:, :, np.arange(len(levels)), levels]
        rate = usage[network][:, None] * weights * loadings[at].prod(-1)
        z = x * rate / rate.sum()
        counts[0][at] += z[..., None]
        counts[1] += z
        counts[2][network] += z.sum(1)
        fit[network] += x * np.log(rate.sum())
    return counts, fit


@pytest.fixture
def as_if_large(monkeypatch):
    monkeypatch.setattr(products, "_SMALL", 0)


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


@pytest.mark.parametrize("scales", [5, 6])
def test_allocations_on_fine_grids_average_to_the_e_step(small, scales):
    tensor = scattered(scales, small)
    factors = oracles.random_factors(np.random.default_rng(0), 19, 2, scales, 5)
    on_device, events = Factors(*map(jnp.asarray, factors)), allocation.Events.of(tensor)
    keys = jax.random.split(jax.random.key(0), 2000)
    draws = jax.lax.map(lambda key: allocation.allocate(key, on_device, events), keys)
    for ours, theirs in zip(draws, by_the_definition(tensor, *factors)[0], strict=True):
        assert (np.abs(np.mean(ours, 0) - theirs) <= 5 * np.sqrt(theirs / 2000) + 1e-3).all()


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
        state = FLAT.start(np.random.default_rng(0), cells, 8, 2)
        return em.step.lower(state, cells, FLAT).compile().memory_analysis().temp_size_in_bytes

    assert working_memory(9) < 10 * working_memory(3)


@pytest.mark.usefixtures("as_if_large")
def test_the_model_has_forward_gradients_too(small):
    sites = Factors(*oracles.random_factors(np.random.default_rng(0), 2, 2, 2, 5))._asdict()
    sites |= {"popularity": np.ones(2), "volume": np.ones(5), "concentration": np.ones(2)}

    def density(weights):
        given = sites | {"weights": weights}
        return log_density(bm.model, (small,), {"motifs": 2, "rank": 2}, given)[0]

    forward, reverse = (jax.jit(way(density))(sites["weights"]) for way in (jax.jacfwd, jax.grad))
    np.testing.assert_allclose(forward, reverse, rtol=1e-4)


@pytest.mark.parametrize("scale", [1, 2, 5])
def test_a_motifs_ends_are_its_margins(scale, monkeypatch):
    monkeypatch.setattr("bayes_mrtensor.results.draws._CHUNK_ENTRIES", 1024)
    loadings, weights, usage = oracles.random_factors(np.random.default_rng(0), 1, 3, 5, 2)
    draws = Draws.of_point(Parameters(Factors(loadings, weights, usage)), bm.Flat())
    whole = likelihood.motif_matrices(loadings[:, :, : 2 * scale], weights)[0]
    np.testing.assert_allclose(draws.motif(0, scale), whole, rtol=1e-4)
    np.testing.assert_allclose(draws.ends(0, scale), [whole.sum(1), whole.sum(0)], rtol=1e-4)


@pytest.mark.usefixtures("exact")
class TestExtrapolation:
    def path(self, small, sweeps, **options):
        cells = Cells.of(small)
        first = FLAT.start(np.random.default_rng(0), cells, 32, 3)
        return cells, list(itertools.islice(em.iterates(first, cells, FLAT, **options), sweeps))

    def test_it_needs_a_third_of_the_sweeps(self, small):
        plain, pushed = self.path(small, 1000, extrapolate=False)[1], self.path(small, 333)[1]
        assert pushed[-1][1] < plain[-1][1]

    def test_each_state_is_normalised_and_has_its_own_objective(self, small):
        cells, path = self.path(small, 200)
        for state, value in path[::7]:
            np.testing.assert_allclose(state.factors.loadings.sum(-1), 1)
            np.testing.assert_allclose(state.factors.weights.sum(-1), 1)
            assert objective.total(objective.evaluate(state, cells, FLAT)) == pytest.approx(value)

    def test_a_push_that_overshoots_is_dropped(self, small, monkeypatch):
        def spoil(state, *_):
            return Parameters(state.factors._replace(usage=state.factors.usage * 2))

        monkeypatch.setattr(em, "push", spoil)
        spoilt, plain = self.path(small, 60)[1], self.path(small, 60, extrapolate=False)[1]
        assert [value for _, value in spoilt] == [value for _, value in plain]

    def test_it_survives_dropping_motifs(self, small, monkeypatch):
        prior = bm.LogSum(beta_usage=3, beta_weights=1)
        options = {"motifs": 32, "rank": 3, "prior": prior, "max_iter": 200, "progress": False}
        monkeypatch.setattr(em, "_PLAIN_SWEEPS", 1)
        monkeypatch.setattr(resizing, "_DEAR", 0)
        assert np.diff(bm.fit_map(small, **options).trace).max() < 1e-9


@pytest.mark.parametrize(
    ("fit", "options"),
    [
        (bm.fit_map, {}),
        (bm.fit_svi, {"max_iter": 20, "draws": 10}),
        (bm.fit_mcmc, {"chains": 1, "warmup": 5, "draws": 8, "thin": 1}),
    ],
)
def test_a_second_fit_of_that_size_compiles_nothing(tensor, fit, options):
    compiled = []

    def note(event, _, **details):
        if event.endswith("backend_compile_duration"):
            compiled.append(details)

    other = tensor.split(0.999)[0]
    assert other.nnz != tensor.nnz
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bm.FitWarning)
        fit(tensor, motifs=24, rank=5, progress=False, **options)
        jax.monitoring.register_event_duration_secs_listener(note)
        try:
            fit(other, motifs=24, rank=5, seed=1, progress=False, **options)
            assert compiled == []
            jax.jit(lambda x: x + 1)(0)
            assert len(compiled) == 1
        finally:
            jax.monitoring.unregister_event_duration_listener(note)
