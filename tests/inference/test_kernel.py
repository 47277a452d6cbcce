"""The Gibbs sampler keeps the contracts of NumPyro's MCMC."""

import itertools
import subprocess
import sys
from functools import partial

import jax
import numpy as np
import pytest
from numpyro.infer import MCMC, Predictive

import bayes_mrtensor as bm
from tests.support import ROOT

BRIEF = {"num_warmup": 20, "num_samples": 20, "progress_bar": False}


@pytest.mark.parametrize(
    ("method", "prior"), [("sequential", "hierarchical"), ("vectorized", "flat")]
)
@pytest.mark.slow
def test_the_kernel_works_in_numpyros_mcmc(small, method, prior):
    options = {"motifs": 6, "rank": 3, "prior": prior}
    mcmc = MCMC(
        bm.Gibbs(bm.model),
        num_warmup=50,
        num_samples=20,
        num_chains=2,
        chain_method=method,
        progress_bar=False,
    )
    mcmc.run(jax.random.key(0), small, **options)
    samples = mcmc.get_samples(group_by_chain=True)
    assert not np.array_equal(*samples["usage"])
    np.testing.assert_allclose(bm.from_samples(samples, small).rates, small.totals, rtol=0.1)
    predict = partial(Predictive(bm.model, mcmc.get_samples()), networks=5, scales=2, **options)
    np.testing.assert_allclose(
        jax.jit(predict)(jax.random.key(1))["counts"].sum((2, 3)).mean(0), small.totals, rtol=0.1
    )


def test_the_kernel_refuses_another_model():
    with pytest.raises(bm.InputError, match="NUTS or SVI"):
        bm.Gibbs(itertools.count)


@pytest.mark.slow
def test_parallel_chains_on_two_host_devices():
    script = f"""
import jax, numpy as np, numpyro, bayes_mrtensor as bm
numpyro.set_host_device_count(2)
tensor = bm.Tensor.from_adjacency(np.arange(48).reshape(3, 4, 4))
mcmc = numpyro.infer.MCMC(bm.Gibbs(), num_chains=2, **{BRIEF})
mcmc.run(jax.random.key(0), tensor, motifs=2, rank=2)
usage = mcmc.get_samples(group_by_chain=True)["usage"]
assert mcmc.chain_method == "parallel" and not np.array_equal(*usage)
np.testing.assert_allclose(usage.sum(-1).mean((0, 1)), tensor.totals, rtol=0.1)
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_jit_model_args_and_a_given_start(small):
    mcmc = MCMC(bm.Gibbs(), jit_model_args=True, **BRIEF)
    usage = np.outer(small.totals, [1.0, 0.0])
    mcmc.run(jax.random.key(0), small, motifs=2, rank=1, prior="flat", init_params={"usage": usage})
    np.testing.assert_allclose(mcmc.get_samples()["usage"].sum(-1).mean(0), small.totals, rtol=0.1)


@pytest.mark.parametrize(
    ("start", "chains", "message"),
    [
        ({"usage": np.ones((5, 3))}, 1, r"needs the shape \(5, 2\)"),
        (
            {"usage": np.ones((2, 1, 2))},
            2,
            r"needs the shape \(5, 2\) for each chain, not \(1, 2\)",
        ),
        ({"usages": np.ones((5, 2))}, 1, "the sites are 'loadings'"),
        ({"usage": -np.ones((5, 2))}, 1, "constrained scale"),
    ],
)
def test_a_wrong_start_is_named(small, start, chains, message):
    mcmc = MCMC(bm.Gibbs(), num_chains=chains, chain_method="vectorized", **BRIEF)
    with pytest.raises(bm.InputError, match=message):
        mcmc.run(jax.random.key(0), small, motifs=2, rank=1, init_params=start)


def started_at(tensor, given, **options):
    options = {"motifs": 2, "rank": 1} | options
    return bm.Gibbs().init(jax.random.key(0), 0, given, (tensor,), options).z


def test_every_site_of_a_start_is_used(small, grouped, point):
    shares, total = np.tile([0.9, 0.1], (5, 1)), np.array([50.0, 100.0])
    start = started_at(grouped, {"shares": shares, "volume": np.full(5, 10.0)}, effects="team")
    np.testing.assert_allclose(start["usage"], 10 * shares, rtol=1e-5)
    start = started_at(grouped, {"usage": 7 * shares}, effects="team")
    np.testing.assert_allclose(start["volume"], 7, rtol=1e-5)
    start = started_at(small, {"total": total, "spread": np.full((2, 5), 0.2)}, prior="flat")
    np.testing.assert_allclose(start["usage"], np.tile(total / 5, (5, 1)), rtol=1e-5)
    finer = bm.Tensor.from_adjacency(np.eye(256, dtype=int)[None])
    options = {"prior": bm.Anchored(point), "motifs": None, "rank": None}
    start = started_at(finer, {"finer_concentration": np.array([9.0])}, **options)
    assert start["concentration"][3] == 9


@pytest.mark.parametrize(
    ("given", "options"),
    [
        ({"usage": np.ones((5, 2)), "total": np.ones(2)}, {"prior": "flat"}),
        ({"concentration": np.ones(2)}, {"prior": bm.Hierarchical(concentration=(2, 2))}),
        ({"weights": np.full((2, 1), 3.0)}, {}),
    ],
)
def test_a_start_that_cannot_be_used_is_refused(small, given, options):
    with pytest.raises(bm.InputError, match=rf"\['{list(given)[-1]}'\] cannot be used"):
        started_at(small, given, **options)


@pytest.mark.filterwarnings("ignore::FutureWarning:arviz")
def test_the_documented_way_to_arviz_gives_a_term_for_each_event(small):
    mcmc = MCMC(bm.Gibbs(), **BRIEF)
    mcmc.run(jax.random.key(0), small, motifs=2, rank=1, prior="flat")
    fit = bm.from_samples(mcmc.get_samples(group_by_chain=True), small)
    assert fit.to_arviz(log_likelihood=True)["log_likelihood"].sizes["event_index"] == small.total
    manual = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs").rglob("*.md"))
    for text in (bm.model.__doc__, manual):
        assert "`az.from_numpyro`" in text
        assert "`Predictive` with a tensor" in text
