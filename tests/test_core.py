"""The core stands without football."""

import pickle
import subprocess
import sys

import pytest

import bayes_mrtensor as bm
from bayes_mrtensor.space.frames import PITCH


def test_a_fit_of_a_plain_array_loads_no_football(tmp_path):
    script = """
import sys, numpy as np, bayes_mrtensor as bm
tensor = bm.Tensor.from_adjacency(np.random.default_rng(0).poisson(5, (3, 4, 4)))
fit = bm.fit_mcmc(tensor, motifs=2, rank=1, prior="flat", warmup=2, draws=8, thin=1, progress=False)
fit.to_arviz(log_likelihood=True, posterior_predictive=True), repr(fit), fit.save(sys.argv[1])
bm.model, bm.fit_map, bm.fit_svi, bm.analysis.describe(bm.load(sys.argv[1])), bm.plot.motifs
assert fit.tendencies is None
for _ in range(2):
    print(any(name.startswith("bayes_mrtensor.football") for name in sys.modules))
    bm.analysis.players
"""
    command = [sys.executable, "-c", script, tmp_path / "fit.nc"]
    loaded = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    assert loaded.split() == ["False", "True"]


def test_every_name_of_the_interface_is_there():
    assert all(getattr(PITCH.application, name) for name in PITCH.application.__all__)
    with pytest.raises(AttributeError):
        _ = bm.analysis.goals


def test_a_pickled_tensor_keeps_its_frame(tensor):
    assert pickle.loads(pickle.dumps(tensor)).source.frame is PITCH
