import numpy as np
import pytest

import bayes_mrtensor as bm
from bayes_mrtensor.results import rounding
from bayes_mrtensor.results.fit import contents

RNG = np.random.default_rng(0)
DRAWS = {
    "loadings": RNG.dirichlet([60, 25, 3, 0.05], (2, 2000)).astype(np.float32),
    "usage": RNG.gamma([0.3, 8, 500, 2e5], size=(2, 2000, 4)).astype(np.float32),
    "effects": RNG.gamma(50, 1 / 50, (2, 2000, 4)).astype(np.float32),
}


@pytest.mark.parametrize("name", DRAWS)
def test_rounding_is_slight_beside_the_spread_and_happens_once(name):
    draws = DRAWS[name]
    once = rounding.rounded({name: draws})[name]
    before, after = (np.quantile(own, [0.05, 0.5, 0.95], (0, 1)) for own in (draws, once))
    assert (np.abs(after - before) < 0.1 * draws.std((0, 1))).all()
    assert (np.abs(once.mean((0, 1)) - draws.mean((0, 1))) < 0.01 * draws.std((0, 1))).all()
    np.testing.assert_array_equal(rounding.rounded({name: once})[name], once)


@pytest.mark.parametrize("name", rounding.CODES)
def test_only_draws_on_the_grid_are_packed_and_those_exactly(name):
    once = rounding.rounded({name: DRAWS[name]})[name]
    assert rounding.packed(name, DRAWS[name]) is None
    np.testing.assert_array_equal(rounding.unpacked(name, *rounding.packed(name, once)), once)


def test_a_file_holds_its_fit_exactly_in_a_third_of_its_size(with_effects, tmp_path):
    with_effects.save(tmp_path / "fit.nc")
    ours, theirs = (
        contents(fit).draws.sites for fit in (with_effects, bm.load(tmp_path / "fit.nc"))
    )
    for name, values in ours.items():
        np.testing.assert_array_equal(theirs[name], values)
    assert (tmp_path / "fit.nc").stat().st_size < sum(v.nbytes for v in ours.values()) / 3
