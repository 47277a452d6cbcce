"""Version 4 files give the effects, forecasts, findings and ArviZ values that their release gave."""

import json

import numpy as np
import pytest

import bayes_mrtensor as bm
from tests.support import SAVED, released

PINNED = json.loads((SAVED / "format-4-answers.json").read_text(encoding="utf-8"))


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
