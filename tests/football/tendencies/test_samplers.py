"""The NumPy samplers against the NumPyro models, by NUTS and by the ranks of the truth."""

from functools import partial

import jax
import numpy as np
import pytest
from numpyro.infer import MCMC, NUTS, Predictive
from scipy import stats

from bayes_mrtensor.football.measures.axes import Axes
from bayes_mrtensor.football.tendencies import model as tendencies
from bayes_mrtensor.football.tendencies.model import Appearances, Schedule, TeamPriors
from bayes_mrtensor.football.tendencies.samplers import PlayerSampler, TeamSampler

pytestmark = pytest.mark.slow
HABITS = np.array([[1, 0, 0], [0, 0.6, 0.8]])
SPREADS = np.array([[1.2, 0.5, 0.3], [0.6, 0.4, 0.2]])
AXES = Axes(
    *[None] * 3,
    SPREADS,
    np.array([-0.7, 0, 0.4]),
    np.array([-0.6, 0.1, 0.5]),
    None,
    HABITS,
    np.eye(2)[[0, 0, 1]],
)
# Five matches with both sides, and two with one.
TEAM, OPPONENT = np.array(
    [[0, 1, 2, 3, 0, 2, 1, 3, 0, 1, 2, 3], [1, 0, 3, 2, 2, 0, 3, 1, 1, 0, 4, 4]]
)
SCHEDULE = Schedule(
    5,
    TEAM,
    OPPONENT,
    np.r_[np.arange(10) ^ 1, -1, -1],
    np.r_[[0.5, -0.5] * 5, 0, 0.5],
    np.random.default_rng(0).uniform(0.4, 2, (12, 3)),
    np.random.default_rng(0).random((2, 5, 2)) < 0.7,
)
# Under the default's heavy tails, NUTS diverges and is no oracle.
PRIORS = TeamPriors(
    departure_freedom=10.0, mean=1.0, side=0.3, scale=0.5, habit_share=(3.0, 5.0), habit_size=2.0
)


def drawn(sampler, draws, thin=1):
    records = []
    for step in range(-30, draws * thin):
        sampler.sweep()
        records += [sampler.record()] * (step >= 0 and step % thin == 0)
    return {name: np.concatenate([one[name] for one in records]) for name in records[0]}


def simulated(axes, number):
    model = partial(tendencies.teams, SCHEDULE, axes, priors=PRIORS)
    sites = jax.device_get(Predictive(model, num_samples=number)(jax.random.key(0)))
    scores, second = np.empty((number, 12, 3)), np.isin(np.arange(12), [1, 3, 5, 7, 9])
    scores[:, ~second], scores[:, second] = sites["first_sides"], sites["second_sides"]
    return sites, scores


def assert_alike(ours, model, names):
    mcmc = MCMC(
        NUTS(model, target_accept_prob=0.97), num_warmup=500, num_samples=20_000, progress_bar=False
    )
    mcmc.run(jax.random.key(0))
    for name in names:
        theirs = np.asarray(mcmc.get_samples()[name])
        gaps = np.quantile(ours[name], [0.1, 0.5, 0.9], 0) - np.quantile(theirs, [0.1, 0.5, 0.9], 0)
        assert np.abs(gaps / theirs.std(0)).max() < 0.15, name


@pytest.mark.long
def test_without_habits_the_teams_posterior_is_that_of_nuts():
    axes = AXES._replace(habits=HABITS[:0])
    (scores,) = simulated(axes, 1)[1]
    ours = drawn(TeamSampler(SCHEDULE, axes, scores, 100, np.random.default_rng(0), PRIORS), 300)
    model = partial(tendencies.teams, SCHEDULE, axes, scores, PRIORS)
    assert_alike(ours, model, ("effects", "mean", "side", "precision", "scale"))


def test_with_habits_the_truth_has_a_uniform_rank():
    truth, scores = simulated(AXES, 120)
    names, ranks = ("effects", "mean", "precision", "scale", "habit_share"), []
    for case, own in enumerate(scores):
        sampler = TeamSampler(SCHEDULE, AXES, own, 49, np.random.default_rng(case), PRIORS)
        ours = drawn(sampler, 1)
        ranks.append({name: (ours[name] < truth[name][case]).sum(0) for name in names})
    for name in names:
        own = np.reshape([one[name] for one in ranks], (len(ranks), -1))
        uniform = (own + np.random.default_rng(0).random(own.shape)) / 50
        assert stats.kstest(uniform, "uniform").pvalue.min() > 0.005 / own.shape[1], name
        if name == "effects":
            assert np.mean(np.abs(uniform - 0.5) < 0.45) == pytest.approx(0.9, abs=0.02)


def test_the_players_posterior_is_that_of_nuts():
    rng = np.random.default_rng(0)
    rows = Appearances(8, rng.integers(7, size=30), rng.uniform(0.001, 0.01, 30), 0.05)
    gaps = np.asarray(
        Predictive(tendencies.players, num_samples=1)(jax.random.key(1), rows)["gaps"][0]
    )
    ours = drawn(PlayerSampler(rows, gaps, 100, rng), 300)
    assert_alike(ours, partial(tendencies.players, rows, gaps), ("effects", "spreads"))
