import numpy as np
import pytest

import bayes_mrtensor as bm
from bayes_mrtensor.results import alignment
from tests.support import oracles

pytestmark = pytest.mark.filterwarnings("ignore::bayes_mrtensor.FitWarning")


def test_alignment_undoes_switching_and_flags_a_motif_that_chains_disagree_on():
    rng = np.random.default_rng(0)
    loadings, weights, usage = oracles.random_factors(rng, 4, 1, 2, 6)
    usage = usage / usage.sum(0) * [400, 300, 200, 100]
    sites = {
        "loadings": np.tile(loadings, (2, 9, 1, 1, 1, 1)),
        "weights": np.tile(weights, (2, 9, 1, 1)),
        "usage": np.tile(usage, (2, 9, 1, 1)),
    }
    sites["loadings"][:, :, 3] = np.eye(4)[:2, None, None, None]
    for position in np.ndindex(2, 9):
        order = rng.permutation(4)
        sites["loadings"][position] = sites["loadings"][position][order]
        sites["usage"][position] = sites["usage"][position][:, order]
    draws = alignment.aligned(sites, {})
    np.testing.assert_allclose(draws.sites["usage"], np.tile(usage, (2, 9, 1, 1)))
    np.testing.assert_allclose(
        draws.sites["loadings"][:, :, :3], np.tile(loadings[:3], (2, 9, 1, 1, 1, 1))
    )
    np.testing.assert_allclose(draws.stability, [1, 1, 1, 0], atol=1e-6)


def test_stability_sees_the_finest_scale():
    loadings, weights, usage = oracles.random_factors(np.random.default_rng(0), 1, 2, 4, 3)
    other = loadings.copy()
    other[:, :, 6:] = other[:, :, 6:, ::-1]
    samples = {"loadings": np.stack([[loadings] * 8, [other] * 8])}
    samples |= {
        k: np.tile(v, (2, 8, 1, 1)) for k, v in {"weights": weights, "usage": usage}.items()
    }
    fit = bm.from_samples(
        samples, bm.Tensor.from_adjacency(np.tile(np.eye(256, dtype=int), (3, 1, 1)))
    )
    a, b = (oracles.rates(own, weights, usage).ravel() for own in (loadings, other))
    wanted = a @ b / np.linalg.norm(a) / np.linalg.norm(b)
    assert wanted < 0.9
    assert fit.stability.item() == pytest.approx(wanted, abs=1e-5)


def test_a_small_networks_own_motif_is_listed_and_every_event_counts():
    counts = np.zeros((3, 4, 4), int)
    counts[:, 0, 0], counts[2, 3, 3], counts[0, 1, 1] = (90_000, 90_000, 10), 140, 50
    samples = {
        "loadings": np.tile(np.eye(4)[[0, 3, 1], None, None], (1, 8, 1, 1, 2, 1)),
        "weights": np.ones((1, 8, 3, 1)),
        "usage": np.tile(counts[:, [0, 3, 1], [0, 3, 1]], (1, 8, 1, 1)),
    }
    fit = bm.from_samples(samples, bm.Tensor.from_adjacency(counts))
    np.testing.assert_allclose(fit.rates, [90_050, 90_000, 150])
    np.testing.assert_allclose(fit.shares[2], [10 / 150, 140 / 150], rtol=1e-5)
