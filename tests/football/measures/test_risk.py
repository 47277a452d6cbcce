import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import bayes_mrtensor as bm
from bayes_mrtensor.football.measures import risk
from bayes_mrtensor.football.measures.catalogue import Passes

POINTS = np.random.default_rng(0).random((20_000, 4))


def expected(points, done, **options):
    return risk.expected(points, done, **{"directed": True, "adapt": True} | options)


def test_it_is_mirrored_and_knows_no_length():
    odds = risk.log_odds(POINTS)
    np.testing.assert_allclose(
        risk.log_odds([0, 1, 0, 1] + POINTS * [1, -1, 1, -1]), odds, atol=1e-9
    )
    cut_out = np.c_[POINTS[:, :2], 0.95 * POINTS[:, :2] + 0.05 * POINTS[:, 2:]]
    np.testing.assert_allclose(risk.log_odds(cut_out), odds, atol=1e-9)
    back, forward, cross = expit(
        risk.log_odds(np.array([[0.5, 0.5, 0.3, 0.5], [0.5, 0.5, 0.7, 0.5], [0.9, 0.1, 0.9, 0.5]]))
    )
    assert back > 0.9 > forward > cross


def test_its_level_follows_the_data_unless_told_not_to():
    truth = expit(risk.log_odds(POINTS) - 0.7)
    done = np.random.default_rng(1).random(len(POINTS)) < truth
    np.testing.assert_allclose(expected(POINTS, done), truth, atol=0.015)
    np.testing.assert_allclose(expected(POINTS, done, adapt=False), expit(risk.log_odds(POINTS)))


@pytest.mark.parametrize("directed", [True, False])
def test_a_missing_end_does_not_give_the_outcome_away(directed):
    rng = np.random.default_rng(2)
    points = np.tile([0.9, 0.1, 0.9, 0.5], (4000, 1))
    done = rng.random(len(points)) < 0.35
    points[~done & (rng.random(len(points)) < (0.3 if directed else 1)), 2:] = np.nan
    chances, blocked = expected(points, done, directed=directed), np.isnan(points[:, 2])
    assert chances[blocked].min() >= chances[~blocked].max()
    assert chances.mean() == pytest.approx(done.mean(), abs=0.005)


@pytest.mark.slow
def test_it_holds_on_the_world_cup(data):
    path = data / "world_cup_2018_passes.csv.gz"
    rows = Passes.of(bm.read_tensor(path, pitch="wyscout", direction="infer", quiet=True)).rows
    assert (len(rows), rows["end_x"].isna().sum()) == (56_455, 495)
    chance, done = rows.dropna(subset="end_x")[["expected", "completed"]].T.to_numpy(float)
    assert -np.log(np.where(done, chance, 1 - chance)).mean() <= 0.355
    assert (
        pd.Series(done - chance).groupby(pd.qcut(chance, 10, labels=False)).mean().abs().max()
        < 0.02
    )
