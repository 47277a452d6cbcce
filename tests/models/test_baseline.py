"""The model under a baseline, and what the argument accepts."""

import jax
import numpy as np
import pandas as pd
import pytest
from numpyro import handlers
from numpyro.infer import MCMC, Predictive
from scipy import special, stats

import bayes_mrtensor as bm
from bayes_mrtensor.models.offsets import baseline_for
from tests.support import oracles

SIZES = {"motifs": 3, "rank": 2}


def traced(*args, **kwargs):
    return handlers.trace(handlers.seed(bm.model, 0)).get_trace(*args, **SIZES, **kwargs)


def uneven(tensor):
    """Half the pairs without an event are impossible."""
    rng, pooled = np.random.default_rng(0), tensor.adjacency().values.sum(0)
    return rng.gamma(1, 5, pooled.shape) * ((pooled > 0) | (rng.random(pooled.shape) < 0.5))


@pytest.mark.usefixtures("exact")
@pytest.mark.parametrize("learned", [False, True])
def test_the_likelihood_is_that_of_the_definition(small, learned):
    sites = traced(small, baseline="learned" if learned else uneven(small))
    b = np.asarray(sites["pair_baseline"]["value"]) if learned else uneven(small)
    loadings, weights, usage = (sites[k]["value"] for k in ("loadings", "weights", "usage"))
    rates = np.tensordot(np.asarray(usage), oracles.tilted_motifs(loadings, weights, b), 1)
    wanted = stats.poisson.logpmf(small.adjacency().values, rates).sum((1, 2))
    np.testing.assert_allclose(sites["counts"]["fn"].log_factor, wanted, 1e-6)


@pytest.mark.usefixtures("exact")
def test_an_even_baseline_is_the_papers_model(small):
    plain, even = (traced(small, baseline=b)["counts"] for b in (None, np.full((16, 16), 3)))
    np.testing.assert_allclose(even["fn"].log_factor, plain["fn"].log_factor, 1e-10)


def test_new_counts_keep_off_impossible_pairs_and_usages_keep_their_meaning(small):
    sites = traced(networks=4, scales=2, baseline=uneven(small), prior=bm.Flat())
    rates = np.asarray(sites["counts"]["fn"].mean)
    assert not rates[:, uneven(small) == 0].any()
    np.testing.assert_allclose(rates.sum((1, 2)), sites["usage"]["value"].sum(1), 1e-4)


def test_a_class_on_a_grid_is_a_displacement(small):
    classes = baseline_for("learned", small.source, 2, bm.Flat()).classes
    grid = bm.space.tiles.to_grid(classes.number.reshape(16, 16), 2)
    assert len(classes.sizes) == 49
    assert grid[0, 0, 1, 2] == grid[2, 1, 3, 3] != grid[1, 2, 0, 0]


def test_impossible_pairs_of_nodes_are_0_in_the_model(scans):
    baseline = baseline_for("learned", scans.source, scans.scales, bm.Flat())
    np.testing.assert_array_equal(baseline.values, np.triu(np.ones((22, 22)), 1))


def test_a_labelled_baseline_goes_by_its_labels(scans):
    pooled = scans.adjacency().sum("network") + 1.0
    table = pooled.to_pandas().pipe(lambda upper: upper + upper.T)
    given = table.to_numpy(), table.iloc[::-1].sample(frac=1, axis=1, random_state=0)
    plain, shuffled = (baseline_for(b, scans.source, scans.scales, bm.Flat()) for b in given)
    np.testing.assert_array_equal(shuffled.values, plain.values)
    ends = np.searchsorted(plain.numbers, scans.indices[1:])
    seen = pd.Series(scans.counts).groupby([*ends]).transform("sum")
    np.testing.assert_array_equal(plain.values[*ends], seen + 2)


@pytest.mark.parametrize("fit", [bm.fit_map, bm.fit_svi, bm.fit_mcmc, traced])
@pytest.mark.parametrize(
    ("value", "words"),
    [(-1, "negative"), (np.nan, "missing"), (np.inf, "infinite"), (0, "no event can be there")],
)
def test_a_bad_value_is_refused_by_its_pair(small, fit, value, words):
    _, origin, destination = small.indices[:, 7]
    baseline = np.ones((16, 16))
    baseline[origin, destination] = value
    with pytest.raises(bm.InputError, match=words) as raised:
        fit(small, baseline=baseline)
    assert raised.match(rf"from tile {origin} \(x \d, y \d\) to tile {destination} ")


def test_a_pair_of_nodes_is_named_by_its_labels(scans):
    table = pd.DataFrame(1.0, *[scans.adjacency().origin.values] * 2)
    first, second = table.index[[3, 9]]
    table.loc[first, second] = -2
    with pytest.raises(bm.InputError, match=f"negative from '?{first}'? to '?{second}"):
        bm.fit_map(scans, baseline=table)
    with pytest.raises(bm.InputError, match="differs from its reverse"):
        bm.fit_map(scans, baseline=table.abs())
    with pytest.raises(bm.InputError, match="labels lack"):
        bm.fit_map(scans, baseline=table.abs().rename(index={first: "elsewhere"}))


@pytest.mark.parametrize(
    ("baseline", "words"),
    [
        (np.ones((4, 4)), r"shape \(16, 16\) or \(4, 4, 4, 4\), not \(4, 4\)"),
        (np.ones(16), "shape"),
        (np.zeros((16, 16)), "0 for every pair"),
        (np.ma.masked_equal(np.eye(16), 0), "missing"),
        ("learnt", "'learned'"),
        (True, "baseline"),
        ([["a"] * 16] * 16, "array of numbers"),
    ],
)
def test_a_bad_baseline_is_refused(small, baseline, words):
    with pytest.raises(bm.InputError, match=words):
        bm.fit_map(small, baseline=baseline)


def test_methods_that_know_no_baseline_say_so(small):
    with pytest.raises(bm.InputError, match="Gauss-Seidel"):
        bm.fit_map(small, baseline="learned", algorithm="gauss-seidel")
    with pytest.raises(bm.InputError, match="log-sum"):
        bm.fit_mcmc(small, baseline="learned", prior="flat")
    with pytest.raises(bm.InputError, match="as an array"):
        bm.observe(np.ones((1, 1, 4, 4)), np.ones((1, 1)), np.ones((5, 1)), baseline="learned")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayes_mrtensor.FitWarning")
@pytest.mark.parametrize("learned", [False, True])
def test_the_kernel_gives_samples_that_the_model_and_from_samples_read(small, learned):
    options = SIZES | {"baseline": "learned" if learned else uneven(small)}
    mcmc = MCMC(bm.Gibbs(), num_warmup=30, num_samples=10, progress_bar=False)
    mcmc.run(jax.random.key(0), small, **options)
    fit = bm.from_samples(mcmc.get_samples(group_by_chain=True), small)
    drawn, counts = mcmc.get_samples(), small.adjacency().values
    each = zip(*(drawn[k] for k in ("usage", "loadings", "weights", "pair_baseline")), strict=True)
    shares = [
        np.tensordot(usage / usage.sum(1, keepdims=True), oracles.tilted_motifs(*rest), 1)
        for usage, *rest in jax.device_get(list(each))
    ]
    wanted = special.xlogy(counts, np.mean(shares, 0)).sum() / counts.sum()
    assert fit.score(small) == pytest.approx(wanted, abs=1e-4)
    assert wanted > special.xlogy(counts, uneven(small) / uneven(small).sum()).sum() / counts.sum()
    again = Predictive(bm.model, mcmc.get_samples(), return_sites=["pair_baseline"])
    values = again(jax.random.key(0), networks=5, scales=2, **options)["pair_baseline"]
    np.testing.assert_allclose(bm.space.tiles.to_grid(np.mean(values, 0), 2), fit.baseline, 1e-4)
