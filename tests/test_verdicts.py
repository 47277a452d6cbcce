"""The verdicts claim no more than the data support."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_mrtensor as bm
from bayes_mrtensor import encoding
from bayes_mrtensor.fitting import evaluation
from bayes_mrtensor.inference.loop import ascend, progress_bar
from bayes_mrtensor.report import verdicts

FLAT = {"motifs": 6, "rank": 3, "prior": "flat", "max_iter": 30, "progress": False}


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
    fit = bm.fit_map(small, **FLAT)
    train, held_out = small.split(0.8, seed=3)
    rates = bm.fit_map(train, **FLAT).intensity().values.reshape(5, -1)
    counts = encoding.to_grid(held_out.adjacency().values, 2).reshape(5, -1)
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


def test_a_page_refits_only_when_asked_and_only_once(small, tmp_path, monkeypatch):
    refits, fit = [], bm.fit_map(small, **FLAT)
    monkeypatch.setitem(
        evaluation.METHODS, "map", lambda *a, **k: refits.append(1) or bm.fit_map(*a, **k)
    )
    monkeypatch.setattr("bayes_mrtensor.report.outputs.write", lambda *_: None)
    bm.write_report(fit, tmp_path, evaluate=False)
    assert (refits, verdicts.on_baseline(fit).headline) == ([], "Not checked on held-out events")
    bm.write_report(fit, tmp_path, progress=False)
    fit.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(bm.evaluate(bm.load(tmp_path / "fit.nc")), bm.evaluate(fit))
    assert refits == [1]


@pytest.mark.parametrize(("beyond", "tone"), [(0, "mixed"), (1, "good")])
def test_motifs_must_add_to_the_pass_count(tournament, point, beyond, tone):
    """Goals follow the count. The shares show the count too, and perhaps something more."""
    crosses = tournament.usage.sel(motif="crosses") / tournament.usage.sum("motif")
    rng, tones = np.random.default_rng(0), []
    for _ in range(4):
        goals = rng.poisson(300 * crosses)
        passes = np.round(1e4 * (rng.uniform(1, 2, 56) if beyond else crosses.values * 10))
        order = pd.Index(tournament.usage["network"]).get_indexer(point.tensor.networks)
        counts = np.zeros((56, 64, 64), int)
        counts[:, 0, 0] = passes[order]
        tensor = bm.Tensor.from_adjacency(counts, networks=point.tensor.networks)
        table = point.tensor.table.assign(goals_for=goals[order], goals_against=rng.poisson(1, 56))
        fit = replace(point, tensor=replace(tensor, table=table))
        tones.append(
            verdicts.on_outcomes(bm.analysis.validate(fit, permutations=39), "passes").tone
        )
    assert tones == [tone] * 4


@pytest.mark.parametrize(
    ("loss", "wanted"),
    [
        (lambda t: 1000 * np.exp(-t / 50), (True, False)),
        (lambda t: 0.2 * t, (False, True)),
        (lambda t: 0.5 * abs(t - 250), (False, True)),
        (lambda t: 0.5 * max(t - 200, 0), (False, True)),
        (lambda t: -t, (False, False)),
    ],
    ids=["levels off", "rises", "falls and then rises", "is level and then rises", "keeps falling"],
)
def test_a_rising_loss_has_not_settled(loss, wanted):
    noise = np.random.default_rng(0).normal(0, 3, 1000)
    found = ascend(
        lambda t: (t + 1, loss(t) + noise[t]),
        0,
        max_iter=1000,
        threshold=0.01,
        bar=progress_bar("", None, False),
    )
    assert (found.settled, found.worsening) == wanted


def test_every_fit_has_a_status_with_a_remedy(small, point, approximate, anchored):
    assert {fit.status for fit in (point, approximate, anchored)} == {bm.Status.CONVERGED}
    stopped = bm.fit_map(small, **FLAT | {"max_iter": 1})
    assert stopped.status is bm.Status.ITERATION_LIMIT
    assert "max_iter" in stopped.status.remedy
    assert all(status.remedy.endswith(".") for status in bm.Status)
