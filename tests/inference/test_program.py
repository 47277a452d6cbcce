"""NUTS on a usage program, between Gibbs steps, has the right posterior."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
import pytest
from numpyro.infer import MCMC, NUTS, Predictive
from numpyro.infer.util import potential_energy, unconstrain_fn

import bayes_mrtensor as bm
from bayes_mrtensor.results.convergence import rhat_and_ess
from tests.support import joint

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::bayes_mrtensor.FitWarning")]
LONG = {"chains": 2, "warmup": 400, "draws": 2000, "thin": 3, "progress": False}
OWN = {
    "prior": bm.Hierarchical(
        concentration=[1.0], mass=8.0, rate=1, volume_shape=4, volume_scale=16
    ),
    "motifs": 2,
    "rank": 2,
}
ANCHORED = {"prior": bm.Anchored(joint.small_reference(), strength=30)}
TILTED = OWN | {"rank": 1, "baseline": 1 + 3 * np.eye(4)}
LOG_SUM = OWN | {"prior": bm.LogSum(beta_usage=2, beta_weights=0.3, epsilon=0.1)}


@pytest.fixture(scope="module")
def tiny():
    rng = np.random.default_rng(0)
    tensor = bm.Tensor.from_adjacency(rng.poisson(rng.gamma(2, 1, (4, 4, 4)) * (1 + 2 * np.eye(4))))
    table = {"network": range(4), "x": [-1.0, 0.0, 0.5, 1.0], "y": [3.0, 0.5, 2.0, 1.0]}
    return tensor.with_table(pd.DataFrame(table))


@pytest.fixture
def double():
    """For a tolerance below float32's resolution."""
    with jax.enable_x64(True):
        yield


def regression(table, motifs):
    spread = numpyro.sample("spread", dist.LogNormal(-1, 0.3))
    with numpyro.plate("motif", motifs):
        typical = numpyro.sample("typical", dist.Normal(2.5, 0.7))
        beta = numpyro.sample("beta", dist.Normal(0, 0.5))
        with numpyro.plate("network", len(table)):
            noise = numpyro.sample("noise", dist.Normal())
    usage = jnp.exp(typical + beta * table["x"].to_numpy()[:, None] + spread * noise)
    numpyro.sample(
        "y", dist.Normal(jnp.linalg.norm(usage, axis=1) / 18, 0.5), obs=table["y"].to_numpy()
    )
    return usage


def features(fit, *sites):
    """Quantities (chain, draw, quantity) that do not depend on the motifs' numbers."""
    usage = fit.draws("usage")
    arrays = [fit.draws("intensity"), usage.max("motif"), usage.min("motif")]
    arrays += [f(fit.draws(name)) for name in sites for f in (np.asarray, np.square)]
    flat = [np.sort(a, -1) if np.ndim(a) == 3 else np.asarray(a) for a in arrays]
    return np.concatenate([a.reshape(*a.shape[:2], -1) for a in flat], -1)


def largest_z(first, second):
    variances = [each.var((0, 1)) / rhat_and_ess(each)[1] for each in (first, second)]
    return np.abs((first - second).mean((0, 1)) / np.sqrt(sum(variances))).max()


@pytest.mark.parametrize(
    "options",
    [ANCHORED, OWN, *(pytest.param(each, marks=pytest.mark.long) for each in (TILTED, LOG_SUM))],
    ids=["summed out", "given the counts", "under a baseline", "log-sum"],
)
def test_it_agrees_with_plain_nuts(tiny, options):
    with jax.enable_x64(True):
        kernel = NUTS(partial(bm.model, tiny, usage=regression, **options), target_accept_prob=0.9)
        mcmc = MCMC(kernel, num_warmup=500, num_samples=4000, progress_bar=False)
        mcmc.run(jax.random.key(0))
        samples = {k: np.reshape(v, (2, -1, *v.shape[1:])) for k, v in mcmc.get_samples().items()}
    dims = {"beta": ["motif"], "typical": ["motif"]}
    sites = "spread", "beta", "typical"
    plain = features(bm.from_samples(samples, tiny, dims=dims), *sites)
    ours = features(bm.fit_mcmc(tiny, usage=regression, **options, **LONG), *sites)
    assert largest_z(ours, plain) < 4.5


@pytest.mark.long
def test_that_comparison_sees_a_likelihood_left_out(tiny):
    def without_y(table, motifs):
        return numpyro.handlers.block(regression, hide=["y"])(table, motifs)

    fits = (bm.fit_mcmc(tiny, usage=each, **ANCHORED, **LONG) for each in (regression, without_y))
    assert largest_z(*(features(fit, "beta") for fit in fits)) > 10


@pytest.mark.long
def test_the_nuts_sampler_takes_a_program_too(tiny):
    options = {"usage": regression, **ANCHORED, **LONG}
    fits = bm.fit_mcmc(tiny, **options), bm.fit_mcmc(tiny, sampler="nuts", **options | {"thin": 1})
    assert largest_z(*(features(fit, "spread", "beta") for fit in fits)) < 4.5


def gamma_hierarchy(table, motifs):
    with numpyro.plate("motif", motifs):
        a = numpyro.sample("a", dist.Gamma(8.0 / motifs, 1.0))
    with numpyro.plate("network", len(table), dim=-2):
        s = numpyro.sample("s", dist.InverseGamma(4.0, 16.0))
        with numpyro.plate("motif", motifs):
            return numpyro.sample("u", dist.Gamma(a, 1 / s))


@pytest.mark.long
def test_the_built_in_prior_as_a_program_gives_the_built_in_posterior(tiny):
    fits = (bm.fit_mcmc(tiny, usage=usage, **OWN, **LONG) for usage in (gamma_hierarchy, None))
    assert largest_z(*map(features, fits)) < 4.5


@pytest.mark.usefixtures("double")
@pytest.mark.parametrize("options", [ANCHORED, pytest.param(TILTED, marks=pytest.mark.long)])
def test_the_point_estimate_is_a_mode_of_the_model(tiny, options):
    fit = bm.fit_map(tiny, usage=regression, tol=1e-8, progress=False, **options)
    assert fit.converged
    assert np.diff(fit.trace).max() < 1e-3
    found = fit.to_arviz(factors=True)["posterior"]
    names = "loadings", "weights", "spread", "typical", "beta", "noise"
    model = partial(bm.model, tiny, usage=regression, **options)
    free = unconstrain_fn(model, (), {}, {name: found[name].values[0, 0] for name in names})
    slopes = jax.jit(jax.grad(partial(potential_energy, model, (), {})))(free)
    assert max(np.abs(slope).max(initial=0) for slope in slopes.values()) < 0.05


def planted(table, motifs):
    x = table.filter(like="x").to_numpy()
    with numpyro.plate("motif", motifs):
        typical = numpyro.sample("typical", dist.Normal(2, 0.5))
        with numpyro.plate("covariate", x.shape[1]):
            beta = numpyro.sample("beta", dist.Normal(0, 0.15))
        with numpyro.plate("network", len(table)):
            noise = numpyro.sample("noise", dist.Normal())
    return jnp.exp(typical + x @ beta + 0.4 * noise)


@pytest.mark.long
def test_intervals_cover_planted_coefficients():
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(64, 12))).add_prefix("x")
    options = {"prior": bm.Anchored("atlas", strength=40_000), "usage": planted}
    truth = Predictive(bm.model, num_samples=1)(jax.random.key(0), networks=table, **options)
    tensor = bm.Tensor.from_adjacency(np.asarray(truth["counts"][0]))
    fit = bm.fit_mcmc(tensor.with_table(table.reset_index(names="network")), **options)
    (low, high), beta = fit.interval("beta").values, np.asarray(truth["beta"][0])
    covered = np.mean((low < beta) & (beta < high))
    print(f"90% intervals cover {covered:.1%} of {beta.size}")
    assert 0.85 <= covered <= 0.95
    assert np.mean(high - low) < 0.75 * 2 * 1.645 * 0.15  # the prior's would cover too
