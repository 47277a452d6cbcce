"""The Gibbs sampler keeps the contracts of NumPyro's MCMC."""

import subprocess
import sys

import jax
import numpy as np
import pytest
from numpyro.infer import MCMC

import bayes_mrtensor as bm

SHORT = {"num_warmup": 20, "num_samples": 20, "progress_bar": False}


@pytest.mark.slow
def test_parallel_chains_on_two_host_devices():
    script = f"""
import jax, numpy as np, numpyro, bayes_mrtensor as bm
numpyro.set_host_device_count(2)
tensor = bm.Tensor.from_adjacency(np.arange(48).reshape(3, 4, 4))
mcmc = numpyro.infer.MCMC(bm.Gibbs(), num_chains=2, **{SHORT})
mcmc.run(jax.random.key(0), tensor, motifs=2, rank=2)
usage = mcmc.get_samples(group_by_chain=True)["usage"]
assert mcmc.chain_method == "parallel" and not np.array_equal(*usage)
np.testing.assert_allclose(usage.sum(-1).mean((0, 1)), tensor.totals, rtol=0.1)
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_jit_model_args_and_a_given_start(small):
    mcmc = MCMC(bm.Gibbs(), jit_model_args=True, **SHORT)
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
    mcmc = MCMC(bm.Gibbs(), num_chains=chains, chain_method="vectorized", **SHORT)
    with pytest.raises(bm.InputError, match=message):
        mcmc.run(jax.random.key(0), small, motifs=2, rank=1, init_params=start)
