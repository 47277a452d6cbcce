"""A user's sites are labelled, aligned, judged, exported and saved like the model's own."""

import warnings
from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import bayes_mrtensor as bm
from tests.support import oracles

pytestmark = pytest.mark.filterwarnings("ignore::bayes_mrtensor.FitWarning")
SLOPES, LABELS = np.array([0.6, 0.0, -0.6]), [f"day {n}" for n in range(20)]
SHORT = {"motifs": 3, "rank": 1, "progress": False}
CHAINS = SHORT | {"chains": 3, "warmup": 100, "draws": 60, "thin": 2}


def by_x(table, motifs):
    scale = numpyro.sample("scale", dist.LogNormal(-2, 0.1))
    typical = numpyro.sample("typical", dist.Normal(4, 1).expand([motifs]).to_event(1))
    with numpyro.plate("motif", motifs):
        beta = numpyro.sample("slope/x", dist.Normal())
        with numpyro.plate("network", len(table)):
            noise = numpyro.sample("noise", dist.Normal())
    usage = jnp.exp(typical + beta * table["x"].to_numpy()[:, None] + scale * noise)
    with numpyro.plate("network", len(table)):
        numpyro.sample("y", dist.Normal(usage.sum(1), 50), obs=table["y"].to_numpy())
    return usage


@pytest.fixture(scope="module")
def days():
    """Motif h stays within quarter h. The second is the most used, and the first the least."""
    rng, x = np.random.default_rng(0), np.linspace(-1, 1, 20)
    usage = np.exp(np.log([30, 120, 60]) + SLOPES * x[:, None])
    motifs = np.eye(16)[[0, 5, 10]].reshape(3, 4, 4)
    counts = rng.poisson(np.tensordot(usage, motifs, 1))
    table = pd.DataFrame({"network": LABELS, "x": x, "y": rng.normal(usage.sum(1), 50)})
    return bm.Tensor.from_adjacency(counts, networks=LABELS).with_table(table)


@pytest.fixture(scope="module")
def fit(days):
    with warnings.catch_warnings(action="ignore", category=bm.FitWarning):
        return bm.fit_mcmc(days, usage=by_x, **CHAINS)


def check_sites(fit):
    """In every draw the sites give the usages, motif by motif."""
    typical, beta, scale, noise = map(fit.draws, ("typical", "slope/x", "scale", "noise"))
    x = xr.DataArray(fit.tensor.table["x"])
    usage = np.exp(typical + beta * x + scale * noise)
    xr.testing.assert_allclose(usage.transpose(*fit.draws().dims), fit.draws(), rtol=1e-4)


def check_alignment(fit):
    check_sites(fit)
    np.testing.assert_allclose(fit.draws("slope/x").mean("draw") - SLOPES[[1, 2, 0]], 0, atol=0.2)


def test_sites_are_labelled_and_aligned(fit):
    check_alignment(fit)
    assert fit.draws("noise").dims == ("chain", "draw", "network", "motif")
    assert fit.draws("noise", networks="day 3")["network"].values.tolist() == ["day 3"]
    assert fit.interval("typical").sizes == {"bound": 2, "motif": 3}
    assert "by_x" in repr(fit)
    with pytest.warns(bm.InputWarning, match="scale does not apply"):
        fit.draws("noise", scale=1)


def test_the_verdict_covers_them(fit):
    assert fit.diagnostics.loc["site noise", "quantities"] == 60
    posterior = fit.to_arviz(factors=True)["posterior"]
    samples = {name: posterior[name] for name in ("loadings", "weights", "usage")}
    apart = np.random.default_rng(0).normal(np.arange(3)[:, None], 1, (3, 60))
    mixed = bm.from_samples({**samples, "stuck": apart}, fit.tensor)
    assert not mixed.converged
    assert "Some of your sites have not converged: stuck" in mixed.stop_reason


def test_arviz_has_them_in_every_group(fit):
    data = fit.to_arviz(prior=True, log_prior=True, log_likelihood=True, posterior_predictive=True)
    posterior, y = data["posterior"], fit.tensor.table["y"].to_numpy()
    np.testing.assert_array_equal(posterior["slope.x"], fit.draws("slope/x"))
    assert posterior["scale"].dims == ("chain", "draw")
    assert posterior["concentration"].dims == ("chain", "draw", "scale_")
    assert "diverging" in data["sample_stats"]
    np.testing.assert_allclose(data["observed_data"]["y"].sel(network=LABELS), y, 1e-6)
    rates = fit.draws("rates")
    np.testing.assert_allclose(data["log_likelihood"]["y"], stats.norm.logpdf(y, rates, 50), 1e-4)
    assert np.std(data["posterior_predictive"]["y"].values - rates.values) == pytest.approx(
        50, 0.05
    )
    wanted = stats.norm.logpdf(fit.draws("typical"), 4).sum(-1)
    np.testing.assert_allclose(data["log_prior"]["typical"], wanted, 1e-4)
    assert float(data["prior"]["typical"].std()) == pytest.approx(1, abs=0.15)
    drawn = data["prior"]["usage"].sum("motif")
    counts = data["prior_predictive"]["counts"].sum(("origin", "destination"))
    assert float(((counts - drawn) / np.sqrt(drawn)).std()) == pytest.approx(1, abs=0.1)
    assert float((data["prior_predictive"]["y"] - drawn).std()) == pytest.approx(50, 0.1)


def test_a_loaded_fit_reads_whole_and_says_what_needs_the_program(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = bm.load(tmp_path / "fit.nc")
    assert repr(loaded) == repr(fit)
    options = {"log_prior": True, "log_likelihood": True, "posterior_predictive": True}
    ours, theirs = fit.to_arviz(**options), loaded.to_arviz(**options)
    for group in ("posterior", "observed_data", *options):
        xr.testing.assert_identical(ours[group], theirs[group])
    for needs in (
        bm.run_on,
        bm.evaluate,
        lambda fit: bm.update(fit, fit.tensor),
        lambda fit: fit.to_arviz(prior=True),
    ):
        with pytest.raises(bm.InputError, match="needs the usage program by_x"):
            needs(loaded)


@pytest.mark.slow
def test_the_rest_of_the_workflow(fit, tmp_path):
    longer = bm.run_on(fit, draws=20, progress=False)
    check_alignment(longer)
    np.testing.assert_array_equal(longer.draws("slope/x")[:, :60], fit.draws("slope/x"))
    np.testing.assert_allclose(fit.transform(fit.tensor), fit.usage, rtol=0.4)
    assert len(bm.Anchored(fit).reference.popularity) == 3
    fit.save(tmp_path / "fit.nc")
    bm.write_report(bm.load(tmp_path / "fit.nc"), tmp_path / "report")
    assert "a usage program of your own" in (tmp_path / "report/report.html").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.long
def test_evaluate_and_update_repeat_the_program(fit, days):
    assert bm.evaluate(fit, progress=False).loc["one pattern", "gain"] > 0.01
    check_alignment(bm.update(fit, days, progress=False))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "options"),
    [
        (bm.fit_map, SHORT),
        (bm.fit_svi, SHORT),
        *(
            pytest.param(*case, marks=pytest.mark.long)
            for case in [
                (bm.fit_map, SHORT | {"prior": "flat"}),
                (bm.fit_svi, SHORT | {"prior": "flat"}),
                (bm.fit_svi, SHORT | {"baseline": 1 + np.eye(4)}),
                (bm.fit_mcmc, CHAINS | {"prior": "pinned"}),
            ]
        ),
    ],
)
def test_every_method_finds_the_slopes_unaided(days, method, options):
    check_alignment(method(days, usage=by_x, **options))


@pytest.mark.slow
@pytest.mark.long
def test_the_slopes_of_the_flows_are_found_under_a_learned_baseline(days):
    """The baseline is 0 between these motifs, so a mixture of them is a motif too. The data then
    identify only each pair's slope."""
    fit = bm.fit_mcmc(days, usage=by_x, baseline="learned", **CHAINS)
    check_sites(fit)
    flows = sum(fit.draws().sel(motif=h) * fit.motif(h, draws=True) for h in range(3))
    flows = flows.mean("draw").transpose("chain", "network", ...).values.reshape(3, 20, 16)
    busy = flows[..., np.argsort(-flows.sum((0, 1)))[:3]]
    for of_chain in np.log(busy):
        slopes = np.polyfit(days.table["x"], of_chain, 1)[0]
        np.testing.assert_allclose(slopes, SLOPES[[1, 2, 0]], atol=0.2)


class Funnel(bm.Hierarchical):
    def usage(self, networks, motifs):
        spread = numpyro.sample("log_spread", dist.Normal(0, 4))
        numpyro.sample("neck", dist.Normal(jnp.zeros(4), jnp.exp(spread)).to_event(1))
        return super().usage(networks, motifs)


@pytest.mark.slow
def test_a_subclass_goes_the_same_way_and_divergences_are_reported(days):
    fit = bm.fit_mcmc(days, prior=Funnel(mass=30), **CHAINS | {"draws": 200})
    assert fit.prior == bm.Hierarchical(mass=30)
    assert fit.draws("popularity").dims == ("chain", "draw", "motif")
    np.testing.assert_allclose(fit.rates, days.totals, rtol=0.1)
    assert fit.to_arviz()["sample_stats"]["diverging"].any()
    assert "non-centred" in fit.stop_reason
    assert not fit.converged


@pytest.mark.slow
@pytest.mark.long
def test_a_checkpoint_resumes_to_the_same_draws_and_knows_its_program(fit, days, tmp_path):
    for _ in range(2):
        again = bm.fit_mcmc(days, usage=by_x, checkpoint=tmp_path, **CHAINS)
        xr.testing.assert_identical(again.draws("noise"), fit.draws("noise"))
    other = replace(days, table=days.table.assign(y=0.0))
    with pytest.raises(bm.InputError, match="other data or settings"):
        bm.fit_mcmc(other, usage=by_x, checkpoint=tmp_path, **CHAINS)


@pytest.fixture
def switched(small):
    """Two chains of one state, with the motifs in opposite orders."""
    loadings, weights, usage = oracles.random_factors(np.random.default_rng(0), 3, 2, 2, 5)
    usage = usage / usage.sum(0) * [0.2, 0.5, 0.3] * small.total
    sites = {"loadings": loadings, "weights": weights, "usage": usage.T, "tag": np.arange(3.0)}
    sites = {name: np.stack([[v] * 10, [v[::-1]] * 10]) for name, v in sites.items()}
    sites["usage"] = sites["usage"].swapaxes(2, 3)
    return sites | {"outer": sites["tag"][..., None] * (1 + sites["tag"][..., None, :])}


def test_from_samples_aligns_other_sites_by_their_dims(switched, small):
    dims = {"tag": ["motif"], "outer": ["motif", "motif"], "size": ["network"]}
    more = {"size": switched["usage"].sum(-1), "note": "no draws", "ragged": [[1], []]}
    fit = bm.from_samples(switched | more, small, dims=dims)
    assert (fit.draws("tag") == [1, 2, 0]).all()
    assert (fit.draws("outer") == np.outer([1, 2, 0], [2, 3, 1])).all()
    xr.testing.assert_allclose(fit.draws("size"), fit.draws("rates"))


def test_a_site_that_could_not_be_aligned_says_so(switched, small):
    fit = bm.from_samples(switched, small)
    with pytest.warns(bm.FitWarning, match="'tag' may depend on the motifs' order"):
        fit.draws("tag")
    assert "warning" in fit.to_arviz()["posterior"]["tag"].attrs


@pytest.mark.parametrize(
    ("dims", "words"),
    [
        ({"tags": ["motif"]}, "which the samples lack"),
        ({"tag": ["network"]}, "has 3 entries, where it should have 5"),
        ({"tag": ["one", "two"]}, "has the shape"),
    ],
)
def test_wrong_dims_are_refused(switched, small, dims, words):
    with pytest.raises(bm.InputError, match=words):
        bm.from_samples(switched, small, dims=dims)


def test_html_shows_the_sizes_the_model_and_the_verdict_with_text_escaped(fit, small):
    page = fit._repr_html_()
    assert all(words in page for words in ("20 networks", "by_x", fit.stop_reason[:20]))
    table = pd.DataFrame({"network": range(5), "<script>": 1})
    labels = [f"<img src={n}>" for n in range(5)]
    named = bm.Tensor.from_adjacency(small.adjacency().values, networks=labels)
    page = named._repr_html_() + small.with_table(table)._repr_html_()
    assert all(words in page for words in ("5 networks", "&lt;img", "&lt;script&gt;"))
    assert "<img" not in page
    assert "<script" not in page
    run = replace(fit._run, settings=fit.settings | {"usage": "<lambda>"})
    assert "&lt;lambda&gt;" in replace(fit, _run=run)._repr_html_()
