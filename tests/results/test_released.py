"""Version 4 files give the effects, forecasts, findings and ArviZ values of their release."""

import json

import numpy as np
import pytest
import xarray as xr

import bayes_mrtensor as bm
from tests.support import SAVED, released

PINNED = json.loads((SAVED / "format-4-answers.json").read_text(encoding="utf-8"))
# The release gave these terms for cells of two scales, which are 16 times as large as the unit.
_TERMS = PINNED["trips"]["arrays"]["arviz/log_likelihood/event"]["numbers"]
_TERMS[:] = _TERMS + np.log(16) * np.r_[1, -np.ones(len(_TERMS) - 1)]
# It also wrote the tendencies' level and noise over these two sites of the motif model.
_FILE = xr.load_dataset(SAVED / "format-4-football.nc")
for _site in ("popularity", "steadiness"):
    PINNED["football"]["arrays"][f"arviz/posterior/{_site}"] = released.digest(_FILE[_site])

pytestmark = pytest.mark.filterwarnings("ignore:The pinned motifs were fitted")


@pytest.fixture(scope="module", params=released.FILES)
def both(request):
    fit = bm.load(SAVED / f"format-4-{request.param}.nc")
    return released.answers(fit, request.param), PINNED[request.param]


def test_arrays(both):
    now, then = (own["arrays"] for own in both)
    for name, pinned in then.items():
        assert now[name]["sizes"] == pinned["sizes"], name
        np.testing.assert_allclose(
            now[name]["numbers"], pinned["numbers"], rtol=1e-4, atol=1e-7, err_msg=name
        )


def test_findings(both):
    now, then = both
    assert then["findings"]
    assert now["findings"] == then["findings"]
