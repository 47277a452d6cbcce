import jax
import numpy as np
import pytest

import bayes_mrtensor as bm
from bayes_mrtensor.inference.gibbs.allocation import Events, allocate_to_motifs
from bayes_mrtensor.models.factors import Factors
from bayes_mrtensor.results.fit import contents
from tests.support import oracles


def test_events_go_to_motifs_by_their_rates(small):
    factors = Factors(*oracles.random_factors(np.random.default_rng(0), 3, 2, 2, 5))
    keys = jax.random.split(jax.random.key(0), 500)
    drawn = jax.jit(jax.vmap(lambda key: allocate_to_motifs(key, factors, Events.of(small)).usage))(
        keys
    )
    counts = small.adjacency().values.reshape(5, 4, 4, 4, 4).transpose(1, 3, 2, 4, 0)
    wanted = oracles.expected_counts(counts, *factors[:3])[2]
    np.testing.assert_allclose(drawn.mean(0), wanted, atol=1)


@pytest.mark.slow
def test_the_events_do_not_speak_for_the_motifs_again(bundles):
    sites, reference = contents(bundles).draws.sites, bundles.prior.reference
    assert not np.ptp(sites["loadings"], axis=(0, 1)).any()
    np.testing.assert_allclose(
        sites["weights"][0, 0] * reference.by_component.sum(1)[:, None],
        reference.by_component,
        rtol=1e-4,
    )


@pytest.mark.parametrize(
    "fit", [bm.fit_map, bm.fit_svi, lambda *a, **k: bm.fit_mcmc(*a, sampler="nuts", **k)]
)
def test_other_methods_refuse_it(small, fit):
    with pytest.raises(bm.InputError, match="Gibbs sampler can hold"):
        fit(small, prior="pinned")
