"""A usage program in the model, what its dims are called, and what is refused before sampling."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
import pytest
from numpyro.contrib.control_flow import scan
from numpyro.infer.util import log_density
from scipy import stats

import bayes_mrtensor as bm
from bayes_mrtensor.fitting import mcmc
from bayes_mrtensor.models.usage import Program
from tests.support import oracles

TABLE = pd.DataFrame({"x": [0.0, 1.0, np.nan, 3.0, 4.0]})


def site(name, distribution, **options):
    """A sound program, but for one more site."""

    def program(table, motifs):
        numpyro.sample(name, distribution, **options)
        return jnp.exp(normals(table, motifs))

    return program


def normals(table, motifs):
    return numpyro.sample("z", dist.Normal().expand([len(table), motifs]).to_event(2))


def with_a_parameter(table, motifs):
    return jnp.exp(numpyro.param("shift", 0.0) + normals(table, motifs))


def in_a_short_plate(table, motifs):
    with numpyro.plate("network", 2):
        numpyro.sample("w", dist.Normal())
    return jnp.exp(normals(table, motifs))


@pytest.mark.parametrize(
    ("usage", "words"),
    [
        (lambda t, h: jnp.exp(normals(t, h)).T, r"shape \(5, 3\), not the shape \(3, 5\)"),
        (lambda t, h: jnp.exp(normals(t, h))[0], r"not the shape \(3,\)"),
        (lambda t, h: None, "not a NoneType"),
        (lambda t, h: 1 + normals(t, h), "negative usages"),
        (lambda t, h: jnp.exp(normals(t, h) * TABLE.to_numpy()), "NaN usages, for the networks 2."),
        (lambda t, h: jnp.ones((len(t), h)), "nothing to infer"),
        (site("kind", dist.Bernoulli(0.5)), "'kind' is discrete"),
        (site("loadings", dist.Normal()), "site called 'loadings'"),
        (site("popularity", dist.Normal()), "site called 'popularity'"),
        (site("y", dist.Normal(), obs=np.nan), "'y' has no finite density"),
        (with_a_parameter, "would not be learned"),
        (in_a_short_plate, "'network' of the site 'w' has 2 entries"),
        ("lognormal", "must be a function"),
    ],
)
@pytest.mark.filterwarnings("ignore:Out-of-support values")
def test_a_bad_program_is_refused_before_any_sampling(small, monkeypatch, usage, words):
    monkeypatch.setattr(mcmc, "run", None)
    with pytest.raises(bm.InputError, match=words):
        bm.fit_mcmc(small, usage=usage, motifs=3)


@pytest.mark.parametrize(
    ("function", "options"),
    [(bm.fit_map, {}), (bm.fit_svi, {}), (bm.fit_mcmc, {"prior": "pinned"}), (bm.model, {})],
)
def test_every_function_refuses_it(small, monkeypatch, function, options):
    monkeypatch.setattr(mcmc, "run", None)
    with numpyro.handlers.seed(rng_seed=0), pytest.raises(bm.InputError, match="not a NoneType"):
        function(small, usage=lambda table, motifs: None, motifs=2, rank=1, **options)


def test_what_does_not_go_with_a_program(grouped):
    usage = site("w", dist.Normal())
    with pytest.raises(bm.InputError, match="takes the place of effects"):
        bm.fit_mcmc(grouped, usage=usage, effects="team")
    with pytest.raises(bm.InputError, match="one device"):
        bm.fit_map(grouped, usage=usage, devices=jax.devices())
    with pytest.raises(bm.InputError, match="Give that to fit_mcmc"):
        bm.Gibbs().init(jax.random.key(0), 1, None, (grouped,), {"usage": usage})


def test_a_subclass_that_changes_more_than_the_usages_is_refused(small):
    class Both(bm.Hierarchical):
        def usage(self, networks, motifs):
            return super().usage(networks, motifs)

        def weights(self, motifs, rank):
            return jnp.ones((motifs, rank)) / rank

    with pytest.raises(bm.InputError, match="prior of your own"):
        bm.fit_map(small, prior=Both())


def test_dims_come_from_plates_event_dims_and_the_number_of_motifs():
    def program(table, motifs):
        def step(level, _):
            with numpyro.plate("h", motifs):
                return (numpyro.sample("walk", dist.Normal(level)),) * 2

        numpyro.sample("three", dist.Normal().expand([3]).to_event(1))
        numpyro.sample("contrasts", dist.Normal().expand([motifs - 1]).to_event(1))
        with numpyro.plate("network", len(table)):
            numpyro.sample("mix", dist.Dirichlet(jnp.ones(2)), infer={"event_dims": ["part"]})
        numpyro.factor("penalty", -1.0)
        return jnp.exp(scan(step, jnp.zeros(motifs), None, length=len(table))[1])

    assert Program(program, TABLE, 3).dims == {
        "three": (("three_dim_0",), False),
        "contrasts": (("contrasts_dim_0",), True),
        "mix": (("network", "part"), False),
        "walk": (("walk_dim_0", "motif"), False),
    }


@pytest.mark.usefixtures("exact")
def test_the_model_and_the_intensity_are_those_of_the_definition(small):
    loadings, weights, usage = oracles.random_factors(np.random.default_rng(0), 3, 2, 2, 5)
    rates = bm.intensity(loadings, weights, usage)
    np.testing.assert_allclose(oracles.paper_tensor(rates), oracles.rates(loadings, weights, usage))
    options = {"motifs": 3, "rank": 2, "prior": "flat"}
    options["usage"] = lambda table, motifs: jnp.exp(normals(table, motifs))
    values = {"loadings": loadings, "weights": weights, "z": np.log(usage)}
    _, trace = log_density(bm.model, (small,), options, values)
    wanted = stats.poisson.logpmf(small.adjacency(), rates).sum((1, 2))
    np.testing.assert_allclose(trace["counts"]["fn"].log_factor, wanted)
    with pytest.raises(bm.InputError, match="not the shapes"):
        bm.intensity(loadings, weights, usage.T)
