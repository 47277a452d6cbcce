import numpy as np
import pytest

import bayes_mrtensor as bm
from bayes_mrtensor.models import likelihood
from bayes_mrtensor.models.factors import Factors, Parameters
from bayes_mrtensor.results.draws import Draws
from tests.support import oracles


@pytest.mark.parametrize("scale", [1, 2, 5])
def test_a_motifs_ends_are_its_margins(scale, monkeypatch):
    monkeypatch.setattr("bayes_mrtensor.results.draws._CHUNK_ENTRIES", 1024)
    loadings, weights, usage = oracles.random_factors(np.random.default_rng(0), 1, 3, 5, 2)
    draws = Draws.of_point(Parameters(Factors(loadings, weights, usage)), bm.Flat())
    whole = likelihood.motif_matrices(loadings[:, :, : 2 * scale], weights)[0]
    np.testing.assert_allclose(draws.motif(0, scale), whole, rtol=1e-4)
    np.testing.assert_allclose(draws.ends(0, scale), [whole.sum(1), whole.sum(0)], rtol=1e-4)
