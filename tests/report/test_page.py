"""What the page says, for each kind of data, read without a browser."""

import re
import warnings
from dataclasses import replace

import pandas as pd
import pytest

import bayes_mrtensor as bm
from tests.support import SAVED, city
from tests.support.pages import Page

FOOTBALL = r"\b(pass(?:es|ing)?|teams?|pitch|goals?|match(?:es)?|attack|wing|players?|fixtures?)\b"


def written(fit, folder, **options):
    page = Page(bm.write_report(fit, folder, evaluate=False, **options))
    # Jinja drops the line break after a block tag, which can run two sentences together.
    assert not [text for text in page.paragraphs if re.search(r"[a-z0-9]\.[A-Z“]", text)]
    return page


def test_a_league_opens_with_findings_and_ends_with_diagnostics(with_effects, tmp_path):
    page = written(with_effects, tmp_path)
    found = bm.analysis.findings(with_effects, confidence="likely")
    opening = page.text[: re.search(r"Teams\s*[\w ]+ \d+ passes a match", page.text).start()]
    assert len(found) > 0
    assert [headline in opening for headline in found["headline"]] == found["opening"].tolist()
    assert all(headline in page.text for headline in found["headline"])
    assert pd.read_csv(tmp_path / "findings.csv")["headline"].tolist() == found["headline"].tolist()
    assert "These numbers can be trusted" in opening
    assert page.text.index("R-hat") > page.text.rindex("Match by match")
    assert {link[1:] for link in page.links if link != "data:,"} <= set(page.ids)
    assert len(page.ids) == len(set(page.ids))
    for heading in (
        "How they build",
        "Where they lose the ball",
        "Who plays which passes",
        "concede and deny",
        "Ahead and behind",
        "Most often No.",
    ):
        assert page.text.count(heading) >= 4
    assert not re.findall(r"\b(nan|None|inf)\b", page.source.split("</style>")[1])


def test_what_is_missing_is_named_with_its_column(league, anchored, tmp_path):
    bare = bm.tensorize(league.events.drop(columns=["player", "recipient", "state"]))
    text = written(replace(anchored, tensor=bare), tmp_path).text
    assert "Who plays which passes" not in text
    assert "Ahead and behind\n" not in text
    for remedy in (
        "column player",
        "column score_difference",
        "--effects team",
        "--matches FILE",
        "a column completed",
        "the type Shot",
        "columns period and second",
    ):
        assert remedy in text
    assert "Where their threat comes from" in text
    assert not re.search(r"arrived|Where they lose the ball|100% completed", text)


@pytest.mark.slow
def test_one_match_has_a_report_of_its_own(league, tmp_path):
    tensor = bm.tensorize(league.events.query("match_id == 1")).with_matches(league.matches[:2])
    page = written(bm.fit_mcmc(tensor, prior="atlas", progress=False), tmp_path)
    home, away = league.matches[:2].itertuples()
    assert f"{home.team} {home.goals_for}–{away.goals_for} {away.team}" in page.text
    assert page.text.count("Against the top leagues") == 2
    assert " a match" not in page.text.split("Not in this report")[0]
    assert not re.search(r"</h2>\s*(<h2|</section)|</h3>\s*(<h[23]|</section)", page.source)
    assert "script" not in page.tags


@pytest.mark.slow
def test_one_teams_file_sets_it_against_its_opponents(league, anchored, tmp_path):
    own = league.matches.query("team == 'Alder Rovers'")
    played = anchored.tensor.table["match_id"].isin(own["match_id"])
    tensor = anchored.tensor.select(played.index[played])
    point = bm.fit_map(tensor, prior="atlas", max_iter=20, progress=False)
    text = written(point, tmp_path).text
    assert "Alder Rovers: passes in 6 matches" in text
    assert "Alder Rovers against their opponents" in text
    found = bm.analysis.findings(point, confidence="likely")  # a point estimate has tendencies too
    assert (found["level"] == "measure").any()
    assert all(headline in text for headline in found["headline"])


@pytest.mark.parametrize("name", ["format-1-point", "format-1-posterior", "format-2-effects"])
def test_a_file_of_an_earlier_format_reports(name, tmp_path):
    fit = bm.load(SAVED / f"{name}.nc")
    text = written(fit, tmp_path).text
    assert "Birch Rovers" in text
    assert "This fit keeps no such columns" in text


@pytest.mark.slow
def test_trips_have_stations_hours_and_no_football(tmp_path):
    tensor = bm.tensorize(bm.read_events(city.trips(), quiet=True))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bm.FitWarning)
        fit = bm.fit_mcmc(tensor, motifs=3, rank=6, progress=False)
    page = written(fit, tmp_path)
    assert not re.findall(FOOTBALL, page.source, re.IGNORECASE)
    assert "2 km" in page.text
    told = bm.analysis.findings(fit)
    told = (told["headline"] + told["detail"]).tolist()
    for when, start, end in (
        ("in the morning", "Hill", "Works"),
        ("late afternoon", "Works", "Hill"),
        ("at weekends", "Lake", "Park"),
    ):
        (finding,) = (line for line in told if when in line)
        assert re.search(f"near {start} Street.*near {end} Street", finding)
    assert page.text.count("By hour") == page.text.count("By weekday") == 3
    assert any("Street" in text.get_text() for text in bm.plot.motif(fit, 0).texts)
