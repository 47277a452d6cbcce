"""Version 4 files give the effects, forecasts, findings and ArviZ values of their release."""

import json
import re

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
# It graded passers against all players, and not against those of their role.
_OF_PASSERS = r"is a secure passer|(keeps the ball better|gives the ball away more) than most"
#: The same findings and figures, in today's words. 1.11 and 1.10 are 18% below 1.35.
_REWORDED = {
    r"make more use of passes between the lines": "play between the lines more",
    r"Above all: “short passes between the lines, centrally”": (
        "It shows most in how often they play short between the lines in the centre"
    ),
    r"1.11 a match \(0.75 so far\), against 1.35 on average": (
        "18% less than on average (45% so far)"
    ),
    r"1.10 a match \(0.61 so far\), against 1.35 on average": (
        "18% less than on average (55% so far)"
    ),
    r"otif (\d) \((\S+) → (\S+), heading \w+\)": r"otif from the \2 to the \3 (motif \1)",
    r"more in motif": "a larger share of trips",
    r"less in motif": "a smaller share of trips",
    r"^Motif (.*) stands out": r"Trips \1 stand out",
    r"of its trips": "of those trips",
    r"It starts most often (.*), and ends": r"They start most often \1, and end",
}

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
    def reworded(words):
        for old, new in _REWORDED.items():
            words = re.sub(old, new, words)
        return words

    now, then = ([f for f in own["findings"] if not re.search(_OF_PASSERS, f[1])] for own in both)
    assert then
    assert now == [[*map(reworded, finding)] for finding in then]
