import numpy as np
import pandas as pd
import pytest

import bayes_mrtensor as bm
from bayes_mrtensor.results.scoring import pooled_log_probabilities
from bayes_mrtensor.space import tiles


def test_pooled_score_is_a_smoothed_histogram(tensor):
    train, test = tensor.split()
    histogram = train.adjacency().sum("network") + 0.2
    wanted = (test.adjacency() * np.log(histogram / histogram.sum())).sum() / test.total
    assert bm.analysis.pooled_score(train, test) == pytest.approx(float(wanted))


@pytest.mark.parametrize("clumped", [False, True])
def test_the_pooled_baseline_is_no_straw_man_on_a_fine_grid(clumped):
    rng = np.random.default_rng(0)
    points = rng.random((20, 4))[rng.integers(20, size=5000)] if clumped else rng.random((5000, 4))
    events = pd.DataFrame(points, columns=["x", "y", "end_x", "end_y"]).assign(network=0)
    train, test = bm.tensorize(events, scales=6).split()
    coarse = bm.analysis.pooled_score(train.coarsen(3), test.coarsen(3))
    # The true cost of naming the fine cell, given the coarse one.
    cost = 0 if clumped else 3 * np.log(16)
    assert bm.analysis.pooled_score(train, test) == pytest.approx(coarse - cost, abs=0.01)


def test_the_pooled_baseline_splits_the_coarse_histogram(tournament):
    train = bm.tensorize(tournament.events, scales=4)
    every_cell = bm.Tensor.from_adjacency(np.ones((1, 256, 256), int))
    found = np.exp(pooled_log_probabilities(train, every_cell)).reshape(64, 4, 64, 4)
    histogram = train.adjacency(3).sum("network") + 0.2
    np.testing.assert_allclose(found.sum((1, 3)), histogram / histogram.sum())


def test_compare(point, approximate, posterior, tensor):
    fits = {"MAP": point, "SVI": approximate, "$Gibbs^$": posterior}
    table = bm.analysis.compare(fits, tensor)
    counts = tiles.to_grid(tensor.adjacency().values, 3)
    rates, histogram = point.intensity().values, counts.sum(0) + 0.2
    shares = rates / rates.sum((1, 2, 3, 4), keepdims=True)
    score = np.average(np.log(shares.clip(1e-12)), weights=counts)
    pooled = np.average(np.log(histogram / histogram.sum()), weights=counts.sum(0))
    np.testing.assert_allclose(
        table.loc["MAP", ["score", "gain"]].tolist(), [score, score - pooled], atol=1e-4
    )
    assert table["score"].nunique() == 3
    assert (table["matched"] >= 8).all()
    low, high = posterior.interval("intensity", scale=2)
    inside = (low <= point.intensity(scale=2)) & (point.intensity(scale=2) <= high)
    busy = posterior.intensity(scale=2).values >= 0.1
    assert table.loc["MAP", "inside_90"] == pytest.approx(inside.values[busy].mean(), abs=0.01)
    assert np.isnan(table.loc["$Gibbs^$", "inside_90"])
    bm.plot.comparison(fits, tensor)[0].figure.canvas.draw()


def test_compare_needs_a_posterior_of_the_same_data(point, posterior, tensor, small):
    with pytest.raises(bm.InputError, match="no posterior"):
        bm.analysis.compare({"MAP": point}, tensor)
    other = bm.fit_map(small, motifs=6, rank=3, prior="flat", max_iter=1, progress=False)
    with pytest.raises(bm.InputError, match="different data"):
        bm.analysis.compare({"other": other, "Gibbs": posterior}, tensor)


@pytest.mark.filterwarnings("ignore::bayes_mrtensor.FitWarning")
def test_standard_errors_are_paired_and_clustered_by_network(small):
    train, held_out = small.split(0.5)
    options = {"motifs": 6, "rank": 3, "progress": False}
    fits = {"MAP": bm.fit_map(train, **options), "SVI": bm.fit_svi(train, draws=1, **options)}
    table, counts = bm.analysis.compare(fits, held_out), held_out.adjacency().values.reshape(5, -1)
    logs = {}
    for name, fit in fits.items():
        rates = fit.intensity().stack(cell=fit.motif(0).dims).values
        order = bm.space.tiles.to_grid(np.arange(256).reshape(16, 16), 2).ravel()
        logs[name] = np.log(rates / rates.sum(1, keepdims=True))[:, np.argsort(order)]
    best, other = table["score"].idxmax(), table["score"].idxmin()
    lead = logs[best] - logs[other]
    residuals = lead - np.average(lead, weights=counts)
    variance = max(((counts * residuals).sum(1) ** 2).sum() * 5 / 4, (counts * residuals**2).sum())
    assert table.loc[best, ["behind", "behind_error"]].tolist() == [0, 0]
    assert table.loc[other, "behind"] == pytest.approx(np.average(lead, weights=counts), 1e-3)
    assert table.loc[other, "behind_error"] == pytest.approx(variance**0.5 / counts.sum(), 1e-3)
