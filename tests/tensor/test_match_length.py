from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayes_mrtensor as bm
from bayes_mrtensor.models.effects import Design
from tests.support.settings import ALDER
from tests.support.tables import passes, read_table


@pytest.mark.parametrize(
    ("minutes", "usual"), [([94, 96, 98, 128], 97), ([94, 98, 126, 128, 130], 96), ([60, 64], 62)]
)
def test_the_usual_match_has_no_extra_time(minutes, usual):
    table = pd.DataFrame({"team": 1, "minutes": minutes})
    assert Design.of(table, "team").usual_exposure == usual


def test_the_clock_shows_extra_time_where_no_table_does():
    minute = np.r_[np.linspace(0, 94, 100), np.linspace(0, 122, 140)]
    table = passes().assign(team="Elm", match_id=[1] * 100 + [2] * 140, minute=minute)
    assert bm.tensorize(read_table(table)).table["minutes"].tolist() == [94, 122]
    for partial in (table[:100], table.query("minute > 100 or minute < 30")):
        assert "minutes" not in bm.tensorize(read_table(partial)).table


def test_so_far_is_for_a_match_of_the_usual_length(with_effects):
    table = with_effects.tensor.table
    longer = (table["match_id"] == 1).to_numpy()
    table = table.assign(minutes=np.where(longer, 128.0, 96.0))
    fit = replace(with_effects, tensor=replace(with_effects.tensor, table=table))
    rows = bm.analysis.comparisons(fit).query("aspect == 'style' and level == 'all'")
    wanted = (fit.tensor.totals * np.where(longer, 0.75, 1)).groupby(table["team"]).mean()
    so_far = rows.set_index("team")["so_far"].fillna(rows.set_index("team")["events"])
    np.testing.assert_allclose(so_far, wanted, rtol=1e-3)
    marked = bm.analysis.timeline(fit, ALDER)["extra_time"].groupby("match_id").all()
    assert marked.index[marked].tolist() == [1]
