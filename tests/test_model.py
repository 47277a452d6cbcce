import jax
import jax.numpy as jnp
import numpy as np
import oracles
import pytest
from numpyro import handlers
from numpyro.infer import Predictive
from numpyro.infer.util import log_density, potential_energy, unconstrain_fn
from scipy import integrate, stats

import bayes_mrtensor as bm
from bayes_mrtensor.compute import likelihood
from bayes_mrtensor.compute.parameters import Cells, Factors, Hyper, Parameters
from bayes_mrtensor.inference import objective
from bayes_mrtensor.models.distributions import LogSumSimplex, LogSumTotal

SIZES = {"motifs": 3, "rank": 2}


def factors(seed, rank=2):
    drawn = oracles.random_factors(np.random.default_rng(seed), 3, rank, 2, 5)
    return Factors(*map(jnp.asarray, drawn))


@pytest.mark.usefixtures("exact")
class TestLikelihood:
    def likelihood_site(self, tensor, values):
        model = handlers.seed(handlers.substitute(bm.model, values._asdict()), 0)
        trace = handlers.trace(model).get_trace(tensor, motifs=3, rank=values.weights.shape[1])
        return trace["counts"]["fn"].log_prob(trace["counts"]["value"])

    def test_equals_the_dense_poisson(self, small):
        x = oracles.paper_tensor(small.adjacency())
        dense = stats.poisson.logpmf(x, oracles.rates(*map(np.asarray, factors(0))))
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
        wanted = oracles.expected_counts(x, *map(np.asarray, factors(2)))
        for ours, theirs in zip(counts, wanted, strict=True):
            np.testing.assert_allclose(ours, theirs)


class TestTheOptimizerOptimisesTheModel:
    @pytest.fixture(autouse=True)
    def _double(self):
        with jax.enable_x64(True):
            yield

    def assert_constant(self, pairs):
        ours, numpyros = np.array(pairs).T
        assert np.ptp(ours) > 10
        assert np.ptp(ours - numpyros) < 1e-8

    @pytest.mark.parametrize(
        "prior",
        [
            bm.Flat(largest_total=1e4),
            bm.LogSum(beta_usage=0.3, beta_weights=0.6, largest_total=1e4),
            bm.LogSum(beta_usage=35, beta_weights=8.7, epsilon=0.01, largest_total=1e4),
        ],
    )
    def test_log_sum_in_totals_and_spreads(self, small, prior):
        pairs = []
        for values in map(factors, range(4)):
            total = values.usage.sum(0)
            sites = values._asdict() | {"total": total, "spread": (values.usage / total).T}
            del sites["usage"]
            density, _ = log_density(bm.model, (small,), SIZES | {"prior": prior}, sites)
            ours = objective.evaluate(Parameters(values), Cells.of(small), prior)
            pairs.append((objective.total(ours), -density))
        self.assert_constant(pairs)

    def test_hierarchical_in_unconstrained_coordinates(self, small):
        prior = bm.Hierarchical(weight_concentration=0.7)
        hyper = Hyper(jnp.array([0.2, 1.0, 6.0]), jnp.arange(1.0, 6.0), jnp.array([0.05, 0.4]))
        given, options = handlers.condition(bm.model, hyper._asdict()), SIZES | {"prior": prior}
        pairs = []
        for values in map(factors, range(4)):
            free = unconstrain_fn(given, (small,), options, values._asdict())
            ours = objective.evaluate(Parameters(values, hyper), Cells.of(small), prior)
            pairs.append((objective.total(ours), potential_energy(given, (small,), options, free)))
        self.assert_constant(pairs)


class TestLogSumAsAPrior:
    points = np.geomspace(0.01, 100, 7)

    def assert_proportional(self, distribution, log_density):
        with jax.enable_x64(True):
            assert np.ptp(distribution.log_prob(self.points) - log_density) < 1e-5

    def test_a_weak_penalty_is_a_sparse_gamma(self):
        gamma = stats.gamma.logpdf(self.points, 1 - 0.27, scale=1e9)
        self.assert_proportional(LogSumTotal(0.27, 1e-10, 1e3), gamma)

    def test_a_strong_penalty_is_an_exponential_with_a_gamma_rate(self):
        def mixture(t):
            rate = stats.gamma(3.5 - 1, scale=1 / 0.5)
            return integrate.quad(
                lambda u: u / t**2 * np.exp(-u) * rate.pdf(u / t), 0, 60, epsabs=0
            )[0]

        self.assert_proportional(
            LogSumTotal(3.5, 0.5, 1e3), np.log([mixture(t) for t in self.points])
        )

    def test_the_weights_term_is_a_dirichlet_kernel(self):
        weights = np.random.default_rng(0).dirichlet(np.ones(3), 5)
        dirichlet = stats.dirichlet.logpdf(weights.T, [0.6] * 3)
        assert np.ptp(LogSumSimplex(0.4, 1e-10, 3).log_prob(weights) - dirichlet) < 1e-5

    @pytest.mark.parametrize("beta", [0.0, 0.5, 1.0, 3.0])
    def test_totals_are_drawn_from_their_density(self, beta):
        total = LogSumTotal(beta, 0.5, 20.0)
        grid = np.linspace(0, 20, 20_001)
        cdf = integrate.cumulative_trapezoid(np.exp(total.log_prob(grid)), grid, initial=0)
        assert cdf[-1] == pytest.approx(1, abs=1e-3)
        draws = total.sample(jax.random.key(0), (5000,))
        assert stats.kstest(draws, lambda t: np.interp(t, grid, cdf)).pvalue > 1e-3


@pytest.mark.parametrize("prior", ["hierarchical", "log-sum", "flat"])
def test_predictive_draws_tensors(prior):
    draws = Predictive(bm.model, num_samples=40)(
        jax.random.key(0), networks=3, scales=2, prior=prior, **SIZES
    )
    counts = np.asarray(draws["counts"])
    assert counts.shape == (40, 3, 16, 16)
    assert all(np.isfinite(value).all() for value in draws.values())
    sites = (np.asarray(draws[name], float) for name in Factors._fields)
    rates = np.array([oracles.rates(*draw) for draw in zip(*sites, strict=True)])
    drawn = np.array([oracles.paper_tensor(draw) for draw in counts])
    busy = rates > 2
    assert busy.sum() > 200
    assert np.mean((drawn - rates)[busy] ** 2 / rates[busy]) == pytest.approx(1, abs=0.25)
    assert bm.Tensor.from_adjacency(counts.sum(0)).total == counts.sum()


def test_a_wrong_shape_is_refused(small):
    loadings, weights, usage = factors(0)
    with pytest.raises(bm.InputError, match="shapes"):
        handlers.seed(bm.observe, 0)(loadings, weights, usage[:3], small)
