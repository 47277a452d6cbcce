"""The sampler is right: Geweke's test, exact answers, and agreement with NUTS."""

import itertools
import warnings
from functools import cache, partial

import jax
import jax.numpy as jnp
import joint
import numpy as np
import oracles
import pandas as pd
import pytest
from numpyro.infer import MCMC, Predictive
from scipy import special, stats

import bayes_mrtensor as bm
from bayes_mrtensor.compute import random
from bayes_mrtensor.compute.likelihood import intensity
from bayes_mrtensor.compute.marginals import gamma_evidence
from bayes_mrtensor.compute.parameters import Factors, Parameters, on_device
from bayes_mrtensor.design import Design
from bayes_mrtensor.inference import allocation, gibbs, hamiltonian, relaxation

PRIOR = bm.Hierarchical(mass=3.0, rate=1.0, volume_shape=6.0, volume_scale=6.0)
# The second scale is beyond the reference, so that α is both given and learned.
ANCHORED = joint.LightTailed(joint.small_reference(), strength=10.0)
TABLE = pd.DataFrame({"team": [0, 0, 1, 1], "side": [0, 1, 1, 1], "minutes": [1.0, 1.0, 2.0, 0.5]})
DESIGN = Design.of(TABLE, ["team", "side"])
WITH_EFFECTS = {
    "hierarchical": joint.SmallEffects(PRIOR, DESIGN),
    "anchored": joint.SmallEffects(ANCHORED, DESIGN),
}
SIZES = {"networks": 2, "scales": 2, "motifs": 3, "rank": 2}
MOST_EVENTS, CHAINS, STEPS = 256, 3000, 12

# Two of the three motifs, so that the choice among them and the skipping are tested too.
QUICK = {"size": 2, "period": 4}


def features(parameters, counts):
    (loadings, weights, usage), (popularity, volume, alpha, *grouped) = parameters
    rates = jnp.einsum("nh,hr,hrl->nl", usage, weights, loadings[:, :, 0])
    coarse = counts.reshape(len(usage), 4, -1).sum(-1)
    return jnp.stack(
        [
            *jnp.log(alpha),
            *(loadings**2).mean((0, 1, 3)),
            *(jnp.log(alpha) * (loadings[:, :, ::2] ** 2).mean((0, 1, 3))),
            (weights**2).mean(),
            jnp.sqrt(usage).mean(),
            jnp.sqrt(usage * popularity).mean(),
            jnp.sqrt(popularity).mean(),
            jnp.log(volume).mean(),
            (jnp.log(volume) * jnp.sqrt(usage.sum(1))).mean(),
            jnp.sqrt(rates * coarse).sum(),
            jnp.sqrt(usage[:, popularity.argmin()]).mean(),
            *(grouped_features(usage, popularity, *grouped) if grouped else ()),
        ]
    )


def grouped_features(usage, popularity, effects, k, by_volume, j, base, steadiness):
    logs, shares = jnp.log(effects), usage / usage.sum(1, keepdims=True)
    misses = jnp.log(usage.sum(1) / base / by_volume[DESIGN.index].prod(0))
    return [
        *jnp.log(jnp.array([*k, *j, base, steadiness])),
        *logs.mean(1),
        *jnp.log(by_volume),
        (logs**2).mean(),
        (k[DESIGN.owner] * (logs**2).mean(1)).mean(),
        (j[DESIGN.owner] * jnp.log(by_volume) ** 2).mean(),
        (logs[DESIGN.index].sum(0) * shares).mean(),
        (shares**2).mean() * jnp.sqrt(popularity.sum()),
        steadiness * (misses**2).mean(),
    ]


@cache
def prior_draws(prior):
    keys = jax.random.split(jax.random.key(0), CHAINS)
    sizes = SIZES | ({"networks": len(TABLE)} if prior in WITH_EFFECTS.values() else {})
    return joint.stacked(lambda key: joint.from_prior(key, prior, sizes), keys)


def geweke(prior, **quick):
    """z-scores of the drift in some features, as parameters and data are redrawn in turn.

    Each chain starts at a draw of the joint distribution, which a correct sweep leaves in place.
    The chains are independent, so the standard errors are exact.
    """

    jax.clear_caches()  # or a broken move would be served from the last compilation

    def chain(start):
        def both(state, key):
            sweep_key, data_key = jax.random.split(key)
            events = joint.padded_events(state[1], MOST_EVENTS, 2)
            now = gibbs.State(state[0], sweep_key)
            parameters, _ = gibbs.advance(now, quick.get("period", 1), events, prior, **quick)
            # Before the data are redrawn, the sweep must fit them no better and no worse.
            old, new = (jnp.log(intensity(p.factors) + 1e-3) for p in (state[0], parameters))
            gain = (state[1] * (new - old)).sum()
            state = parameters, joint.counts_given(data_key, parameters)
            return state, (state[1].sum(), gain)

        end, (totals, gains) = jax.lax.scan(both, start[0], jax.random.split(start[1], STEPS))
        return jnp.append(features(*end) - features(*start[0]), gains.sum()), totals.max()

    drift, totals = joint.stacked(
        chain, (prior_draws(prior), jax.random.split(jax.random.key(1), CHAINS))
    )
    jax.clear_caches()
    drift = np.asarray(drift, float)[:, np.any(drift, 0)]  # a given α does not move
    return drift.mean(0) / stats.sem(drift), int(totals.max())


@pytest.mark.slow
@pytest.mark.parametrize(
    "prior",
    [PRIOR, ANCHORED, *WITH_EFFECTS.values()],
    ids=["hierarchical", "anchored", "hierarchical with effects", "anchored with effects"],
)
def test_geweke(prior):
    scores, most_events = geweke(prior, **(QUICK if prior.relaxes else {}))
    assert most_events <= MOST_EVENTS
    assert np.abs(scores).max() < 4


@pytest.mark.slow
def test_geweke_catches_a_broken_conditional(monkeypatch):
    right = bm.Hierarchical.popularity_conditional

    def without_the_log(prior, tables, volume, motifs):
        return right(prior, tables, volume, motifs)[0], prior.rate + volume.sum()

    monkeypatch.setattr(bm.Hierarchical, "popularity_conditional", without_the_log)
    assert np.abs(geweke(PRIOR)[0]).max() > 8


@pytest.mark.slow
@pytest.mark.parametrize(
    "fault", ["other motifs' events are ignored", "the Gammas are reflected from too low"]
)
def test_geweke_catches_a_broken_quick_sweep(monkeypatch, fault):
    if fault == "the Gammas are reflected from too low":
        right = random.relaxed_log_gamma
        monkeypatch.setattr(
            random,
            "relaxed_log_gamma",
            lambda u, shape, old: right(u, shape, old - jnp.log(1 + shape)),
        )
    else:
        monkeypatch.setattr(relaxation, "holds_all", lambda *_: True)
    assert np.abs(geweke(PRIOR, **QUICK)[0]).max() > 8


def test_overshooting_needs_its_metropolis_step():
    """It corrects too little for Geweke's test to see."""
    rng, size = np.random.default_rng(0), 200_000
    start, uniform = np.log(rng.gamma(1.0, size=size)), rng.random((3, size))

    def distance(uniform):
        moved = random.relaxed_log_gamma(uniform, jnp.ones(size), start)
        return stats.kstest(np.asarray(moved, float), stats.loggamma(1.0).cdf).statistic

    assert distance(uniform) < 2 / size**0.5 < distance(uniform * [[1], [1e-30], [1]])


def test_an_overshooting_dirichlet_keeps_its_law():
    shapes = np.tile([0.02, 0.7, 1.0, 1.5, 40.0], (40_000, 1))
    start = np.random.default_rng(0).dirichlet(shapes[0], len(shapes)).astype(np.float32)
    step, steps = jax.jit(random.relaxed_dirichlets), [start]
    for key in jax.random.split(jax.random.key(0), 10):
        steps.append(step(key, steps[-1], shapes))
    for shape, column in list(zip(shapes[0], np.asarray(steps[-1], float).T, strict=True))[1:]:
        assert stats.kstest(column, stats.beta(shape, shapes[0].sum() - shape).cdf).pvalue > 1e-3
    assert np.mean(steps[-1][:, 0] > 1e-9) == pytest.approx(
        stats.beta.sf(1e-9, 0.02, 43.2), abs=0.01
    )
    assert np.corrcoef(start[:, 3], steps[1][:, 3])[0, 1] < -0.5


@pytest.mark.slow
def test_geweke_catches_a_broken_effect(monkeypatch):
    monkeypatch.setattr(
        joint.SmallEffects, "effect_conditional", lambda _, seen, due, k: (k + seen, 1.2 * k + due)
    )
    assert np.abs(geweke(WITH_EFFECTS["hierarchical"])[0]).max() > 8


@pytest.mark.parametrize("shape", [0.3, 19.0, 21.0, 1e6])
def test_the_evidence_of_a_factor_in_float32(shape):
    counts, exposure = np.array([0, 3, 400]), np.array([0.5, 4.0, 380.0])
    wanted = stats.nbinom.logpmf(counts, shape, shape / (shape + exposure))
    wanted += special.gammaln(counts + 1) - counts * np.log(exposure)
    np.testing.assert_allclose(
        gamma_evidence(*map(jnp.float32, (counts, exposure, shape))), wanted, atol=1e-3
    )


@pytest.mark.slow
def test_geweke_catches_a_broken_hamiltonian_move(monkeypatch):
    right = hamiltonian.log_prior
    monkeypatch.setattr(
        hamiltonian, "log_prior", lambda u, *rest: right(u, *rest) - jax.nn.log_sigmoid(u)
    )
    assert np.abs(geweke(ANCHORED)[0]).max() > 8


def test_the_hamiltonian_move_alone_matches_quadrature():
    """Two motifs that overlap, in a network with many events, and in one with none."""
    loadings = np.array([[[0.4, 0.3, 0.2, 0.1]] * 2, [[0.3, 0.3, 0.2, 0.2]] * 2])[:, None]
    flows = np.einsum("ho,hd->hod", loadings[:, 0, 0], loadings[:, 0, 1])
    counts = np.stack([np.random.default_rng(0).poisson(30 * flows.sum(0)), 0 * flows[0]])
    events = allocation.Events.of(bm.Tensor.from_adjacency(counts))
    shape, rate = jnp.array([[1.5, 0.7]] * 2), jnp.full((2, 1), 0.05)

    def move(usage, key):
        factors = Factors(jnp.asarray(loadings), jnp.ones((2, 1)), usage)
        return (hamiltonian.move(factors, events, key, shape, rate),) * 2

    draws = jax.lax.scan(
        move, jnp.array([[30.0, 30.0], [1.0, 1.0]]), jax.random.split(jax.random.key(0), 20_000)
    )[1]
    roots = np.linspace(0.005, 12, 500)
    grid = np.stack(np.meshgrid(roots, roots), -1).reshape(-1, 2) ** 2
    prior = (stats.gamma.logpdf(grid, shape[0], scale=20) + np.log(grid) / 2).sum(1)
    for network, own in enumerate(counts):
        log_density = prior + stats.poisson.logpmf(own.ravel(), grid @ flows.reshape(2, -1)).sum(1)
        wanted = np.average(grid, 0, special.softmax(log_density))
        np.testing.assert_allclose(draws[100:, network].mean(0), wanted, rtol=0.04)


@pytest.mark.parametrize(
    ("draw", "slack"), [(random.log_gamma, 0), (random.smooth_log_gamma, 0.004)]
)
def test_log_gamma(draw, slack):
    shapes = np.array([1e-4, 0.05, 0.999, 1, 3, 1e4])
    draws = jax.jit(draw)(jax.random.key(0), jnp.tile(shapes, (50_001, 1)))
    for shape, column in zip(shapes, np.asarray(draws, float).T, strict=True):
        assert stats.kstest(column, stats.loggamma(shape).cdf).statistic < 2 / 50_001**0.5 + slack


@pytest.mark.parametrize("shape", [4.0, 4.5, 10.0, 1000.0])
def test_the_smooth_draws_error_is_bounded(shape):
    """By quadrature over the normal variate. The uniform factors that follow cannot add to it."""
    x, d = np.linspace(-5.2, 5.2, 100_001), shape - 1 / 3
    cube = 1 + x / np.sqrt(9 * d)
    exact = stats.gamma.pdf(d * cube**3, shape) * np.sqrt(d) * cube**2
    assert np.trapezoid(np.abs(exact - stats.norm.pdf(x)), x) / 2 < 0.01
    draws = jax.jit(random.smooth_log_gamma)(jax.random.key(0), jnp.full(200_000, shape - 3.99))
    assert np.exp(draws).mean() == pytest.approx(shape - 3.99, abs=4 * (shape / 200_000) ** 0.5)


def test_smooth_draws_have_the_right_gradient():
    def mean_log(shape):
        return random.smooth_log_gamma(jax.random.key(0), jnp.full(200_000, shape)).mean()

    slope = jax.jit(jax.grad(mean_log))
    for shape in (0.05, 1.0, 20.0):
        assert slope(shape) == pytest.approx(special.polygamma(1, shape), rel=0.02)


def test_allocations_average_to_the_papers_e_step(small):
    loadings, weights, usage = oracles.random_factors(np.random.default_rng(0), 19, 3, 2, 5)
    usage[:, ::3] = 0  # the living fill two of the three blocks
    factors = on_device(Parameters(Factors(loadings, weights, usage))).factors
    allocate = partial(allocation.allocate, factors=factors, events=allocation.Events.of(small))
    draws = joint.stacked(allocate, jax.random.split(jax.random.key(0), 2000))
    wanted = oracles.expected_counts(
        oracles.paper_tensor(small.adjacency()), loadings, weights, usage
    )
    for ours, theirs in zip(draws, wanted, strict=True):
        assert (
            np.abs(np.mean(ours, 0) - theirs) <= 5 * np.sqrt(theirs / 2000) + 1e-3 * (theirs > 0)
        ).all()


def test_log_sum_conditionals_match_quadrature():
    prior = bm.LogSum(beta_usage=4.0, beta_weights=2.5, epsilon=0.1, largest_total=6.0)
    counts = Factors(jnp.ones((1, 2, 2, 4)), jnp.array([[1.0, 6.0]]), jnp.array([[3.0], [4.0]]))

    def sweep(factors, key):
        factors = prior.draw(key, Parameters(factors), counts, None, None).factors
        return factors, (factors.weights[0, 0], factors.usage.sum())

    start = counts._replace(weights=counts.weights / 7, usage=counts.usage / 7)
    _, (weight, total) = jax.lax.scan(sweep, start, jax.random.split(jax.random.key(0), 40_000))
    w, t = np.linspace(0, 1, 10_001), np.linspace(0, 6, 10_001)
    on_w = w * (1 - w) ** 6 * ((w + 0.1) * (1.1 - w)) ** -2.5
    on_t = t**7 * np.exp(-t) * (t + 0.1) ** -4
    assert weight.mean() == pytest.approx(np.average(w, weights=on_w), rel=0.03)
    assert total.mean() == pytest.approx(np.average(t, weights=on_t), rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    "prior",
    [
        bm.Hierarchical(
            concentration=[1.0], mass=8.0, rate=1.0, volume_shape=4.0, volume_scale=16.0
        ),
        bm.Anchored(joint.small_reference(motifs=2), strength=30),
    ],
    ids=["hierarchical", "anchored"],
)
def test_gibbs_agrees_with_nuts(prior):
    rng = np.random.default_rng(0)
    factors = oracles.random_factors(rng, 2, 2, 1, 4)
    tensor = bm.Tensor.from_adjacency(rng.poisson(oracles.rates(*factors).transpose(2, 0, 1) / 2))
    options = {
        "motifs": 2,
        "rank": 2,
        "prior": prior,
        "chains": 2,
        "draws": 1000,
        "progress": False,
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bm.FitWarning)  # the bounds below are the test
        fits = (
            bm.fit_mcmc(tensor, **options),
            bm.fit_mcmc(tensor, sampler="nuts", thin=2, **options),
        )
    for name in ("intensity", "usage") if prior.anchor else ("intensity",):
        ours, theirs = (fit.draws(name).values.reshape(2000, -1) for fit in fits)
        assert np.abs((ours.mean(0) - theirs.mean(0)) / theirs.std(0)).max() < 0.2
        np.testing.assert_allclose(ours.std(0), theirs.std(0), rtol=0.2)
    assert {"diverging", "energy"} <= set(fits[1].to_arviz()["sample_stats"].data_vars)


@pytest.mark.parametrize(
    ("method", "prior"), [("sequential", "hierarchical"), ("vectorized", "flat")]
)
def test_the_kernel_works_in_numpyros_mcmc(small, method, prior):
    options = {"motifs": 6, "rank": 3, "prior": prior}
    mcmc = MCMC(
        bm.Gibbs(bm.model),
        num_warmup=50,
        num_samples=20,
        num_chains=2,
        chain_method=method,
        progress_bar=False,
    )
    mcmc.run(jax.random.key(0), small, **options)
    samples = mcmc.get_samples(group_by_chain=True)
    assert not np.array_equal(*samples["usage"])
    np.testing.assert_allclose(bm.from_samples(samples, small).rates, small.totals, rtol=0.1)
    predict = partial(Predictive(bm.model, mcmc.get_samples()), networks=5, scales=2, **options)
    np.testing.assert_allclose(
        jax.jit(predict)(jax.random.key(1))["counts"].sum((2, 3)).mean(0), small.totals, rtol=0.1
    )


def test_the_kernel_refuses_another_model():
    with pytest.raises(bm.InputError, match="NUTS or SVI"):
        bm.Gibbs(itertools.count)
