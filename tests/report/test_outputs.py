import pandas as pd

import bayes_mrtensor as bm
from bayes_mrtensor.fitting import evaluation
from bayes_mrtensor.report import verdicts
from tests.support.settings import QUICK_FLAT


def test_a_page_refits_only_when_asked_and_only_once(small, tmp_path, monkeypatch):
    refits, fit = [], bm.fit_map(small, **QUICK_FLAT)
    monkeypatch.setitem(
        evaluation.METHODS, "map", lambda *a, **k: refits.append(1) or bm.fit_map(*a, **k)
    )
    monkeypatch.setattr("bayes_mrtensor.report.outputs.files", lambda *_, **__: {})
    bm.write_report(fit, tmp_path, evaluate=False)
    assert (refits, verdicts.on_baseline(fit).headline) == ([], "Not checked on held-out events")
    bm.write_report(fit, tmp_path, progress=False)
    fit.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(bm.evaluate(bm.load(tmp_path / "fit.nc")), bm.evaluate(fit))
    assert refits == [1]
