"""Which findings are new since an earlier fit, which are surer, and which no longer stand."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_mrtensor import analysis
from bayes_mrtensor.analysis.significance import obstacle
from bayes_mrtensor.results.fit import Fit, contents

#: What a finding is about. One on a topic may be told through another of its kinds next time.
_ABOUT = ("team", "group", "aspect", "topic", "player")


class News(NamedTuple):
    #: Networks' labels.
    new: list[str]
    changed: list[str]
    gone: list[str]
    #: Rows of the findings, and the earlier headlines.
    appeared: pd.DataFrame
    surer: pd.DataFrame
    dropped: list[str]


def record(fit: Fit) -> list[list[str]]:
    """The key, the grade and the headline of each finding, for JSON."""
    found = pd.DataFrame() if obstacle(fit) else analysis.findings(fit, confidence="likely")
    return [
        [key, row.confidence, row.headline]
        for key, row in zip(_keys(found), found.itertuples(), strict=True)
    ]


def of(fit: Fit, findings: pd.DataFrame) -> News | None:
    """None, unless the fit came from `update`."""
    if not (since := contents(fit).run.since):
        return None
    grades, keys = {key: grade for key, grade, _ in since["findings"]}, _keys(findings)
    before = pd.Series([grades.get(key, "") for key in keys], findings.index, object)
    return News(
        since["new"],
        since["changed"],
        since["gone"],
        findings[before == ""],
        findings[(before == "likely") & (findings["confidence"] == "clear")],
        [headline for key, _, headline in since["findings"] if key not in keys],
    )


def _keys(found: pd.DataFrame) -> list[str]:
    if "topic" not in found:
        return list(found.get("headline", ()))
    about = (
        found.filter(_ABOUT).astype(object).fillna("").astype(str).agg("|".join, axis=1)
        if len(found)
        else []
    )
    return [
        f"{own}|{sign:+.0f}" for own, sign in zip(about, np.sign(found["difference"]), strict=True)
    ]
