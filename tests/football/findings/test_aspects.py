"""Every kind of finding can be reached, supported, worded and drawn."""

import re
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import bayes_mrtensor as bm
from bayes_mrtensor.analysis.differences import graded
from bayes_mrtensor.analysis.significance import Pool
from bayes_mrtensor.football.findings import sentences, topics
from bayes_mrtensor.football.findings.aspects import ASPECTS
from bayes_mrtensor.football.findings.scouting import Scouting
from bayes_mrtensor.football.findings.sentences import of_teams
from tests.support.settings import ALDER, BIRCH


@pytest.fixture(scope="module")
def scoutings(anchored):
    """A league; and the same networks as twelve dated matches between two teams."""
    number = np.arange(len(anchored.tensor.table))
    days = pd.Timestamp("2024-01-01") + pd.to_timedelta(number // 2, "D")
    table = anchored.tensor.table[[]].assign(
        match_id=number // 2, team=np.where(number % 2, BIRCH, ALDER), date=days
    )
    rivals = replace(anchored, tensor=replace(anchored.tensor, table=table))
    return Scouting(anchored), Scouting(rivals)


@pytest.mark.parametrize("name", ASPECTS)
def test_an_aspect_has_pools_and_sentences(scoutings, name):
    aspect = ASPECTS[name]
    scouting, parts = next((s, found) for s in scoutings if (found := list(aspect.compare(s))))
    assert all(isinstance(pool, Pool) for part in parts for pool in np.ravel(part.pool))

    parts = [p for p in parts if np.ravel(p.level)[0] not in ("measure", "player")]
    sure = [
        p._replace(events=p.expected + 99, readable=True, chance=np.zeros(len(p.kind)))
        for p in parts
    ]
    table = graded(scouting.fit, {name: sure})
    assert table["supported"].all()
    assert (aspect.of_all is not None) == (table["level"] == "all").any()
    told = of_teams(scouting, table)
    assert set(told["level"]) == set(table["level"]) - {"motif", "zone"}
    assert told["headline"].is_unique
    assert told["headline"].str.fullmatch(r"[A-Z][^{}]+ more( [^{}]+)?\.").all()
    assert told["detail"].str.fullmatch(r"[^{}]*\d[^{}]*\.").all()
    team = told["team"].dropna().iloc[0]
    assert team in bm.plot.comparisons(scouting.fit, team, aspect=name)[0].get_title("left")


@pytest.mark.parametrize("name", [name for name, own in ASPECTS.items() if own.of_a_measure])
@pytest.mark.parametrize("sign", [1, -1])
def test_every_measure_can_be_told_either_way(scoutings, name, sign):
    scouting, parts = next(
        (s, found) for s in scoutings if (found := list(ASPECTS[name].compare(s)))
    )
    table = graded(scouting.fit, {name: parts})
    rows = table.query("level == 'measure'").drop_duplicates("kind")
    assert len(rows) > 10
    for row in topics.told(scouting, rows.assign(confidence="clear")).itertuples():
        headline, detail = sentences._words(
            scouting, SimpleNamespace(**row._asdict() | {"difference": sign})
        )
        assert re.fullmatch(r"[A-Z][^{}]+ (more|fewer|less) [^{}]+\.", headline)
        assert re.fullmatch(r"Expect [^{}]*\d[^{}]* so far\)[^{}]*\.", detail)
