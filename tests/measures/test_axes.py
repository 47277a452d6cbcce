import numpy as np
import pandas as pd
import pytest

import bayes_mrtensor as bm
from bayes_mrtensor.data.team_matches import Played
from bayes_mrtensor.measures import axes
from bayes_mrtensor.measures.catalogue import MEASURES
from bayes_mrtensor.references import atlas


@pytest.mark.parametrize("failures", [True, False])
@pytest.mark.parametrize("first", [0, 44], ids=["with motifs", "measures alone"])
def test_the_axes_whiten_the_noise_and_part_the_teams(failures, first):
    leagues = axes.of_the_leagues(failures=failures)
    kinds, own = pd.Index(leagues["kinds"][first:]), np.s_[first:, first:]
    found = axes.Axes.of(kinds, leagues)
    assert set(kinds) - set(atlas.load().names) == {
        name for name, one in MEASURES.items() if failures or one.needs not in ("failures", "ends")
    }
    size = len(kinds) - (first == 0)  # the shares sum to 1
    np.testing.assert_allclose(
        found.scores.T @ leagues["noise"][own] @ found.scores, np.eye(size), atol=1e-6
    )
    np.testing.assert_allclose(found.loadings.T @ found.loadings, leagues["noise"][own], atol=1e-7)
    between = found.scores.T @ (leagues["team"] + leagues["opponent"])[own] @ found.scores
    np.testing.assert_allclose(between, np.diag(np.diag(between)), atol=1e-6)


def test_the_shares_are_unbiased_however_unusual_the_mix():
    mix = np.random.default_rng(0).dirichlet(np.full(44, 0.3), 2)
    counts = np.tensordot(1e9 * mix, atlas.load().flows(3), 1).round()
    tensor = bm.Tensor.from_adjacency(counts).with_matches(
        pd.DataFrame({"network": [0, 1], "team": ["A", "B"]})
    )
    np.testing.assert_allclose(axes.motif_shares(tensor, Played.of(tensor)), mix, atol=1e-4)
