"""The verdicts claim no more than the data support."""

import numpy as np
import pytest
from scipy import stats

import bayes_mrtensor as bm
from bayes_mrtensor.fitting import evaluation
from bayes_mrtensor.report import verdicts
from bayes_mrtensor.space import tiles
from tests.support.settings import QUICK_FLAT


@pytest.mark.slow
def test_networks_that_differ_and_networks_that_do_not(league, anchored):
    gains = bm.evaluate(anchored, progress=False)
    assert list(gains.index) == ["pooled histogram", "one pattern"]
    assert gains.loc["pooled histogram", "gain"] > gains.loc["one pattern", "gain"] > 0
    assert verdicts.on_baseline(anchored).tone == "good"

    dealt = league.events.assign(
        network=league.events["network"].sample(frac=1, random_state=0).values
    )
    alike = bm.fit_mcmc(bm.tensorize(dealt), prior="atlas", progress=False)
    smoothing, differences = bm.evaluate(alike, progress=False)["gain"]
    assert smoothing > 0.1
    assert differences < 0
    assert verdicts.on_baseline(alike).tone == "mixed"


def test_one_pattern_is_the_refit_pooled(small):
    fit = bm.fit_map(small, **QUICK_FLAT)
    train, held_out = small.split(0.8, seed=3)
    rates = bm.fit_map(train, **QUICK_FLAT).intensity().values.reshape(5, -1)
    counts = tiles.to_grid(held_out.adjacency().values, 2).reshape(5, -1)
    ratios = np.log(
        (rates / rates.sum(1, keepdims=True)).clip(1.6e-11)
        / (rates.sum(0) / rates.sum()).clip(1.6e-11)
    )
    gain = bm.evaluate(fit, seed=3, progress=False).loc["one pattern", "gain"]
    assert gain == pytest.approx(np.average(ratios, weights=counts), abs=1e-3)


def test_the_error_respects_networks():
    tensor = bm.Tensor.from_adjacency(np.full((10, 4, 4), 50))
    by_network = np.arange(10.0) ** 2
    assert evaluation.standard_error(by_network.repeat(16), tensor) == pytest.approx(
        stats.sem(by_network)
    )
    by_cell = np.tile(np.arange(16.0), 10)
    assert evaluation.standard_error(by_cell, tensor) == pytest.approx(
        stats.sem(by_cell.repeat(50), ddof=0)
    )
