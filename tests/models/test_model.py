import jax
import numpy as np
import pytest
from numpyro import handlers
from numpyro.infer import Predictive
from numpyro.infer.util import log_density

import bayes_mrtensor as bm
from bayes_mrtensor.models.factors import FACTORS, Factors
from tests.support import oracles
from tests.support.arrays import factors
from tests.support.settings import SIZES


@pytest.mark.parametrize(
    "prior",
    ["hierarchical", *(pytest.param(p, marks=pytest.mark.slow) for p in ("log-sum", "flat"))],
)
def test_predictive_draws_tensors(prior):
    draws = Predictive(bm.model, num_samples=40)(
        jax.random.key(0), networks=3, scales=2, prior=prior, **SIZES
    )
    counts = np.asarray(draws["counts"])
    assert counts.shape == (40, 3, 16, 16)
    assert all(np.isfinite(value).all() for value in draws.values())
    sites = (np.asarray(draws[name], float) for name in FACTORS)
    rates = np.array([oracles.rates(*draw) for draw in zip(*sites, strict=True)])
    drawn = np.array([oracles.paper_tensor(draw) for draw in counts])
    busy = rates > 2
    assert busy.sum() > 200
    assert np.mean((drawn - rates)[busy] ** 2 / rates[busy]) == pytest.approx(1, abs=0.25)
    assert bm.Tensor.from_adjacency(counts.sum(0)).total == counts.sum()


def test_a_wrong_shape_is_refused(small):
    loadings, weights, usage, _ = factors(0)
    with pytest.raises(bm.InputError, match="shapes"):
        handlers.seed(bm.observe, 0)(loadings, weights, usage[:3], small)


@pytest.mark.usefixtures("as_if_large")
def test_the_model_has_forward_gradients_too(small):
    sites = Factors(*oracles.random_factors(np.random.default_rng(0), 2, 2, 2, 5))._asdict()
    sites |= {"popularity": np.ones(2), "volume": np.ones(5), "concentration": np.ones(2)}

    def density(weights):
        given = sites | {"weights": weights}
        return log_density(bm.model, (small,), {"motifs": 2, "rank": 2}, given)[0]

    forward, reverse = (jax.jit(way(density))(sites["weights"]) for way in (jax.jacfwd, jax.grad))
    np.testing.assert_allclose(forward, reverse, rtol=1e-4)
