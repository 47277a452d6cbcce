from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayes_mrtensor as bm
from bayes_mrtensor.models import effects


def test_networks_by_game_state_and_by_weekday(league):
    events = league.events.drop(columns="network").assign(
        score_difference=np.arange(len(league.events)) % 3 - 1
    )
    tensor = bm.tensorize(bm.read_events(events, network=["match_id", "team", "state"], quiet=True))
    assert effects.Design.of(tensor.table, ["opponent", "state"]).terms[1].groups == (
        "ahead",
        "behind",
        "level",
    )
    days = pd.DataFrame({"day": ["2024-05-12", "2024-05-13", "2024-05-19"]})
    assert effects.Design.of(days, "weekday").terms[0].members == (1, 0, 1)


@pytest.mark.parametrize(
    ("fit", "options", "message"),
    [
        (bm.fit_map, {}, "fit_map cannot.*fit_mcmc"),
        (bm.fit_svi, {}, "fit_svi cannot"),
        (bm.fit_mcmc, {"prior": "log-sum"}, "Effects need the atlas"),
        (bm.fit_mcmc, {"effects": "opponent"}, "no 'opponent'.*follows from match_id"),
        (bm.fit_mcmc, {"effects": "xg"}, "is a measurement"),
        (bm.fit_mcmc, {"effects": "coach"}, "coach is missing for 4"),
        (bm.fit_mcmc, {"effects": 3}, "must name columns"),
    ],
)
def test_refusals(grouped, fit, options, message):
    tensor = replace(grouped, table=grouped.table.assign(xg=0.5, coach=[*"aabb", None]))
    with pytest.raises(bm.InputError, match=message):
        fit(tensor, **{"effects": "team"} | options)
