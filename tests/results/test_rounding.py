import numpy as np
import pytest

import bayes_mrtensor as bm
from bayes_mrtensor.results import fit_file, rounding
from bayes_mrtensor.results.fit import contents
from tests.support import SAVED

RNG = np.random.default_rng(0)
CASES = {
    "loadings": ("loadings", RNG.dirichlet([60, 25, 3, 0.05], (2, 2000)), False),
    "loadings of many events": ("loadings", RNG.dirichlet([6e6, 2e6, 3e5, 5e4], (2, 2000)), True),
    "usage": ("usage", RNG.gamma([0.3, 8, 500, 2e5], size=(2, 2000, 4)), False),
    "usage beyond two bytes": ("usage", RNG.gamma([0.3, 7.5e6, 4e8], size=(2, 2000, 3)), False),
    "effects": ("effects", RNG.gamma([5, 50, 5e5], [1 / 5, 1 / 50, 2e-6], (2, 2000, 3)), False),
}


@pytest.mark.parametrize("case", CASES)
def test_rounding_is_slight_beside_the_spread_and_happens_once(case):
    name, draws, fine = CASES[case]

    def saved(draws):
        if name == "effects":
            return rounding.shortened(draws)
        packed = rounding.packed(rounding.codes_of(name, draws, fine=fine))
        return rounding.values_of(name, rounding.unpacked(*packed))

    once, spread = saved(draws.astype(np.float32)), draws.std((0, 1))
    before, after = (np.quantile(own, [0.05, 0.5, 0.95], (0, 1)) for own in (draws, once))
    assert (np.abs(after - before) < 0.1 * spread).all()
    assert (np.abs(once.mean((0, 1), float) - draws.mean((0, 1))) < 0.01 * spread).all()
    np.testing.assert_array_equal(saved(once), once)


def test_only_the_file_is_rounded_and_it_has_a_third_of_the_size(with_effects, tmp_path):
    with_effects.save(tmp_path / "fit.nc")
    ours, theirs = (
        contents(fit).draws.sites for fit in (with_effects, bm.load(tmp_path / "fit.nc"))
    )
    assert len(np.unique(ours["usage"])) > 0.9 * ours["usage"].size
    for name, values in fit_file.as_saved(contents(with_effects)).draws.sites.items():
        np.testing.assert_array_equal(theirs[name], values)
    # A step is √υ / 12, and a draw's error is uniform over one. Near 0 a step is 1/576.
    error = np.sqrt(with_effects.usage / 12**3 / np.prod(ours["usage"].shape[:2]))
    assert (abs(theirs["usage"].mean((0, 1)) - with_effects.usage) < 5 * error + 1 / 576).all()
    assert (tmp_path / "fit.nc").stat().st_size < sum(v.nbytes for v in ours.values()) / 3


@pytest.mark.parametrize("name", ["football", "connectome"])
def test_a_loaded_fit_is_saved_exactly(name, tmp_path):
    (first := bm.load(SAVED / f"format-4-{name}.nc")).save(tmp_path / "fit.nc")
    for site, values in contents(bm.load(tmp_path / "fit.nc")).draws.sites.items():
        np.testing.assert_array_equal(values, contents(first).draws.sites[site])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayes_mrtensor.FitWarning")
def test_a_usage_of_millions_is_sampled_and_saved(tmp_path):
    counts = np.zeros((2, 4, 4), int)
    counts[:, 0, 1] = 7_500_000, 100
    tensor = bm.Tensor.from_adjacency(counts)
    reference = bm.fit_map(tensor, motifs=1, rank=1, progress=False)
    options = {"chains": 1, "warmup": 2, "draws": 3, "thin": 1, "progress": False}
    fit = bm.fit_mcmc(tensor, prior=bm.Anchored(reference), **options)
    fit.save(tmp_path / "fit.nc")
    for own in (fit, bm.load(tmp_path / "fit.nc")):
        assert float(own.usage[0, 0]) == pytest.approx(7.5e6, rel=0.002)
