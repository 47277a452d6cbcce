import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpyro import handlers
from numpyro.infer.util import log_density, potential_energy, unconstrain_fn

import bayes_mrtensor as bm
from bayes_mrtensor.inference import em
from bayes_mrtensor.models.cells import Cells
from bayes_mrtensor.models.factors import Hyper, Parameters
from tests.support.arrays import factors
from tests.support.settings import SIZES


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
            ours = em.objective_at(Parameters(values), Cells.of(small), prior)
            pairs.append((em.objective(ours), -density))
        self.assert_constant(pairs)

    def test_hierarchical_in_unconstrained_coordinates(self, small):
        prior = bm.Hierarchical(weight_concentration=0.7)
        hyper = Hyper(jnp.array([0.2, 1.0, 6.0]), jnp.arange(1.0, 6.0), jnp.array([0.05, 0.4]))
        given, options = handlers.condition(bm.model, hyper._asdict()), SIZES | {"prior": prior}
        pairs = []
        for values in map(factors, range(4)):
            free = unconstrain_fn(given, (small,), options, values._asdict())
            ours = em.objective_at(Parameters(values, hyper), Cells.of(small), prior)
            pairs.append((em.objective(ours), potential_energy(given, (small,), options, free)))
        self.assert_constant(pairs)
