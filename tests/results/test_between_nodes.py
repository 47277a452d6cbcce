"""A fit between nodes: its arrays, scores and file."""

import numpy as np
import pytest

import bayes_mrtensor as bm
from bayes_mrtensor.results.fit import contents
from tests.support import brains


@pytest.fixture(scope="module")
def rough(scans):
    """So short a fit leaves much of its mass on pairs that cannot occur."""
    return bm.fit_map(scans, motifs=3, rank=2, prior="flat", max_iter=5, progress=False)


def test_pairs_that_cannot_occur_get_nothing_and_the_rest_add_up(rough, scans):
    rates, regions = rough.intensity(), list(brains.regions()["id"])
    assert rates.dims == scans.adjacency().dims == ("network", "origin", "destination")
    assert list(rates["origin"]) == list(rough.motif(0)["destination"]) == regions
    assert not np.tril(rates).any()
    np.testing.assert_allclose(rates.sum(("origin", "destination")), scans.totals, rtol=1e-4)
    mixed = sum(rough.usage.sel(motif=h) * rough.motif(h) for h in range(3))
    np.testing.assert_allclose(mixed, rates, rtol=1e-4, atol=1e-6)
    for scale in (1, 2):
        coarse = rough.intensity(scale=scale)
        assert list(coarse["origin"]) == list(scans.adjacency(scale)["origin"])
        np.testing.assert_allclose(coarse.sum(("origin", "destination")), scans.totals, rtol=1e-4)
    across = rough.intensity(scale=1).values, rates.values
    sides = np.sign(brains.regions().set_index("id")["x"])
    first = [int(str(label).split()[0]) for label in rough.intensity(scale=1)["origin"].values]
    crossing = sides[first].values[:, None] != sides[first].values
    np.testing.assert_allclose(
        (across[0] * crossing).sum(), (across[1] * brains.crosses()).sum(), rtol=1e-4
    )


def test_scores_are_over_the_possible_pairs(rough, scans):
    counts, rates = scans.adjacency().values, rough.intensity().values
    logs = np.log(rates / rates.sum((1, 2), keepdims=True), where=counts > 0, out=0.0 * counts)
    assert rough.score(scans) == pytest.approx((counts * logs).sum() / scans.total, abs=1e-4)
    pairs = np.triu(np.ones((22, 22)), 1)
    pooled = (counts.sum(0) + 819.2 * pairs / pairs.sum()) / (scans.total + 819.2)
    wanted = counts.sum(0)[pairs > 0] @ np.log(pooled[pairs > 0]) / scans.total
    assert bm.analysis.pooled_score(scans, scans) == pytest.approx(wanted)


def test_replicates_and_arviz_keep_to_them(rough, scans):
    data = rough.to_arviz(scale=3, posterior_predictive=True)
    drawn = data["posterior_predictive"]["counts"]
    assert (
        list(drawn["origin"]) == list(data["posterior"]["origin"]) == list(brains.regions()["id"])
    )
    assert not np.tril(drawn).any()
    np.testing.assert_allclose(data["posterior"]["intensity"][0, 0], rough.intensity(), rtol=1e-5)
    expected = rough.intensity().sum("network").values
    scores = (drawn.sum(("chain", "draw", "network")).values - expected) / np.sqrt(expected + 1e-9)
    assert 0.8 < scores[expected > 5].std() < 1.2


def test_the_file_keeps_the_nodes_and_other_nodes_are_refused(rough, scans, tmp_path):
    rough.save(tmp_path / "fit.nc")
    loaded = bm.load(tmp_path / "fit.nc")
    assert loaded.tensor.source == scans.source
    assert loaded.intensity().equals(rough.intensity())
    assert contents(loaded).names == contents(rough).names
    counts = brains.triangles(seed=1)
    later = bm.Tensor.from_adjacency(counts, nodes=brains.regions(), directed=False)
    np.testing.assert_allclose(loaded.transform(later).sum("motif"), later.totals, rtol=1e-3)
    other = bm.Tensor.from_adjacency(counts, nodes=brains.regions(1), directed=False)
    for use in (loaded.transform, lambda t: bm.fit_map(t, prior=bm.Anchored(loaded))):
        with pytest.raises(bm.InputError, match="same table of 22 nodes"):
            use(other)


def test_figures_draw_them(rough):
    assert len(bm.plot.motif(rough, 0).lines) > 20
    assert bm.plot.motifs(rough).shape == (3, 3)
    assert bm.plot.contrast(rough, "Plain", "Split", by="strain").size == 6
