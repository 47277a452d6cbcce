"""The World Cup's page, from the command, against plain counts that use none of the package."""

import html
import re
import subprocess
import sys
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayes_mrtensor as bm

pytestmark = pytest.mark.slow

#: Each family as someone without a model would count it. Wyscout's y = 0 is the left touchline.
COUNTED = {
    "Playing out from the back": "x < 25",
    "Across the back line": "25 <= x < 50 and 20 < y < 80",
    "Build-up on the left": "x < 50 and y < 100 / 3",
    "Build-up on the right": "x < 50 and y > 200 / 3",
    "Through midfield": "35 <= x < 65 and 20 < y < 80",
    "Attacks down the left": "x >= 50 and y < 100 / 3",
    "Attacks down the right": "x >= 50 and y > 200 / 3",
    "Between the lines": "x >= 60 and 20 < y < 80",
    "Direct play": "x < 50 and metres >= 30 and gain >= 20",
}


@pytest.fixture(scope="module")
def files(data):
    for folder in (data, data.parent / "with-players"):
        path = folder / "world_cup_2018_passes.csv.gz"
        if path.is_file() and "player" in pd.read_csv(path, nrows=1):
            return path, folder / "world_cup_2018_matches.csv"
    pytest.skip("the World Cup's passes here name no players")


@pytest.fixture(scope="module")
def passes(files):
    table = pd.read_csv(files[0]).query("completed == 1")
    gain, across = 1.05 * (table["end_x"] - table["x"]), 0.68 * (table["end_y"] - table["y"])
    return table.assign(gain=gain, metres=np.hypot(gain, across))


@pytest.fixture(scope="module")
def folder(files, tmp_path_factory):
    out = tmp_path_factory.mktemp("world-cup")
    options = ["--pitch", "wyscout", "--matches", files[1], "--no-refit", "--out", out]
    subprocess.run([sys.executable, "-m", "bayes_mrtensor", "fit", files[0], *options], check=True)
    return out


@pytest.fixture(scope="module")
def pages(folder):
    text = (folder / "report.html").read_text(encoding="utf-8")
    sections = re.findall(r'<section class="view" id="team-.*?</section>', text, re.DOTALL)
    return {html.unescape(re.search("<h1>(.*?)</h1>", one)[1]): one for one in sections}


def rows(page, table):
    """The first table of that class, as the rest of each row by its first cell."""
    found = re.search(f'<table class="{table}".*?</table>', page, re.DOTALL)[0]
    return dict(re.findall(r"<tr[^>]*><td>(.*?)</td>(.*?)</tr>", found, re.DOTALL))


def test_the_busier_wing_is_ahead(passes, pages):
    half, agree = passes.query("x >= 50"), []
    for team, own in half.groupby("team"):
        lead = (own["y"] < 100 / 3).sum() - (own["y"] > 200 / 3).sum()
        if abs(lead) > 0.03 * len(own):
            shown = rows(pages[team], "gaps")
            left, right = (
                float(re.search(r"[\d.]+", shown[f"Attacks down the {side}"])[0])
                for side in ("left", "right")
            )
            agree.append(np.sign(left - right) == np.sign(lead))
    assert len(agree) > 15
    assert np.mean(agree) >= 0.9


def ranks(passes, team, family):
    own = passes[passes["team"] == team].query(COUNTED[family])
    return own["player"].value_counts().rank(method="min", ascending=False)


def test_a_leader_is_among_the_three_who_play_most(passes, pages):
    """The counts define each kind a little differently, which can reorder players who are level."""
    named = pd.DataFrame(
        (ranks(passes, team, family).get(html.unescape(first[1]), 99), "<b>" not in cell)
        for team, page in pages.items()
        for family, cell in rows(page, "who").items()
        if (first := re.search(r'class="text">(?:<b>)?([^<]+?)(?:</b>)? <small>', cell))
    ).set_axis(["place", "level"], axis=1)
    assert len(named) == 32 * 9
    assert named.query("not level")["place"].max() <= 3
    assert (named["place"] <= 3).mean() > 0.95


def test_all_who_lead_a_finding_are_among_the_five_who_play_most(passes, folder):
    found = pd.read_csv(folder / "findings.csv").query("level == 'family'")
    found = found.assign(led=found["detail"].str.extract(r"Led by (.*)\.$")).dropna(subset="led")
    assert len(found) > 0
    assert found["detail"].str.contains("It shows most in").any()
    for row in found.itertuples():
        places = ranks(passes, row.team, row.kind.capitalize())
        assert places[re.split(", | and ", row.led)].max() <= 5, row.detail


def test_a_familys_name_survives_a_count_of_its_zone(passes, folder):
    found = pd.read_csv(folder / "findings.csv").query("level == 'family' and aspect == 'style'")
    assert found["kind"].nunique() >= 5
    for row in found.itertuples():
        inside = passes.eval(COUNTED[row.kind.capitalize()])
        shares = inside.groupby([passes["team"], passes["match_id"]]).mean().groupby("team").mean()
        assert (shares[row.team] - shares.mean()) * row.difference > 0, row.headline


def test_passes_a_match_are_for_the_usual_length(files, passes, pages):
    matches = pd.read_csv(files[1]).set_index(["team", "match_id"])
    counts = passes.groupby(["team", "match_id"]).size()
    usual = (counts * matches["minutes"].median() / matches["minutes"]).groupby("team").mean()
    extra = passes[passes["period"] == "E1"].groupby("team")["match_id"].nunique()
    assert extra["Croatia"] == 3
    for team, page in pages.items():
        assert f": {usual[team]:.0f} passes a match." in page
        assert page.count("after extra time") == extra.get(team, 0)
    assert f"({usual['Spain']:.0f} so far)" in pages["Spain"]


def test_most_teams_have_findings_beyond_their_volume(folder):
    each = pd.read_csv(folder / "findings.csv").query("level != 'all'").groupby("team").size()
    assert len(each) >= 26
    assert (each >= 3).sum() >= 16  # half of them, though a passer's role alone is no finding
    assert (folder / "report.html").stat().st_size < 4e6


def test_what_is_said_of_plain_measures_is_true(files, folder):
    rows = pd.read_csv(files[0]).merge(pd.read_csv(files[1])[["match_id", "team", "opponent"]])
    ended = rows["end_x"].where(~(rows["end_x"].eq(rows["end_y"]) & rows["end_x"].isin([0, 100])))
    gain, across = 1.05 * (ended - rows["x"]), 0.68 * (rows["end_y"] - rows["y"])
    counted = {
        "long balls": (np.hypot(gain, across) >= 30) & (gain >= 20),
        "left or right": (1 * (rows["y"] < 100 / 3) - (rows["y"] > 200 / 3)).where(rows["x"] >= 50),
        "completion": rows["completed"],
    }
    found = pd.read_csv(folder / "findings.csv").query("level == 'measure' and kind in @counted")
    assert len(found) >= 10
    for row in found.itertuples():
        half = "team" if row.aspect == "style" else "opponent"
        means = (
            counted[row.kind].groupby([rows[half], rows["match_id"]]).mean().groupby(half).mean()
        )
        assert (means[row.team] - means.mean()) * row.difference > 0, row.headline


def test_the_facts_on_a_teams_first_screen_are_counts(files, pages):
    rows = pd.read_csv(files[0])
    for team, page in pages.items():
        own = rows[rows["team"] == team]
        assert f"{own['completed'].mean():.0%} of their passes arrived" in page


def test_a_passers_figures_are_counts_and_few_are_only_their_role(files, folder):
    counts = pd.read_csv(files[0]).groupby(["team", "player"])["completed"].agg(["sum", "size"])
    found = pd.read_csv(folder / "findings.csv").query("level == 'player' and kind == 'completion'")
    assert len(found) >= 5
    for row in found.itertuples():
        done, tried, usual = map(int, re.findall(r"\d+", row.detail.split("So far")[1]))
        assert [done, tried] == counts.loc[(row.team, row.player)].tolist()
        assert (done - usual) * row.difference > 0
    obvious = "away more than most forwards|better than most centre-backs"
    assert found["headline"].str.contains(obvious).mean() < 0.45


def test_a_pressing_target_loses_more_for_each_pass_than_the_team(files, folder):
    rows = pd.read_csv(files[0]).query("x < 50")
    text = html.unescape((folder / "report.html").read_text(encoding="utf-8"))
    lines = re.findall(r"long balls aside, (.*?), against the team's (\d+)%", text)
    assert len(lines) >= 10
    for line, usual in lines:
        for name, rate, lost, tried in re.findall(
            r"(?:^| and )(.+?) lost (\d+)% \((\d+) of (\d+)\)", line
        ):
            assert int(rate) == pytest.approx(100 * int(lost) / int(tried), abs=0.5)
            assert int(rate) > int(usual)
            own = rows[rows["player"] == name]
            assert int(lost) <= (own["completed"] == 0).sum()
            assert int(tried) <= len(own)


def test_an_example_is_never_against_its_own_team(pages):
    for team, page in pages.items():
        assert f"′ v {team}<" not in page
    assert any("′ for " in page for page in pages.values())


@pytest.mark.long
def test_set_pieces_change_no_finding_about_measures_or_players(data, tmp_path):
    source = data.parent / "wyscout-source.tar.xz"
    if not source.is_file():
        pytest.skip("wyscout-source.tar.xz is not beside the folder BAYES_MRTENSOR_DATA")
    with tarfile.open(source) as archive:
        for member in (m for m in archive if m.isfile() and "processed-v2" in m.name):
            (tmp_path / Path(member.name).name).write_bytes(archive.extractfile(member).read())
    graded, found, totals, counted = [], [], [], "level in ('measure', 'player')"
    for kept in (True, False):
        tensor = bm.read_tensor(tmp_path, set_pieces=kept, direction="infer", quiet=True)
        options = {"effects": ("team", "opponent"), "sampler": "conditional", "progress": False}
        fit = bm.fit_mcmc(tensor, prior="atlas", **options)
        graded.append(bm.analysis.comparisons(fit).query(counted).reset_index(drop=True))
        found.append(bm.analysis.findings(fit, confidence="likely"))
        totals.append(tensor.total)
    assert totals[0] > 1.05 * totals[1]
    pd.testing.assert_frame_equal(*graded)
    # A topic is told once, so a family on the edge of its grade may be told in a measure's place.
    words, topic = ["headline", "detail", "confidence"], ["team", "aspect", "topic"]
    for ours, theirs in (found, found[::-1]):
        told = ours.query(counted).merge(theirs[words], "left", indicator=True)
        assert len(told) > 50
        only_ours = told.query("_merge == 'left_only'")
        families = theirs.query("level == 'family' and abs(probability - 0.9) < 0.005")
        assert len(only_ours.merge(families[topic])) == len(only_ours)
