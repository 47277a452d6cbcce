import itertools

import numpy as np
import pytest

import bayes_mrtensor as bm
from bayes_mrtensor.inference import em
from bayes_mrtensor.inference import start as resizing
from bayes_mrtensor.inference.start import random_start
from bayes_mrtensor.models.cells import Cells
from bayes_mrtensor.models.factors import Parameters
from tests.support import oracles
from tests.support.arrays import assert_same
from tests.support.settings import FLAT, PENALISED


@pytest.mark.usefixtures("exact")
def test_em_is_appendix_a(problem):
    x, start, state, cells = problem
    *simplexes, usage = oracles.expected_counts(x, *start)
    wanted = [z / z.sum(-1, keepdims=True) for z in simplexes]
    assert_same(em.step(state, cells, FLAT)[0], (*wanted, usage))


@pytest.mark.parametrize(
    "prior",
    [
        FLAT,
        PENALISED,
        bm.LogSum(beta_usage=60, beta_weights=60, largest_total=1e5),
        bm.Hierarchical(),
    ],
)
@pytest.mark.usefixtures("exact")
def test_em_never_worsens(small, prior):
    cells = Cells.of(small)
    for seed in range(3):
        start = random_start(np.random.default_rng(seed), prior, cells, 32, 3)
        trace = [value for _, value in itertools.islice(em.iterates(start, cells, prior), 150)]
        assert np.diff(trace).max() < 1e-9
        assert trace[-1] < trace[0] - 50


@pytest.mark.usefixtures("exact")
class TestExtrapolation:
    def path(self, small, sweeps, **options):
        cells = Cells.of(small)
        first = random_start(np.random.default_rng(0), FLAT, cells, 32, 3)
        return cells, list(itertools.islice(em.iterates(first, cells, FLAT, **options), sweeps))

    def test_it_needs_a_third_of_the_sweeps(self, small):
        plain, pushed = self.path(small, 1000, extrapolate=False)[1], self.path(small, 333)[1]
        assert pushed[-1][1] < plain[-1][1]

    def test_each_state_is_normalised_and_has_its_own_objective(self, small):
        cells, path = self.path(small, 200)
        for state, value in path[::7]:
            np.testing.assert_allclose(state.factors.loadings.sum(-1), 1)
            np.testing.assert_allclose(state.factors.weights.sum(-1), 1)
            assert em.objective(em.objective_at(state, cells, FLAT)) == pytest.approx(value)

    def test_a_push_that_overshoots_is_dropped(self, small, monkeypatch):
        def spoil(state, *_):
            return Parameters(state.factors._replace(usage=state.factors.usage * 2))

        monkeypatch.setattr(em, "push", spoil)
        spoilt, plain = self.path(small, 60)[1], self.path(small, 60, extrapolate=False)[1]
        assert [value for _, value in spoilt] == [value for _, value in plain]

    def test_it_survives_dropping_motifs(self, small, monkeypatch):
        prior = bm.LogSum(beta_usage=3, beta_weights=1)
        options = {"motifs": 32, "rank": 3, "prior": prior, "max_iter": 200, "progress": False}
        monkeypatch.setattr(em, "_PLAIN_SWEEPS", 1)
        monkeypatch.setattr(resizing, "_DEAR", 0)
        assert np.diff(bm.fit_map(small, **options).trace).max() < 1e-9
