import numpy as np
import pytest

import bayes_mrtensor as bm
from bayes_mrtensor.inference import em
from bayes_mrtensor.inference.start import compact
from bayes_mrtensor.models.cells import Cells
from bayes_mrtensor.models.factors import Factors, Parameters, on_device
from tests.support import oracles
from tests.support.settings import PENALISED, SMALL


class Mine(bm.Hierarchical):
    pass


def test_dropping_dead_motifs_changes_nothing(small):
    cells = Cells.of(small)
    loadings, weights, usage = oracles.random_factors(np.random.default_rng(0), 32, 3, 2, 5)
    state = on_device(Parameters(Factors(loadings, weights, usage * (np.arange(32) % 4 == 1))))
    whole, part = (em.step(s, cells, PENALISED)[0].factors.usage for s in (state, compact(state)))
    assert part.shape == (5, 16)
    np.testing.assert_allclose(part[:, :8], whole[:, 1::4], rtol=1e-4)


def test_planted_motifs_are_recovered_and_the_surplus_pruned(tournament, point):
    assert oracles.matched_cosines(tournament.motifs, point).min() >= 0.95
    assert len(point.ranks) <= 10
    assert point.ranks.mean() < 3
    assert point.converged


@pytest.mark.slow
def test_default_beats_the_target_on_real_passes(data):
    events = bm.read_events(data / "world_cup_2018_passes.csv.gz", bounds=(0, 100, 0, 100))
    held_out = np.random.default_rng(0).random(48_086) >= 0.8
    fit = bm.fit_map(bm.tensorize(events[~held_out]), progress=False)
    assert fit.score(bm.tensorize(events[held_out])) >= -7.06


@pytest.mark.parametrize("algorithm", ["em", "gauss-seidel"])
def test_the_penalty_shrinks_motifs_and_ranks(small, algorithm):
    prior = bm.LogSum(beta_usage=25, beta_weights=25)
    fit = bm.fit_map(
        small, motifs=20, rank=3, prior=prior, algorithm=algorithm, max_iter=60, progress=False
    )
    assert 1 <= len(fit.ranks) < 20
    assert 1 <= fit.ranks.min() < 3
    assert np.isfinite(fit.trace).all()
    assert np.isfinite(fit.intensity()).all()


def test_both_algorithms_find_a_hierarchical_mode(small):
    fit = bm.fit_map(small, algorithm="gauss-seidel", **SMALL)
    assert np.diff(fit.trace).max() < 1e-2
    polished = bm.fit_map(small, init=fit, progress=False)
    assert polished.trace[0] == pytest.approx(fit.trace[-1], abs=0.01)
    assert polished.trace[-1] == pytest.approx(fit.trace[-1], abs=0.5)


def test_each_algorithm_has_its_own_reading_of_beta(small):
    whole, part = (
        bm.fit_map(small, prior="log-sum", algorithm=name, max_iter=1, **SMALL).prior
        for name in ("em", "gauss-seidel")
    )
    beta = 0.001 * small.nnz
    assert (whole.beta_usage, whole.beta_weights) == (beta, beta)
    assert (part.beta_usage, part.beta_weights) == (beta / 5, beta / 4)


def test_seeds_restarts_and_warm_starts(small):
    def fit(**options):
        return bm.fit_map(small, prior="flat", **({"max_iter": 20} | SMALL | options))

    first = fit()
    assert (first.converged, len(first.trace)) == (False, 21)
    assert "max_iter=20" in first.stop_reason
    assert fit().usage.equals(first.usage)
    assert not fit(seed=1).usage.equals(first.usage)
    assert fit(restarts=12).trace[-1] < first.trace[-1]
    np.testing.assert_allclose(fit(init=first).trace, fit(max_iter=40).trace[20:], rtol=1e-5)


def test_a_warm_start_carries_over_to_other_data(small):
    earlier = bm.fit_map(
        small.select([0, 1]), prior=bm.LogSum(beta_usage=9, beta_weights=9), **SMALL
    )
    for prior in ("flat", "hierarchical"):
        fit = bm.fit_map(small, prior=prior, init=earlier, progress=False)
        np.testing.assert_allclose(fit.usage.sum("motif"), small.totals, rtol=0.02)


@pytest.mark.parametrize("prior", ["hierarchical", "log-sum", "flat"])
def test_one_event_and_an_empty_network(prior):
    counts = np.zeros((2, 4, 4))
    counts[0, 1, 2] = 1
    tensor = bm.Tensor.from_adjacency(counts)
    fit = bm.fit_map(tensor, prior=prior, **SMALL)
    np.testing.assert_allclose(fit.shares.sum("motif"), 1, rtol=1e-5)
    assert np.log(0.5) < fit.score(tensor) <= 1e-6


def test_the_progress_bar_can_be_turned_off(small, capsys):
    bm.fit_map(small, prior="flat", max_iter=2, **SMALL)
    assert capsys.readouterr() == ("", "")
    bm.fit_map(small, prior="flat", max_iter=2, **(SMALL | {"progress": True}))
    assert "Optimizing" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"motifs": 0}, "motifs must be"),
        ({"rank": 1.5}, "rank must be"),
        ({"prior": "lasso"}, "'hierarchical', 'atlas', 'log-sum', 'flat'"),
        ({"prior": Mine()}, "prior of your own"),
        ({"prior": bm.Hierarchical(concentration=[1.0])}, "2 scales"),
        ({"prior": bm.LogSum(beta_usage=1e6)}, "removed every motif"),
        ({"algorithm": "newton"}, "'em', 'gauss-seidel'"),
        ({"tol": float("nan")}, "tol must be"),
        ({"max_iter": 0}, "max_iter must be"),
        ({"seed": -1}, "seed must be"),
        ({"init": "fit.nc"}, "earlier fit"),
    ],
)
def test_bad_settings(small, options, message):
    with pytest.raises(bm.InputError, match=message):
        bm.fit_map(small, **(SMALL | options))
