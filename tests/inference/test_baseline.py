"""The conditionals under a baseline are right: Geweke's test, NUTS, and the paper's model."""

import warnings
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import bayes_mrtensor as bm
from bayes_mrtensor.inference import gibbs, tilted_em
from bayes_mrtensor.inference.gibbs import baseline as conditionals
from bayes_mrtensor.models import baseline as model_of
from bayes_mrtensor.models.baseline import Baseline
from bayes_mrtensor.models.effects import Design
from bayes_mrtensor.models.likelihood import intensity
from tests.support import joint

PRIOR = bm.Hierarchical(mass=9.0, rate=1.0, volume_shape=6.0, volume_scale=6.0)
# So that no mass underflows float32, which the prior's own α = 0.05 would allow.
GIVEN = replace(PRIOR, concentration=(0.4, 0.7))
TEAMS = joint.SmallEffects(GIVEN, Design.of(pd.DataFrame({"team": [0, 1]}), ["team"]))
MOST_EVENTS, CHAINS, STEPS = 256, 2500, 10
_RNG = np.random.default_rng(0)
UNEVEN = Baseline.of(
    np.exp(1.5 * _RNG.normal(size=(16, 16))) * (_RNG.random((16, 16)) > 0.2), None, 2
)
# At one scale of the two, with an impossible pair and three classes.
COARSE = Baseline.of(1.0 - np.eye(16)[5].reshape(4, 4), None, 2).learned(np.arange(15) % 3)


def features(parameters, counts, baseline):
    (loadings, weights, usage, _), hyper, tilt = parameters
    fixed = baseline.at(tilt)
    masses = fixed.masses(loadings) / fixed.values.mean()
    values = [
        *jnp.log(hyper.concentration),
        *(loadings**2).mean((0, 1, 3)),
        *loadings.mean((0, 1))[:, 0],
        (weights**2).mean(),
        jnp.sqrt(masses).mean(),
        (weights * jnp.sqrt(masses)).mean(),
        jnp.sqrt(usage).mean(),
        jnp.sqrt(intensity(parameters.factors, fixed) * counts).sum(),
    ]
    if tilt:
        effects, k = baseline.pair_effects(tilt), tilt.dispersion
        values += [*jnp.sqrt(tilt.decay), jnp.log(k), jnp.sqrt(effects).mean()]
        values += [jnp.sqrt(k) * jnp.abs(effects - 1).mean(), jnp.log(tilt.decay.sum())]
    return jnp.stack(values)


def geweke(prior, baseline, rank):
    """As in test_gibbs.py: z-scores of the drift, as parameters and data are redrawn in turn."""
    jax.clear_caches()
    baseline = jax.tree.map(jnp.asarray, baseline.scaled())
    sizes = {"networks": 2, "scales": 2, "motifs": 2, "rank": rank, "baseline": baseline}

    def both(state, key):
        (old, counts), keys, side = state, jax.random.split(key), len(baseline.values)
        pooled = counts.reshape(2, side, -1, side, 16 // side).sum((0, 2, 4), dtype=float)
        events = joint.padded_events(counts, MOST_EVENTS, 2)
        events = replace(events, baseline=replace(baseline, pooled=pooled))
        new = gibbs.step(gibbs.init(old, keys[0]), events, prior).parameters
        before, after = (
            jnp.log(intensity(p.factors, baseline.at(p.tilt)) + 1e-3) for p in (old, new)
        )
        drawn = joint.counts_given(keys[1], new, baseline.at(new.tilt))
        return (new, drawn), (counts.sum(), (counts * (after - before)).sum())

    def chain(key):
        first, rest = jax.random.split(key)
        parameters, counts = joint.from_prior(first, prior, sizes)
        start = parameters if baseline.classes else parameters._replace(tilt=None), counts
        end, (totals, gains) = jax.lax.scan(both, start, jax.random.split(rest, STEPS))
        drift = features(*end, baseline) - features(*start, baseline)
        return jnp.append(drift, gains.sum()), totals.max()

    drift, totals = joint.stacked(chain, jax.random.split(jax.random.key(1), CHAINS))
    jax.clear_caches()
    assert totals.max() <= MOST_EVENTS
    drift = np.asarray(drift, float)[:, np.abs(drift).max(0) > 1e-6]
    return drift.mean(0) / stats.sem(drift)


@pytest.fixture
def uneven_pairs(monkeypatch):
    """A mean k of 4, in place of 100, so that a few events say something about ε."""
    for module in (model_of, conditionals):
        monkeypatch.setattr(module, "DISPERSION_RATE", 0.25)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("prior", "baseline", "rank"),
    [
        pytest.param(PRIOR, UNEVEN, 1, id="fixed"),
        pytest.param(GIVEN, COARSE, 2, id="learned, at rank 2"),
        pytest.param(GIVEN, UNEVEN, 3, id="fixed, at rank 3", marks=pytest.mark.long),
        pytest.param(TEAMS, COARSE, 1, id="learned, with effects", marks=pytest.mark.long),
    ],
)
@pytest.mark.usefixtures("uneven_pairs")
def test_geweke(prior, baseline, rank):
    assert np.abs(geweke(prior, baseline, rank)).max() < 4


@pytest.mark.slow
@pytest.mark.long
@pytest.mark.usefixtures("uneven_pairs")
@pytest.mark.parametrize("fault", ["no normaliser", "too little exposure"])
def test_geweke_catches_a_broken_conditional(monkeypatch, fault):
    if fault == "no normaliser":
        monkeypatch.setattr(
            conditionals, "_tilted_dirichlet", lambda *given: jax.nn.softmax(given[2])
        )
    else:
        right = Baseline.exposure
        monkeypatch.setattr(Baseline, "exposure", lambda *given: right(*given) ** 0.7)
    assert np.abs(geweke(GIVEN, COARSE, 1)).max() > 5


def z_scores(first, second):
    """Of the differences between two fits' mean intensities and spreads, by batch means."""
    means = []
    for fit in (first, second):
        drawn = np.sqrt(fit.draws("intensity").values)
        drawn = np.stack([drawn, (drawn - drawn.mean((0, 1))) ** 2], -1)
        batches = drawn.reshape(40, -1, drawn[0, 0].size).mean(1)
        means.append((batches.mean(0), stats.sem(batches)))
    (a, error_a), (b, error_b) = means
    return ((a - b) / np.hypot(error_a, error_b).clip(1e-30))[a > 0]


def sampled(tensor, **options):
    prior = bm.Hierarchical(
        concentration=[1.0], mass=8.0, rate=1.0, volume_shape=4, volume_scale=16
    )
    with warnings.catch_warnings(action="ignore", category=bm.FitWarning):
        return bm.fit_mcmc(tensor, prior=prior, motifs=2, chains=2, progress=False, **options)


@pytest.fixture(scope="module")
def tiny():
    rng = np.random.default_rng(0)
    return bm.Tensor.from_adjacency(rng.poisson(rng.gamma(2, 1, (3, 4, 4)) * (1 + 3 * np.eye(4))))


@pytest.mark.slow
@pytest.mark.parametrize("rank", [1, pytest.param(2, marks=pytest.mark.long)])
def test_gibbs_agrees_with_nuts(tiny, rank):
    options = {"baseline": "learned", "rank": rank}
    ours = sampled(tiny, warmup=200, draws=2000, thin=5, **options)
    assert np.abs(z_scores(ours, sampled(tiny, sampler="nuts", draws=2000, **options))).max() < 4.5
    without = sampled(tiny, rank=rank, warmup=200, draws=2000, thin=5)
    assert np.abs(z_scores(ours, without)).max() > 10


@pytest.mark.slow
def test_an_even_baseline_gives_the_papers_posterior(tiny):
    # These counts have a second, far lower mode, which either sampler is slow to leave.
    start = sampled(tiny, rank=2, warmup=200, draws=10, thin=5)
    options = {"rank": 2, "warmup": 200, "draws": 2000, "thin": 5, "init": start}
    even = sampled(tiny, baseline=np.full((4, 4), 7.0), **options)
    assert np.abs(z_scores(even, sampled(tiny, **options))).max() < 4.5


def test_the_best_point_on_a_simplex():
    rng = np.random.default_rng(0)
    for shapes, price in zip(rng.gamma(1, 9, (5, 4)), rng.gamma(0.5, 60, (5, 4)), strict=True):
        best = optimize.minimize(
            lambda p, z=shapes, c=price: c @ p - z @ np.log(p),
            np.full(4, 0.25),
            bounds=[(1e-9, 1)] * 4,
            constraints={"type": "eq", "fun": lambda p: p.sum() - 1},
            tol=1e-12,
        )
        found = tilted_em.best_on_simplex(*map(jnp.asarray, (shapes, price, best.x)))
        np.testing.assert_allclose(found, best.x, atol=1e-4)
