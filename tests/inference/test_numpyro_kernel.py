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
