"""Marks are more modes of the one likelihood: against the definition, by Geweke, and by NUTS."""

import warnings
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpyro import handlers
from numpyro.infer import MCMC
from numpyro.infer.util import log_density
from scipy import stats

import bayes_mrtensor as bm
from bayes_mrtensor.inference import em, gauss_seidel, gibbs
from bayes_mrtensor.inference.gibbs import overrelaxation, sweep
from bayes_mrtensor.inference.gibbs.allocation import Events
from bayes_mrtensor.models import likelihood
from bayes_mrtensor.models.baseline import Baseline
from bayes_mrtensor.models.cells import Cells
from bayes_mrtensor.models.effects import Design
from bayes_mrtensor.models.factors import Factors, Parameters, node_profiles, on_device
from bayes_mrtensor.models.marks import MarkPrior
from tests.support import joint, marked, oracles

pytestmark = pytest.mark.filterwarnings("ignore::bayes_mrtensor.FitWarning")


@pytest.fixture(scope="module")
def case():
    """Counts (network, origin, destination, colour, size), where a last index of 0 is missing."""
    rng = np.random.default_rng(0)
    counts = rng.poisson(rng.gamma(0.4, 1, (3, 4, 4, 4, 3)))
    marks = np.zeros((2, 3, 2, 3))
    marks[:, :, 0], marks[:, :, 1, :2] = (rng.dirichlet(np.ones(n), (2, 3)) for n in (3, 2))
    factors = Factors(*oracles.random_factors(rng, 2, 3, 1, 3), marks)
    return counts, marked.tensor_of(counts), factors


def component_rates(factors):
    loadings, weights, usage, marks = factors
    colour, size = (np.dstack([np.ones((2, 3)), marks[:, :, k, :n]]) for k, n in enumerate((3, 2)))
    ends = loadings[:, :, 0], loadings[:, :, 1]
    return np.einsum("nh,hr,hro,hrd,hrc,hrs->hrnodcs", usage, weights, *ends, colour, size)


@pytest.mark.parametrize("kernel", ["dense_rates", "sparse_rates", "chunked_rates"])
def test_the_e_step_follows_the_definition(case, exact, monkeypatch, kernel):
    counts, tensor, factors = case
    monkeypatch.setattr(likelihood, "choose_kernel", lambda *_: getattr(likelihood, kernel))
    parts = component_rates(factors)
    z = counts * parts / parts.sum((0, 1))
    ours, fit = jax.jit(lambda *a: likelihood.expected_counts(*a))(factors, Cells.of(tensor))
    np.testing.assert_allclose(fit, (counts * np.log(parts.sum((0, 1)))).sum((1, 2, 3, 4)))
    np.testing.assert_allclose(ours.usage, np.einsum("hrnodcs->nh", z))
    np.testing.assert_allclose(ours.loadings[:, :, 1], np.einsum("hrnodcs->hrd", z))
    np.testing.assert_allclose(ours.marks[:, :, 0], np.einsum("hrnodcs->hrc", z)[..., 1:])
    np.testing.assert_allclose(ours.marks[:, :, 1, :2], np.einsum("hrnodcs->hrs", z)[..., 1:])


def test_the_model_is_poisson_with_dirichlets_about_the_pooled_shares(case, exact):
    counts, _, factors = case
    counts = counts * (np.arange(4) > 0)[:, None] * (np.arange(3) > 0)
    marks = {"mark_0": factors.marks[:, :, 0], "mark_1": factors.marks[:, :, 1, :2]}
    given = dict(zip(("loadings", "weights", "usage"), factors, strict=False)) | marks
    seeded = handlers.seed(bm.model, 0)
    _, trace = log_density(seeded, (marked.tensor_of(counts),), {"motifs": 2, "rank": 3}, given)
    wanted = stats.poisson.logpmf(counts, component_rates(factors).sum((0, 1)))[..., 1:, 1:]
    np.testing.assert_allclose(trace["counts"]["fn"].log_factor, wanted.sum((1, 2, 3, 4)))
    pooled = counts.sum((0, 1, 2, 4))[1:] + 0.5
    shapes = trace["mark_0"]["fn"].base_dist.concentration
    np.testing.assert_allclose(shapes[1, 2], 2 * pooled / pooled.sum())
    np.testing.assert_array_equal(trace["marks"]["value"], factors.marks)


def test_gauss_seidel_takes_a_mark_as_the_papers_mode_block(exact):
    """With four levels, a mark is as a finer mode, for which the oracle knows Algorithm 1."""
    rng = np.random.default_rng(0)
    counts = rng.poisson(2, (3, 4, 4, 5, 5)) * (np.arange(5) > 0)[:, None] * (np.arange(5) > 0)
    loadings, weights, usage = oracles.random_factors(rng, 2, 3, 2, 3)
    prior = bm.LogSum(beta_usage=0.5, beta_weights=2, largest_total=1e5)
    tensor = marked.tensor_of(counts)
    cells = replace(Cells.of(tensor), mark_prior=MarkPrior.of(tensor, prior))
    start = on_device(Parameters(Factors(loadings[:, :, :2], weights, usage, loadings[:, :, 2:])))
    state = gauss_seidel.enter_mode_block(start)
    for _ in range(3):
        state, _ = gauss_seidel.update_mode(state, 3, cells, prior)
    ours = gauss_seidel.leave_mode_block(state, start).factors
    x = np.moveaxis(counts[..., 1:, 1:], 0, -1)
    wanted = oracles.mode_block(x, loadings, weights, usage, 3, 2, prior.epsilon, 3)
    np.testing.assert_allclose(np.concatenate([ours.loadings, ours.marks], 2), wanted[0])
    np.testing.assert_allclose(ours.weights, wanted[1])


def test_em_never_rises_and_ends_where_the_marks_are_stationary(case, exact):
    counts, tensor, factors = case
    prior = bm.Hierarchical(concentration=[1.0])
    cells = replace(Cells.of(tensor), mark_prior=MarkPrior.of(tensor, prior))
    sites = Parameters(factors).sites() | {"popularity": np.ones(2), "volume": np.full(3, 40.0)}
    states = em.iterates(
        on_device(Parameters.from_sites(sites | {"concentration": np.ones(1)})), cells, prior
    )
    path = [next(states) for _ in range(600)]
    assert np.diff([value for _, value in path]).max() < 1e-9
    end = jax.device_get(path[-1][0].factors)
    z = counts * (parts := component_rates(end)) / parts.sum((0, 1))
    shapes = np.einsum("hrnodcs->hrc", z)[..., 1:] + cells.mark_prior.concentration[:, :, 0]
    np.testing.assert_allclose(
        end.marks[:, :, 0], shapes / shapes.sum(-1, keepdims=True), atol=1e-4
    )


PRIOR = bm.Hierarchical(concentration=[0.6], mass=6.0, rate=1.0, volume_shape=6.0, volume_scale=9.0)
ANCHORED = joint.LightTailed(joint.small_reference(), strength=10.0)
TEAMS = joint.SmallEffects(ANCHORED, Design.of(pd.DataFrame({"team": [0, 1]}), ["team"]))
UNEVEN = Baseline.of(np.exp(np.random.default_rng(0).normal(size=(4, 4))), None, 1).scaled()
MARKS = MarkPrior(np.array([[[[1.0, 0.6, 0.4], [0.5, 1.5, 0]]]], np.float32), (3, 2))
# The first mark is missing from three events in ten.
OBSERVED, MOST_EVENTS, CHAINS, STEPS = 0.7, 256, 2500, 10


def geweke(prior, baseline=None):
    """As in test_gibbs.py: z-scores of the drift, as parameters and data are redrawn in turn."""
    jax.clear_caches()
    sizes = {"networks": 2, "scales": 1, "motifs": 3, "rank": 2, "baseline": baseline}
    period = 4 if overrelaxation.pays(prior, baseline) else 1
    origin, destination, colour, size = np.indices((4, 4, 4, 2)).reshape(4, -1)

    def rates(factors):
        origins, destinations = node_profiles(factors.loadings)
        pairs = jnp.einsum("hr,hro,hrd->hrod", factors.weights, origins, destinations)
        pairs *= 1 if baseline is None else baseline.values
        pairs /= pairs.sum((1, 2, 3), keepdims=True)
        colours = jnp.dstack([jnp.full((3, 2), 1 - OBSERVED), OBSERVED * factors.marks[:, :, 0]])
        given = factors.usage, pairs, colours, factors.marks[:, :, 1, :2]
        return jnp.einsum("nh,hrod,hrc,hrs->nodcs", *given)

    def features(parameters, counts):
        loadings, weights, usage, marks = parameters.factors
        both = (marks[:, :, 0, 0] * loadings[:, :, 0, 0] * weights).mean()
        values = [*marks.mean((0, 1)).ravel(), *(marks**2).mean((0, 1, 3)), both]
        fit = jnp.sqrt(rates(parameters.factors) * counts).sum()
        return jnp.stack([*values, (weights**2).mean(), jnp.sqrt(usage).mean(), fit])

    def both(state, key):
        (old, counts), keys = state, jax.random.split(key)
        cell = jnp.searchsorted(jnp.cumsum(counts.ravel()), jnp.arange(MOST_EVENTS), side="right")
        ends = map(jnp.asarray, (origin, destination))
        events = Events(*jnp.divmod(cell, len(origin)), *ends, 1, baseline=baseline)
        events = replace(
            events, levels=(jnp.asarray(colour), jnp.asarray(size + 1)), mark_prior=MARKS
        )
        new = gibbs.advance(gibbs.init(old, keys[0], 2), period, events, prior, period).parameters
        before, after = (jnp.log(rates(p.factors) + 1e-3) for p in (old, new))
        drawn = jax.random.poisson(keys[1], rates(new.factors))
        return (new, drawn), (counts.sum(), (counts * (after - before)).sum())

    def chain(key):
        keys = jax.random.split(key, 4)
        parameters = joint.from_prior(keys[0], prior, sizes)[0]._replace(tilt=None)
        marks = handlers.seed(MARKS.sample, keys[1])(3, 2)
        parameters = parameters._replace(factors=parameters.factors._replace(marks=marks))
        start = parameters, jax.random.poisson(keys[2], rates(parameters.factors))
        end, (totals, gains) = jax.lax.scan(both, start, jax.random.split(keys[3], STEPS))
        return jnp.append(features(*end) - features(*start), gains.sum()), totals.max()

    drift, totals = joint.stacked(chain, jax.random.split(jax.random.key(1), CHAINS))
    jax.clear_caches()
    assert totals.max() <= MOST_EVENTS
    drift = np.asarray(drift, float)[:, np.abs(drift).max(0) > 1e-6]
    return drift.mean(0) / stats.sem(drift)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("prior", "baseline"),
    [
        pytest.param(PRIOR, None, id="with quick sweeps"),
        pytest.param(ANCHORED, UNEVEN, id="anchored, under a baseline", marks=pytest.mark.long),
        pytest.param(TEAMS, None, id="with effects", marks=pytest.mark.long),
    ],
)
def test_geweke(prior, baseline):
    assert np.abs(geweke(prior, baseline)).max() < 4


@pytest.mark.slow
@pytest.mark.long
def test_geweke_catches_marks_that_are_counted_twice(monkeypatch):
    right = sweep.draw_marks

    def twice(now):
        now.counts = now.counts._replace(marks=2 * now.counts.marks)
        right(now)

    monkeypatch.setattr(sweep, "draw_marks", twice)
    assert np.abs(geweke(ANCHORED)).max() > 8


@pytest.mark.slow
@pytest.mark.long
def test_gibbs_agrees_with_nuts_and_with_its_numpyro_kernel(case):
    tensor = case[1]
    prior = bm.Hierarchical(
        concentration=[1.0], mass=8.0, rate=1.0, volume_shape=4, volume_scale=40
    )
    sizes = {"prior": prior, "motifs": 2, "rank": 1}
    mcmc = MCMC(bm.Gibbs(), num_warmup=200, num_samples=8000, thinning=4, progress_bar=False)
    mcmc.run(jax.random.key(0), tensor, **sizes)
    with warnings.catch_warnings(action="ignore", category=bm.FitWarning):
        fits = [
            bm.fit_mcmc(tensor, sampler="nuts", chains=1, draws=2000, progress=False, **sizes),
            bm.fit_mcmc(tensor, chains=1, draws=2000, thin=4, progress=False, **sizes),
            bm.from_samples(mcmc.get_samples(group_by_chain=True), tensor),
        ]
    means = []
    for fit in fits:
        drawn = fit.draws("shares").dot(fit.marks("colour", draws=True), dim="motif").values
        batches = np.stack([drawn, (drawn - drawn.mean(1)) ** 2], -1).reshape(40, 50, -1).mean(1)
        means.append((batches.mean(0), stats.sem(batches)))
    for ours, error in means[1:]:
        assert np.abs((ours - means[0][0]) / np.hypot(error, means[0][1])).max() < 4.5
