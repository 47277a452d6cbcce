import itertools

import jax
import jax.numpy as jnp
import numpy as np
import oracles
import pytest
from scipy.special import digamma, gammaln
from scipy.stats import dirichlet, gamma

import bayes_mrtensor as bm
from bayes_mrtensor.compute.parameters import Cells, Factors, Hyper, Parameters, on_device
from bayes_mrtensor.inference import em, gauss_seidel, selection, variational
from bayes_mrtensor.inference.resizing import compact

PENALISED = bm.LogSum(beta_usage=3.0, beta_weights=8.0, epsilon=1e-3, largest_total=1e5)
FLAT = bm.Flat(largest_total=1e5)
QUIET = {"motifs": 6, "rank": 3, "progress": False}


def assert_same(state, wanted):
    for ours, theirs in zip(state.factors, wanted, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-25)


@pytest.mark.usefixtures("exact")
class TestAgainstThePaper:
    @pytest.fixture
    def problem(self, small, exact):
        start = oracles.random_factors(np.random.default_rng(0), 3, 2, 2, 5)
        x = oracles.paper_tensor(small.adjacency())
        return x, start, on_device(Parameters(Factors(*start))), Cells.of(small)

    @pytest.mark.parametrize("prior", [FLAT, PENALISED])
    def test_the_usage_block(self, problem, prior):
        x, start, state, cells = problem
        usage = oracles.usage_block(x, *start, prior.beta_usage, prior.epsilon, 1)
        assert_same(gauss_seidel.update_usage(state, cells, prior)[0], (*start[:2], usage))

    @pytest.mark.parametrize("prior", [FLAT, PENALISED])
    @pytest.mark.parametrize("mode", range(4))
    def test_each_mode_block(self, problem, prior, mode):
        x, start, state, cells = problem
        block, _ = gauss_seidel.update_mode(prior.before_mode_block(state), mode, cells, prior)
        wanted = oracles.mode_block(x, *start, mode, prior.beta_weights, prior.epsilon, 1)
        assert_same(prior.after_mode_block(block, state), (*wanted, start[2]))

    @pytest.mark.parametrize(("inner_tol", "iterations"), [(0.0, 4), (np.inf, 1)])
    def test_algorithm_1_with_inner_stopping(self, problem, inner_tol, iterations):
        x, (loadings, weights, usage), state, cells = problem
        for _ in range(2):
            state = gauss_seidel.step(state, cells, PENALISED, inner_iter=4, inner_tol=inner_tol)
            usage = oracles.usage_block(x, loadings, weights, usage, 3.0, 1e-3, iterations)
            for p in range(4):
                loadings, weights = oracles.mode_block(
                    x, loadings, weights, usage, p, 8.0, 1e-3, iterations
                )
        # A component whose mass has underflowed keeps its old loadings.
        gone = weights < 1e-25
        assert gone.sum() <= 1
        loadings[gone] = state.factors.loadings[gone]
        assert_same(state, (loadings, weights, usage))

    def test_em_is_appendix_a(self, problem):
        x, start, state, cells = problem
        *simplexes, usage = oracles.expected_counts(x, *start)
        wanted = [z / z.sum(-1, keepdims=True) for z in simplexes]
        assert_same(em.step(state, cells, FLAT)[0], (*wanted, usage))

    @pytest.mark.parametrize(
        ("counts", "wanted"), [([50, 20, 3], [42, 12, 0]), ([12, 10, 0.1], [4, 2, 0])]
    )
    def test_the_weights_settle_at_the_counts_less_beta(self, counts, wanted):
        weights, prior = (
            jnp.full(3, 1 / 3),
            bm.LogSum(beta_usage=0, beta_weights=8, largest_total=1),
        )
        update = jax.jit(lambda w: prior._maximise_weights(w, jnp.array(counts, float)))
        for _ in range(2000):
            weights = update(weights)
        np.testing.assert_allclose(weights, np.divide(wanted, sum(wanted)), atol=1e-6)

    def test_the_variational_bound_is_the_textbook_elbo(self, problem):
        x, start, _, cells = problem
        prior, alpha = bm.Hierarchical(), np.array([0.5, 0.5, 2, 2])[:, None]
        hyper = Hyper(np.array([1.0, 2, 3]), np.arange(1.0, 6), alpha[::2, 0])
        state = on_device(Parameters(Factors(*oracles.expected_counts(x, *start)), hyper))
        for _ in range(3000):
            state, entropy = variational.step(state, cells, prior, 3)
        (loadings, weights, usage), (a, s, _) = jax.device_get(state)
        shape, scale = usage + a, (s / (1 + s))[:, None]
        log_usage = digamma(shape) + np.log(scale)
        elbo = (gamma.entropy(shape, scale=scale) - shape * scale * (1 + 1 / s[:, None])).sum()
        elbo += ((a - 1) * log_usage - gammaln(a) - a * np.log(s)[:, None]).sum()
        logs = []
        for counts, base in ((loadings, alpha), (weights, 1.0)):
            q, base = counts + base, base + 0 * counts
            logs.append(digamma(q) - digamma(q.sum(-1, keepdims=True)))
            elbo += sum(dirichlet.entropy(row) for row in q.reshape(-1, q.shape[-1]))
            elbo += ((base - 1) * logs[-1] - gammaln(base)).sum() + gammaln(base.sum(-1)).sum()
        elbo += (x * np.log(oracles.rates(*map(np.exp, [*logs, log_usage])))).sum()
        assert variational.bound(state, entropy, prior) == pytest.approx(elbo, abs=1e-4)

    @pytest.mark.parametrize(
        "prior",
        [
            FLAT,
            PENALISED,
            bm.LogSum(beta_usage=60, beta_weights=60, largest_total=1e5),
            bm.Hierarchical(),
        ],
    )
    def test_em_never_worsens(self, small, prior):
        cells = Cells.of(small)
        for seed in range(3):
            start = prior.start(np.random.default_rng(seed), cells, 32, 3)
            trace = [value for _, value in itertools.islice(em.iterates(start, cells, prior), 150)]
            assert np.diff(trace).max() < 1e-9
            assert trace[-1] < trace[0] - 50


def test_dropping_dead_motifs_changes_nothing(small):
    cells = Cells.of(small)
    loadings, weights, usage = oracles.random_factors(np.random.default_rng(0), 32, 3, 2, 5)
    state = on_device(Parameters(Factors(loadings, weights, usage * (np.arange(32) % 4 == 1))))
    whole, part = (em.step(s, cells, PENALISED)[0].factors.usage for s in (state, compact(state)))
    assert part.shape == (5, 16)
    np.testing.assert_allclose(part[:, :8], whole[:, 1::4], rtol=1e-4)


def test_planted_motifs_are_recovered_and_the_surplus_pruned(tournament, point):
    assert oracles.matched_cosines(tournament.motifs, point).min() >= 0.95
    assert len(point.ranks) <= 10
    assert point.ranks.mean() < 3
    assert point.converged


def test_default_beats_the_target_on_real_passes(data):
    events = bm.read_events(data / "world_cup_2018_passes.csv.gz", bounds=(0, 100, 0, 100))
    held_out = np.random.default_rng(0).random(48_086) >= 0.8
    fit = bm.fit_map(bm.tensorize(events[~held_out]), progress=False)
    assert fit.score(bm.tensorize(events[held_out])) >= -7.06


@pytest.mark.parametrize("algorithm", ["em", "gauss-seidel"])
def test_the_penalty_shrinks_motifs_and_ranks(small, algorithm):
    prior = bm.LogSum(beta_usage=25, beta_weights=25)
    fit = bm.fit_map(
        small, motifs=20, rank=3, prior=prior, algorithm=algorithm, max_iter=60, progress=False
    )
    assert 1 <= len(fit.ranks) < 20
    assert 1 <= fit.ranks.min() < 3
    assert np.isfinite(fit.trace).all()
    assert np.isfinite(fit.intensity()).all()


def test_both_algorithms_find_a_hierarchical_mode(small):
    fit = bm.fit_map(small, algorithm="gauss-seidel", **QUIET)
    assert np.diff(fit.trace).max() < 1e-2
    polished = bm.fit_map(small, init=fit, progress=False)
    assert polished.trace[0] == pytest.approx(fit.trace[-1], abs=0.01)
    assert polished.trace[-1] == pytest.approx(fit.trace[-1], abs=0.5)


def test_each_algorithm_has_its_own_reading_of_beta(small):
    whole, part = (
        bm.fit_map(small, prior="log-sum", algorithm=name, max_iter=1, **QUIET).prior
        for name in ("em", "gauss-seidel")
    )
    beta = 0.001 * small.nnz
    assert (whole.beta_usage, whole.beta_weights) == (beta, beta)
    assert (part.beta_usage, part.beta_weights) == (beta / 5, beta / 4)


def test_seeds_restarts_and_warm_starts(small):
    def fit(**options):
        return bm.fit_map(small, prior="flat", **({"max_iter": 20} | QUIET | options))

    first = fit()
    assert (first.converged, len(first.trace)) == (False, 21)
    assert "max_iter=20" in first.stop_reason
    assert fit().usage.equals(first.usage)
    assert not fit(seed=1).usage.equals(first.usage)
    assert fit(restarts=12).trace[-1] < first.trace[-1]
    np.testing.assert_allclose(fit(init=first).trace, fit(max_iter=40).trace[20:], rtol=1e-5)


def test_a_warm_start_carries_over_to_other_data(small):
    earlier = bm.fit_map(
        small.select([0, 1]), prior=bm.LogSum(beta_usage=9, beta_weights=9), **QUIET
    )
    for prior in ("flat", "hierarchical"):
        fit = bm.fit_map(small, prior=prior, init=earlier, progress=False)
        np.testing.assert_allclose(fit.usage.sum("motif"), small.totals, rtol=0.02)


@pytest.mark.parametrize("prior", ["hierarchical", "log-sum", "flat"])
def test_one_event_and_an_empty_network(prior):
    counts = np.zeros((2, 4, 4))
    counts[0, 1, 2] = 1
    tensor = bm.Tensor.from_adjacency(counts)
    fit = bm.fit_map(tensor, prior=prior, **QUIET)
    np.testing.assert_allclose(fit.shares.sum("motif"), 1, rtol=1e-5)
    assert np.log(0.5) < fit.score(tensor) <= 1e-6


def test_the_progress_bar_can_be_turned_off(small, capsys):
    bm.fit_map(small, prior="flat", max_iter=2, **QUIET)
    assert capsys.readouterr() == ("", "")
    bm.fit_map(small, prior="flat", max_iter=2, **(QUIET | {"progress": True}))
    assert "Optimizing" in capsys.readouterr().err


def test_selection_keeps_every_event(small):
    cells, prior = Cells.of(small), bm.Hierarchical()
    start = prior.start(np.random.default_rng(0), cells, 6, 3)
    counts, _ = selection.select(start, cells, prior, 6)
    np.testing.assert_allclose(counts.factors.usage.sum(1), small.totals, rtol=0.01)


class Mine(bm.Hierarchical):
    pass


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"motifs": 0}, "motifs must be"),
        ({"rank": 1.5}, "rank must be"),
        ({"prior": "lasso"}, "'hierarchical', 'atlas', 'log-sum', 'flat'"),
        ({"prior": Mine()}, "prior of your own"),
        ({"prior": bm.Hierarchical(concentration=[1.0])}, "2 scales"),
        ({"prior": bm.LogSum(beta_usage=1e6)}, "removed every motif"),
        ({"algorithm": "newton"}, "'em', 'gauss-seidel'"),
        ({"tol": float("nan")}, "tol must be"),
        ({"max_iter": 0}, "max_iter must be"),
        ({"seed": -1}, "seed must be"),
        ({"init": "fit.nc"}, "earlier fit"),
    ],
)
def test_bad_settings(small, options, message):
    with pytest.raises(bm.InputError, match=message):
        bm.fit_map(small, **(QUIET | options))
