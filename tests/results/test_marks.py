"""Every method finds planted marks, and every result of such a fit follows the definition."""

import warnings
from dataclasses import replace
from functools import cache

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
import pytest
import xarray as xr
from scipy.spatial.distance import cdist

import bayes_mrtensor as bm
from bayes_mrtensor.analysis.attribution import Attribution
from bayes_mrtensor.cli import main
from bayes_mrtensor.models.factors import node_profiles
from bayes_mrtensor.results.fit import contents
from bayes_mrtensor.space import tiles
from tests.support import marked, oracles
from tests.support.pages import Page

pytestmark = pytest.mark.filterwarnings("ignore::bayes_mrtensor.FitWarning")
EVENTS, USAGE = marked.passes()
SIZES = {"motifs": 8, "rank": 2, "progress": False}
SHORT = {"chains": 2, "warmup": 200, "draws": 20, "thin": 4}


def tensor_of(events=EVENTS, marks="kind"):
    return bm.tensorize(events, scales=2, marks=marks)


@cache
def point():
    return bm.fit_map(tensor_of(), **SIZES)


@pytest.fixture(scope="module")
def fit():
    with warnings.catch_warnings(action="ignore", category=bm.FitWarning):
        return bm.fit_mcmc(tensor_of(), baseline="learned", **SIZES, **SHORT)


def missed(fit):
    """How far each network's expected shares of the kinds are from the truth, on average."""
    truth = USAGE @ marked.SHARES / USAGE.sum(1, keepdims=True)
    return np.abs(fit.shares.values @ fit.marks("kind").values - truth).mean()


def log_normal(table, motifs):
    with numpyro.plate("motif", motifs), numpyro.plate("network", len(table)):
        return jnp.exp(numpyro.sample("log_usage", dist.Normal(4.3, 1.2)))


def slow(name, method, long=False, **options):
    return pytest.param(
        method, options, id=name, marks=[pytest.mark.slow, *[pytest.mark.long] * long]
    )


@pytest.mark.parametrize(
    ("method", "options"),
    [
        slow("Gauss-Seidel", bm.fit_map, algorithm="gauss-seidel", prior="log-sum", max_iter=40),
        slow("EM under a baseline", bm.fit_map, baseline="learned"),
        slow("SVI", bm.fit_svi, max_iter=300, draws=40),
        slow("SVI under a baseline", bm.fit_svi, True, baseline="learned", max_iter=300, draws=40),
        slow("Gibbs", bm.fit_mcmc, True, **SHORT),
        slow("Gibbs under log-sum", bm.fit_mcmc, True, prior="log-sum", **SHORT),
        slow("pinned", bm.fit_mcmc, True, prior="pinned", **SHORT),
        slow("a program", bm.fit_mcmc, True, usage=log_normal, **SHORT),
        slow("a program's mode", bm.fit_map, True, usage=log_normal, max_iter=30),
    ],
)
def test_every_method_learns_the_networks_kinds(method, options):
    """Plain counts miss by about 0.02, and the first two motifs as one by about 0.1."""
    assert missed(method(tensor_of(), **SIZES | options)) < 0.025


def test_marks_tell_apart_two_motifs_in_one_place(fit):
    for found in (point(), fit):
        assert cdist(marked.SHARES[2:], found.marks("kind").values, "chebyshev").min() < 0.04
        assert missed(found) < 0.025
    assert fit.marks("kind")["kind"].values.tolist() == marked.KINDS


def by_definition(fit):
    """Each draw's motifs (motif, origin, destination, kind), and the usages."""
    draws, motifs = contents(fit).draws, []
    for draw in draws:
        (loadings, weights, _, marks), b = draw.factors, draw.tilt.pair_baseline
        each = [
            oracles.tilted_motifs(loadings[:, [r]], np.ones((len(weights), 1)), 1) for r in (0, 1)
        ]
        rates = np.einsum("hr,rhod,od,hrk->hodk", weights, each, b, marks[:, :, 0])
        motifs.append(rates / rates.sum((1, 2, 3), keepdims=True))
    return np.array(motifs), draws.flat("usage")


def test_shares_scores_and_arviz_follow_the_definition(fit):
    motifs, usage = by_definition(fit)
    drawn = fit.marks("kind", draws=True)
    assert drawn.dims == ("chain", "draw", "motif", "kind")
    listed = motifs[:, : len(fit.ranks)].sum((2, 3))
    np.testing.assert_allclose(np.concatenate(drawn.values), listed, atol=1e-5)

    joint = np.einsum("snh,shodk->snodk", usage / usage.sum(2, keepdims=True), motifs)
    x, y, end_x, end_y = tiles.to_tile(EVENTS.iloc[:, :4].to_numpy(), 2).T
    at_pairs = joint[:, EVENTS["network"], tiles.to_node(x, y, 2), tiles.to_node(end_x, end_y, 2)]
    kind = pd.Index(marked.KINDS).get_indexer(EVENTS["kind"])
    of_pair, of_both = at_pairs.sum(2), at_pairs[:, np.arange(len(kind)), kind]
    assert fit.score(fit.tensor) == pytest.approx(np.log(of_pair.mean(0)).mean(), abs=1e-4)
    assert fit.score(tensor_of(marks=())) == fit.score(fit.tensor)
    wanted = np.log(of_both.mean(0) / of_pair.mean(0))[kind >= 0].mean()
    assert fit.score(fit.tensor, of="kind") == pytest.approx(wanted, abs=1e-4)

    with pytest.warns(bm.FitWarning, match="same marks"):
        data = fit.to_arviz(log_likelihood=True, posterior_predictive=True, prior=True)
    terms = np.log(np.where(kind >= 0, of_both, of_pair) / 16).sum(1)
    np.testing.assert_allclose(
        data["log_likelihood"]["event"].sum("event_index").values.ravel(), terms, 1e-5
    )
    np.testing.assert_allclose(data["posterior"]["kind_shares"], drawn)
    seen = data["observed_data"]["kind_counts"]
    np.testing.assert_array_equal(seen, pd.crosstab(EVENTS["network"], EVENTS["kind"]))
    predicted = data["posterior_predictive"]["kind_counts"].mean(("chain", "draw"))
    assert float((abs(predicted - seen) / np.sqrt(seen + 1)).max()) < 3
    before = data["prior"]["kind_shares"].mean(("chain", "draw", "motif"))
    np.testing.assert_allclose(before, seen.sum("network") / seen.sum(), atol=0.06)


def test_events_are_shared_out_by_their_marks_too():
    draw = contents(point()).draws.at(0, 0).factors
    used, timed = len(point().ranks), EVENTS.assign(hour=(EVENTS["kind"] == "header") * 1)
    x, y, end_x, end_y = tiles.to_tile(EVENTS.iloc[:, :4].to_numpy(), 2).T
    origins, ends = node_profiles(draw.loadings)
    kind = pd.Index(marked.KINDS).get_indexer(EVENTS["kind"])
    rates = origins[..., tiles.to_node(x, y, 2)] * ends[..., tiles.to_node(end_x, end_y, 2)]
    rates *= np.where(kind >= 0, draw.marks[:, :, 0, kind], 1)
    rates = (np.einsum("hr,hre->eh", draw.weights, rates) * draw.usage[EVENTS["network"]])[:, :used]
    wanted = pd.DataFrame(rates / rates.sum(1, keepdims=True)).groupby(timed["hour"]).sum()
    kept = replace(point(), tensor=tensor_of(timed))
    for found in (
        bm.analysis.breakdown(point(), timed, by="hour"),
        bm.analysis.breakdown(kept, by="hour"),
        Attribution.of_fitted(kept).by(["hour"]),
    ):
        np.testing.assert_allclose(found, wanted, atol=0.05)
    np.testing.assert_allclose(
        bm.analysis.breakdown(kept, by="kind").loc["header"], wanted.loc[1], atol=0.05
    )


def test_new_networks_usages_take_their_marks_into_account():
    later, truth = marked.passes(seed=1)
    errors = []
    for marks in ("kind", ()):
        usage = point().transform(tensor_of(later, marks))
        errors.append(
            np.abs(usage.values @ point().marks("kind").values - truth @ marked.SHARES).mean()
        )
    # The Poisson counts of each kind miss their rates by 8, on average.
    assert errors[0] < 12 < 25 < errors[1]


def test_levels_go_by_name_and_a_new_one_is_named():
    others = EVENTS.assign(kind=pd.Categorical(EVENTS["kind"], marked.KINDS[::-1]))
    assert point().score(tensor_of(others), of="kind") == point().score(tensor_of(), of="kind")
    renamed, without = (EVENTS.replace({"kind": {"long": to}}) for to in ("lofted", None))
    with pytest.warns(bm.InputWarning, match="not seen 'lofted' as 'kind'"):
        score = point().score(tensor_of(renamed), of="kind")
    assert score == point().score(tensor_of(without), of="kind")
    with pytest.warns(bm.InputWarning, match="not seen 'lofted'"):
        point().transform(tensor_of(renamed))


def test_what_is_asked_amiss_is_named(anchored):
    for ask, words in (
        (lambda: point().marks("knd"), "'kind'"),
        (lambda: point().score(tensor_of(marks=()), of="kind"), "no mark 'kind'"),
        (lambda: anchored.marks("kind"), "has no marks"),
        (lambda: bm.fit_map(tensor_of(EVENTS.assign(kind="a"))), "'kind' has one level"),
    ):
        with pytest.raises(bm.InputError, match=words):
            ask()


def test_a_saved_fit_keeps_its_marks_and_goes_on(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = bm.load(tmp_path / "fit.nc")
    assert loaded.tensor.equals(fit.tensor)
    xr.testing.assert_identical(loaded.marks("kind", draws=True), fit.marks("kind", draws=True))
    assert missed(bm.run_on(loaded, draws=2, progress=False)) < 0.025


@pytest.mark.slow
def test_a_reference_gives_the_marks_that_it_has_and_others_are_learned(tmp_path):
    rng = np.random.default_rng(0)
    few = marked.passes(seed=1, networks=4)[0]
    foot = np.where(few["x"] > 0.5, "left", "right")
    few = few.assign(kind=rng.permutation(few["kind"].to_numpy()), foot=foot)
    prior = bm.Anchored(point(), strength=1e6)
    later = bm.fit_mcmc(tensor_of(few, ("foot", "kind")), prior=prior, progress=False, **SHORT)
    np.testing.assert_allclose(later.marks("kind"), point().marks("kind"), atol=0.01)
    on_the_right = [
        float(later.motif(h, scale=1).sel(origin_x=1).sum()) for h in range(len(later.ranks))
    ]
    np.testing.assert_allclose(later.marks("foot").sel(foot="left"), on_the_right, atol=0.05)
    later.save(tmp_path / "fit.nc")
    assert bm.load(tmp_path / "fit.nc").prior == later.prior


def test_a_posteriors_reference_has_its_marks(fit):
    reference = bm.Anchored(fit).reference
    shares = reference.marks[:, :, 0].sum(1)
    np.testing.assert_allclose(shares / shares.sum(1, keepdims=True), fit.marks("kind"), atol=0.01)


def test_words_and_figures_say_a_motifs_marks():
    words, shares = bm.analysis.describe(point())["description"], point().marks("kind").to_pandas()
    assert words[shares["long"].idxmax()].endswith("; two in three long")
    assert words[shares["ground"].idxmax()].endswith(" ground")
    assert "two in three long" in bm.plot.motif(point(), int(shares["long"].idxmax())).get_title()


def test_an_update_names_a_network_whose_marks_were_corrected():
    corrected = EVENTS.assign(kind=EVENTS["kind"].mask(EVENTS["network"] == 5, "long"))
    with pytest.warns(bm.InputWarning, match="networks '5' have other events"):
        later = bm.update(point(), tensor_of(corrected), progress=False)
    assert float(later.shares[5].dot(later.marks("kind").sel(kind="long"))) > 0.8


@pytest.mark.slow
def test_the_command_reports_marks_as_text(tmp_path):
    EVENTS.replace({"kind": {"long": "=<b>$long$"}}).to_csv(tmp_path / "events.csv", index=False)
    flags = "--bounds 0,1,0,1 --mark kind --method map --scales 2 --motifs 8 --rank 2".split()
    assert main(["fit", str(tmp_path / "events.csv"), *flags, "--out", str(tmp_path / "out")]) == 0
    assert "two in three =<b>$long$" in Page(tmp_path / "out" / "report.html").text
    table = pd.read_csv(tmp_path / "out" / "marks.csv")
    assert not table["level"].str.startswith("=").any()
    np.testing.assert_allclose(table.groupby("motif")["share"].sum(), 1, atol=1e-3)
