import numpy as np
import pandas as pd
import pytest
from scipy.linalg import block_diag

import bayes_mrtensor as bm
from bayes_mrtensor.football import atlas
from bayes_mrtensor.football.measures import axes
from bayes_mrtensor.football.measures.catalogue import MEASURES
from bayes_mrtensor.football.team_matches import Played


@pytest.mark.parametrize("failures", [True, False])
@pytest.mark.parametrize("first", [0, 44], ids=["with motifs", "measures alone"])
def test_within_a_block_the_axes_whiten_the_noise_and_part_the_teams(failures, first):
    leagues = axes.of_the_leagues(failures=failures)
    kinds, own = pd.Index(leagues["kinds"][first:]), np.s_[first:, first:]
    found = axes.Axes.of(kinds, leagues)
    assert set(kinds) - set(atlas.load().names) == {
        name for name, one in MEASURES.items() if failures or one.needs not in ("failures", "ends")
    }
    sizes = [len(found.scales) - 2 - 4 * failures, *[4] * failures, 2]
    assert found.scales.sum(0).tolist() == [sizes[0], *[1] * sum(sizes[1:])]
    size, together = len(kinds) - (first == 0), block_diag(*(np.ones((n, n)) for n in sizes))
    noise, between = (
        found.scores.T @ matrix[own] @ found.scores * together
        for matrix in (leagues["noise"], leagues["team"] + leagues["opponent"])
    )
    np.testing.assert_allclose(noise, np.eye(size), atol=1e-6)
    np.testing.assert_allclose(between, np.diag(np.diag(between)), atol=1e-6)
    np.testing.assert_allclose(
        (found.loadings**2).sum(0), np.diag(leagues["noise"][own]), rtol=1e-4
    )
    np.testing.assert_allclose(found.loadings @ found.scores, np.eye(size), atol=1e-6)


def test_the_shares_are_unbiased_however_unusual_the_mix():
    mix = np.random.default_rng(0).dirichlet(np.full(44, 0.3), 2)
    counts = np.tensordot(1e9 * mix, atlas.load().flows(3), 1).round()
    tensor = bm.Tensor.from_adjacency(counts).with_matches(
        pd.DataFrame({"network": [0, 1], "team": ["A", "B"]})
    )
    np.testing.assert_allclose(axes.motif_shares(tensor, Played.of(tensor)), mix, atol=1e-4)
