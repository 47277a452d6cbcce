"""Every result of a fit under a baseline, against the definition."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayes_mrtensor as bm
from bayes_mrtensor.models.replicates import replicate
from bayes_mrtensor.plot import geometry
from bayes_mrtensor.results.fit import contents
from bayes_mrtensor.space import tiles
from tests.support import oracles

pytestmark = pytest.mark.filterwarnings("ignore::bayes_mrtensor.FitWarning")
SHORT = {"motifs": 4, "chains": 2, "warmup": 150, "draws": 20, "thin": 2, "progress": False}
CENTRES = tiles.centres(np.arange(16), 2)
LENGTHS = np.linalg.norm(CENTRES[:, None] - CENTRES, axis=-1)
DECAY = np.exp(-5 * LENGTHS)


@cache
def planted():
    """Three gravity models, in two teams' networks. Nothing goes from tile 0 to tile 15."""
    rng = np.random.default_rng(0)
    loadings, weights, _ = oracles.random_factors(rng, 3, 1, 2, 1)
    loadings[:, 0, :2] = 0.04 + 0.84 * np.eye(4)[[[0, 1], [3, 3], [2, 0]]]
    baseline = DECAY * (np.arange(256) != 15).reshape(16, 16)
    motifs, usage = oracles.tilted_motifs(loadings, weights, baseline), rng.gamma(2, 100, (24, 3))
    tensor = bm.Tensor.from_adjacency(rng.poisson(np.tensordot(usage, motifs, 1)))
    table = pd.DataFrame({"network": range(24), "team": ["a", "b"] * 12})
    return tensor.with_table(table), baseline, motifs, usage


@pytest.fixture(scope="module")
def fit():
    with warnings.catch_warnings(action="ignore", category=bm.FitWarning):
        return bm.fit_mcmc(planted()[0], baseline="learned", **SHORT | {"rank": 2, "draws": 100})


def by_definition(fit, most=200):
    """Each draw's motifs, and its intensities. Some results take only so many of the draws."""
    draws = contents(fit).draws.thinned(most)
    each = zip(*map(draws.flat, ("loadings", "weights", "pair_baseline")), strict=True)
    motifs = np.array([oracles.tilted_motifs(*draw) for draw in each])
    return motifs, np.einsum("snh,shod->snod", draws.flat("usage"), motifs)


def cosines(fit):
    found = np.array([fit.motif(h).values.ravel() for h in range(len(fit.ranks))])
    truth = tiles.to_grid(planted()[2], 2).reshape(3, -1)
    unit = [rows / np.linalg.norm(rows, axis=1, keepdims=True) for rows in (truth, found)]
    return (unit[0] @ unit[1].T).max(1)


def test_motifs_intensities_and_scores_follow_the_definition(fit):
    motifs, rates = by_definition(fit)
    drawn = fit.motif(1, draws=True)
    assert drawn.dims == ("chain", "draw", *fit.baseline.dims)
    np.testing.assert_allclose(
        drawn.values.reshape(200, 4, 4, 4, 4), tiles.to_grid(motifs[:, 1], 2), atol=1e-7
    )
    np.testing.assert_allclose(fit.intensity(), tiles.to_grid(rates.mean(0), 2), 1e-4)
    coarse = rates.mean(0).reshape(24, 4, 4, 4, 4).sum((2, 4))
    np.testing.assert_allclose(fit.intensity(scale=1), tiles.to_grid(coarse, 1), 1e-4)
    logs = np.log((rates / rates.sum((2, 3), keepdims=True)).mean(0))
    wanted = np.average(logs, weights=fit.tensor.adjacency().values)
    assert fit.score(fit.tensor) == pytest.approx(wanted, abs=1e-4)


def test_the_planted_motifs_decay_and_ranks_are_found(fit):
    assert cosines(fit).min() > 0.98
    assert fit.ranks.values[:3].tolist() == [1, 1, 1]
    lengths, heights = bm.plot.decay(fit).lines[0].get_data()
    scale = fit.tensor.source.size[0]
    assert np.polyfit(lengths[:6] / scale, np.log(heights[:6]), 1)[0] == pytest.approx(-5, abs=0.6)
    assert "a learned baseline" in repr(fit)


def test_events_are_shared_out_as_the_definition_has_it(fit):
    (motifs, _), used = by_definition(fit, 100), len(fit.ranks)
    parts = (
        contents(fit).draws.thinned(100).flat("usage")[:, :, :used, None, None]
        * motifs[:, None, :used]
    )
    shared = (parts / parts.sum(2, keepdims=True)).mean(0) * fit.tensor.adjacency().values[:, None]
    np.testing.assert_allclose(
        bm.analysis.breakdown(fit, by="network"), shared.sum((2, 3)), atol=0.05
    )
    # The fit has one planted motif twice, and only the sum of those two usages is identified.
    moved = xr.concat([fit.motif(h) for h in range(used)], "motif").dot(
        fit.transform(fit.tensor) - fit.usage
    )
    assert float(abs(moved).sum()) < 0.02 * fit.tensor.total


def test_replicates_have_the_intensity_as_their_mean(fit):
    draws, rng = contents(fit).draws, np.random.default_rng(0)
    draw, due = draws.at(0, 0), 30 * by_definition(fit)[1][0].sum(0)
    for like in (fit.tensor, fit.tensor.coarsen(1)):
        each = (replicate(rng, draw.factors, like, draws.baseline_in(draw)) for _ in range(30))
        seen = sum(tensor.adjacency().values.sum(0) for tensor in each)
        mean = due.reshape(len(seen), -1, len(seen), 16 // len(seen)).sum((1, 3))
        assert np.abs((seen - mean) / np.sqrt(mean + 1)).max() < 4.5
    assert bm.analysis.predictive_checks(fit)["above"].between(0.01, 0.99).all()


@pytest.mark.slow
def test_a_reference_keeps_the_motifs_and_their_baseline():
    # With a spare motif, each chain splits another in two, and the mean then has a higher rank.
    fit = bm.fit_mcmc(planted()[0], baseline="learned", **SHORT | {"motifs": 3, "rank": 2})
    # Each chain's spare component settles elsewhere, so only twice the rank holds the whole mean.
    references = bm.Anchored(fit).reference, contents(fit).reference_of_rank(widening=2)
    usual, wide = (tiles.to_grid(reference.flows(2), 2) for reference in references)
    for h in range(3):
        assert np.abs(wide[h] - fit.motif(h).values).sum() < 0.02
        of_a_draw = abs(fit.motif(h, draws=True) - fit.motif(h)).mean(("chain", "draw")).sum()
        assert np.abs(usual[h] - fit.motif(h).values).sum() < of_a_draw


def test_a_saved_fit_reads_the_same(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = bm.load(tmp_path / "fit.nc")
    xr.testing.assert_identical(loaded.baseline, fit.baseline)
    xr.testing.assert_identical(loaded.motif(0, draws=True), fit.motif(0, draws=True))
    assert bm.run_on(loaded, draws=2, progress=False).score(fit.tensor) == pytest.approx(
        fit.score(fit.tensor), abs=0.002
    )


def test_a_point_estimate_is_saved_with_its_baseline(tmp_path):
    point = bm.fit_map(planted()[0], baseline="learned", motifs=4, max_iter=5, progress=False)
    point.save(tmp_path / "fit.nc")
    xr.testing.assert_identical(bm.load(tmp_path / "fit.nc").baseline, point.baseline)
    assert point.to_arviz()["posterior"]["dispersion"].dims == ("chain", "draw")


def test_arviz_has_the_baseline_and_predicts_under_it(fit):
    assert "pair_baseline" not in fit.to_arviz()["posterior"]
    data = fit.to_arviz(factors=True, log_likelihood=True, posterior_predictive=True, prior=True)
    assert {"decay", "dispersion", "pair_baseline"} <= set(data["posterior"].data_vars)
    assert {"decay", "dispersion"} <= set(data["prior"].data_vars)
    seen, drawn = (
        data[group]["event"].values for group in ("observed_data", "posterior_predictive")
    )
    assert LENGTHS.ravel()[drawn].mean() == pytest.approx(LENGTHS.ravel()[seen].mean(), rel=0.02)
    totals = data["prior_predictive"]["counts"].sum(("origin", "destination"))
    assert float((totals / data["prior"]["usage"].sum("motif")).median()) == pytest.approx(1, 0.05)


def test_a_route_is_dashed_if_the_draws_do_not_agree_on_it(fit):
    motifs = by_definition(fit, 60)[0][:, 0]
    wanted = np.quantile(motifs, 0.1, 0, method="higher") >= motifs.mean(0) / 2
    assert 0 < wanted.mean() < 1
    np.testing.assert_array_equal(
        geometry.flow_of(contents(fit), 0, 2).sure, tiles.to_grid(wanted, 2)
    )
    flow = geometry.flow_of(contents(fit), 0, 2)
    assert all(route.sure for route in flow.shapes(np.ones(2)).routes)
    assert not any(route.sure for route in flow._replace(sure=~flow.sure).shapes(np.ones(2)).routes)
    assert "Dashed: unsure" in bm.plot.motif(fit, 0).figure.get_supxlabel()


def test_fits_without_a_baseline_have_none_and_have_draws_of_their_motifs(posterior):
    assert posterior.baseline is None
    used = posterior.draws("usage").sel(motif=0, drop=True).sum("network")
    mean = posterior.motif(0, draws=True).weighted(used).mean(("chain", "draw"))
    np.testing.assert_allclose(mean, posterior.motif(0), atol=1e-6)
    with pytest.raises(bm.InputError, match="no baseline"):
        bm.plot.decay(posterior)


@pytest.mark.slow
@pytest.mark.parametrize("learned", [False, True])
@pytest.mark.parametrize("method", [bm.fit_map, bm.fit_svi])
def test_optimizers_find_the_planted_motifs(method, learned, tmp_path):
    tensor, baseline, _, _ = planted()
    fit = method(tensor, baseline="learned" if learned else baseline, motifs=3, progress=False)
    assert cosines(fit).min() > 0.98
    if method is bm.fit_map:
        assert np.diff(fit.trace).max() < 0.05  # float32's rounding
    if learned:
        return
    fit.save(tmp_path / "fit.nc")
    np.testing.assert_array_equal(bm.load(tmp_path / "fit.nc").baseline, tiles.to_grid(baseline, 2))
    assert bm.evaluate(fit, progress=False).loc["one pattern", "gain"] > 0
    barred = bm.Tensor.from_adjacency(np.eye(256, dtype=int)[15].reshape(1, 16, 16))
    for ask in (fit.score, fit.transform):
        with pytest.raises(bm.InputError, match=r"from tile 0 .* to tile 15"):
            ask(barred)


@pytest.mark.slow
@pytest.mark.long
def test_pinned_motifs_with_effects_forecast_and_update_under_their_baseline(tmp_path):
    tensor, _, motifs, usage = planted()
    options = {"baseline": "learned", "effects": "team", "motifs": 3, "progress": False}
    fit = bm.fit_mcmc(tensor.select(tensor.networks[:20]), prior="pinned", **options)
    assert fit.converged
    assert cosines(fit).min() > 0.98
    expected = fit.forecast(pd.DataFrame({"team": ["a"]})).intensity()[0]
    truth = tiles.to_grid(np.tensordot(usage[:20].mean(0), motifs, 1), 2)
    assert np.abs(expected / expected.sum() - truth / truth.sum()).sum() < 0.2
    fit.save(tmp_path / "fit.nc")
    later = bm.update(bm.load(tmp_path / "fit.nc"), tensor, progress=False)
    np.testing.assert_allclose(later.baseline, fit.baseline)
    np.testing.assert_allclose(later.motif(0), fit.motif(0), atol=1e-6)
    assert bm.evaluate(fit, progress=False).loc["one pattern", "gain"] > 0


@pytest.mark.slow
def test_a_found_reference_brings_its_baseline(fit):
    reference = bm.find_reference(fit, progress=False)
    anchored = bm.fit_map(fit.tensor, prior=bm.Anchored(reference), progress=False)
    assert cosines(anchored).min() > 0.98
    assert anchored.score(fit.tensor) == pytest.approx(fit.score(fit.tensor), abs=0.01)


@pytest.mark.slow
def test_a_checkpoint_resumes_to_the_same_draws(fit, tmp_path):
    options = SHORT | {"rank": 2, "draws": 100, "baseline": "learned", "checkpoint": tmp_path}
    for _ in range(2):
        xr.testing.assert_identical(bm.fit_mcmc(fit.tensor, **options).baseline, fit.baseline)
    with pytest.raises(bm.InputError, match="other data or settings"):
        bm.fit_mcmc(fit.tensor, **options | {"baseline": DECAY})


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["a grid finer than the baseline", "nodes"])
def test_motifs_sum_to_1_and_scales_agree(kind, scans, league):
    tensor = scans if kind == "nodes" else bm.tensorize(league.events, scales=5)
    fit = bm.fit_mcmc(tensor, baseline="learned", **SHORT | {"draws": 4, "rank": 2, "warmup": 40})
    for scale in range(1, tensor.scales + 1):
        assert float(fit.motif(0, scale=scale).sum()) == pytest.approx(1, 1e-5)
    draws, finest = contents(fit).draws, tensor.scales
    table = draws.motif(0, finest)
    np.testing.assert_allclose(draws.ends(0, finest), [table.sum(1), table.sum(0)], atol=1e-6)
    assert fit.score(tensor) > bm.analysis.pooled_score(*tensor.split(0.8))
    anchored = bm.fit_map(tensor, prior=bm.Anchored(fit), progress=False)
    assert anchored.score(tensor) == pytest.approx(fit.score(tensor), abs=0.05)
    if kind == "nodes":
        assert not np.tril(fit.baseline).any()
