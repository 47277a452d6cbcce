import subprocess
import sys
import time

import numpy as np
import pytest

import bayes_mrtensor as bm
from tests.support.settings import SHORT

pytestmark = pytest.mark.filterwarnings("ignore::bayes_mrtensor.FitWarning")


@pytest.mark.slow
def test_a_killed_run_resumes_with_the_same_draws(small, tmp_path):
    options = SHORT | {"draws": 400, "seed": 3}
    np.save(tmp_path / "counts.npy", small.adjacency())
    script = f"""
import numpy as np, bayes_mrtensor as bm
from bayes_mrtensor.inference import chains
chains._SECONDS_BETWEEN_CHECKPOINTS = 0
bm.fit_mcmc(bm.Tensor.from_adjacency(np.load("counts.npy")), checkpoint="run", **{options})
"""

    def sweeps():
        if not (tmp_path / "run" / "chain-0.npz").exists():
            return 0
        with np.load(tmp_path / "run" / "chain-0.npz") as file:
            return file["sweeps"]

    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path) as process:
        while process.poll() is None and sweeps() < 40:
            time.sleep(0.005)
        process.kill()
    assert 40 <= sweeps() < 820
    resumed = bm.fit_mcmc(small, checkpoint=tmp_path / "run", **options)
    assert resumed.draws().equals(bm.fit_mcmc(small, **options).draws())
    assert not resumed.draws().equals(bm.fit_mcmc(small, **(options | {"seed": 4})).draws())

    with pytest.raises(bm.InputError, match="other data or settings"):
        bm.fit_mcmc(small, checkpoint=tmp_path / "run", **SHORT)
    (tmp_path / "run" / "chain-1.npz").write_bytes(b"PK\x03\x04 and no more")
    with pytest.raises(bm.InputError, match=r"chain-1\.npz is damaged"):
        bm.fit_mcmc(small, checkpoint=tmp_path / "run", **options)


def test_a_checkpoint_of_the_first_release_resumes(small, tmp_path):
    """It has no size for the quick sweeps, no acceptance rates, and no record of the warm-up."""
    whole = bm.fit_mcmc(small, checkpoint=tmp_path, **SHORT)
    for path in tmp_path.glob("chain-*.npz"):
        with np.load(path) as file:
            arrays = {k: v[:4] if k.startswith("draws/") else v for k, v in file.items()}
        newer = (
            *sorted(name for name in arrays if name.startswith("state/"))[-2:],
            "watched",
            "warmup",
        )
        kept = {k: v for k, v in arrays.items() if k not in newer and "acceptance" not in k}
        np.savez(path, **kept | {"sweeps": SHORT["warmup"] + 4 * SHORT["thin"]})
    resumed = bm.fit_mcmc(small, checkpoint=tmp_path, **SHORT).draws("rates")
    assert resumed.shape == whole.draws("rates").shape
    np.testing.assert_allclose(resumed[:, :4], whole.draws("rates")[:, :4], rtol=1e-5)
    assert (resumed[:, 4:] != whole.draws("rates")[:, 4:]).any()
