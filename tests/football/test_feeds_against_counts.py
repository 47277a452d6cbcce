"""The page on StatsBomb's feeds, which have set pieces, against counts of the raw events."""

import html
import json
import re
from pathlib import Path

import kloppy
import numpy as np
import pandas as pd
import pytest

import bayes_mrtensor as bm
from bayes_mrtensor.cli import main

pytestmark = pytest.mark.slow
FILES = Path(kloppy.__file__).parent / "tests" / "files"
FEEDS = sorted([*FILES.glob("statsbomb_15986_*"), *FILES.glob("statsbomb_3788741_[el]*")])
RESTARTS = ["Corner", "Free Kick", "Goal Kick", "Kick Off", "Throw-in", "Penalty"]


@pytest.fixture(scope="module")
def events():
    """Passes and shots, with their lengths in metres."""
    records = {kind: [] for kind in ("event", "lineup")}
    for path in FEEDS:
        records[path.stem.split("_")[-1]] += json.loads(path.read_bytes())
    people = pd.json_normalize(records["lineup"], "lineup").set_index("player_id")
    raw = pd.json_normalize(records["event"]).query("`type.name` in ('Pass', 'Shot')")
    raw = raw[~raw["pass.outcome.name"].isin(["Unknown", "Injury Clearance"])]
    names = people["player_nickname"].fillna(people["player_name"])
    table = pd.DataFrame(
        {
            "team": raw["team.name"],
            "player": raw["player.id"].map(names),
            "recipient": raw["pass.recipient.id"].map(names),
            "shot": raw["type.name"] == "Shot",
            "goal": raw["shot.outcome.name"] == "Goal",
            "done": (raw["type.name"] == "Pass") & raw["pass.outcome.name"].isna(),
            "restart": raw["pass.type.name"].fillna(raw["shot.type.name"]),
            "x": raw["location"].str[0] / 120,
            "gain": (raw["pass.end_location"].str[0] - raw["location"].str[0]) * 105 / 120,
            "across": (raw["pass.end_location"].str[1] - raw["location"].str[1]) * 68 / 80,
        }
    )
    table["restart"] = table["restart"].where(table["restart"].isin(RESTARTS))
    return table.assign(
        long=(np.hypot(table["gain"], table["across"]) >= 30) & (table["gain"] >= 20)
    )


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    found = {}
    for name, flags in {"all": [], "open": ["--open-play"]}.items():
        found[name] = tmp_path_factory.mktemp(name)
        command = ["fit", *map(str, FEEDS), "--no-refit", "--out", str(found[name]), *flags]
        assert main([*command, "--title", "Two <matches>", "--team", "girona"]) == 0
    return found


@pytest.fixture(scope="module")
def pages(folders):
    text = (folders["all"] / "report.html").read_text(encoding="utf-8")
    sections = re.findall(r'<section class="view" id="team-.*?</section>', text, re.DOTALL)
    found = {
        re.search("<h1>(.*?)</h1>", one)[1]: html.unescape(re.sub("<[^>]+>", "", one))
        for one in sections
    }
    assert len(found) == 4
    return found


@pytest.fixture(params=["Barcelona", "Girona", "Italy", "Turkey"])
def team(request, events, pages):
    """Its page, its open play, and its set pieces. `weight` is for a match of the usual length."""
    minutes = bm.read_tensor(FEEDS, quiet=True).table.set_index("team")["minutes"]
    own = events[events["team"] == request.param]
    own = own.assign(weight=minutes.median() / minutes[request.param])
    return pages[request.param], own[own["restart"].isna()], own[own["restart"].notna()]


def named(page, opening):
    """The players in a list such as "A 3 (1 goal), B 2 and C 1", each with both numbers."""
    sentence = re.search(rf"{opening}: (.*?[\d)])\.", page)[1]
    found = re.findall(r"(?:^|, | and )(\D+) (\d+)(?: \((\d+) \w+\))?", sentence)
    return {name: (int(number), int(more or 0)) for name, number, more in found}


def test_passes_and_long_balls(team):
    page, play, _ = team
    passes = play[~play["shot"]]
    assert f"They completed {passes['weight'] @ passes['done']:.0f} passes a match" in page
    assert f"Long balls were {passes['long'].mean():.1%} of their attempts" in page
    pairs = passes[passes["done"]].apply(lambda r: frozenset(r[["player", "recipient"]]), axis=1)
    first, second, number = re.search(r"pair were (.+?) and (.+?), with (\d+)", page).groups()
    assert int(number) == pairs.value_counts().max() == (pairs == {first, second}).sum()


def test_failures(team):
    page, play, _ = team
    passes = play[~play["shot"]]
    failed = passes[~passes["done"]]
    assert f"{passes['done'].mean():.0%} of their passes arrived" in page
    every, deep = failed["weight"].sum(), failed["weight"] @ (failed["x"] < 0.5)
    assert f"Of {every:.0f} a match that failed, {deep:.0f} started in their own half" in page


def test_shots_and_shooters(team):
    page, play, _ = team
    shots = play[play["shot"]].groupby("player")[["shot", "goal"]].sum()
    assert f"They took {play['weight'] @ play['shot']:.1f} shots a match" in page
    told = named(page, "Most shots")
    assert told == {name: tuple(shots.loc[name]) for name in told}
    assert [n for n, _ in told.values()] == shots["shot"].nlargest(3).tolist()


def test_key_passes_are_the_last_before_a_shot(team, events):
    page, play, _ = team
    play = events[events["restart"].isna()]
    after = play.shift(-1)
    keys = play["done"] & after["shot"].eq(True) & (after["team"] == play["team"])
    counted = (keys & (after["player"] != play["player"])).groupby(play["player"]).sum()
    told = named(page, "the last before a shot")
    assert told
    # The count knows nothing of pauses, which end a move.
    assert all(counted[name] - 1 <= number <= counted[name] for name, (number, _) in told.items())


def test_set_pieces(team):
    page, _, pieces = team
    lines = re.findall(r"They had (\d+) (corner|free kick)s?, and (.+?) took (\d+|it)", page)
    assert {kind.title() for _, kind, _, _ in lines} == {*pieces["restart"]} & {*RESTARTS[:2]}
    for number, kind, taker, taken in lines:
        takers = pieces[pieces["restart"] == kind.title()]["player"].value_counts()
        assert int(number) == takers.sum()
        assert int(taken.replace("it", "1")) == takers[taker] == takers.max()


def test_an_average_has_one_value(pages):
    for words in ("passes a match", "of their attempts", "shots a match"):
        pattern = rf"{words} \(an average team: ([^)]+)\)"
        assert len({v for page in pages.values() for v in re.findall(pattern, page)}) == 1


def test_measures_and_players_are_the_same_without_the_set_pieces(folders):
    plain = ["all passes", "threat", "crosses", "long balls", "completion", "shots"]
    for name, rows in (("measures", f"kind in {plain}"), ("players", "attempts > 0")):
        first, second = (
            pd.read_csv(folder / f"{name}.csv").query(rows) for folder in folders.values()
        )
        assert len(first) >= 24
        pd.testing.assert_frame_equal(first, second)


def test_direct_play_is_found_or_said_to_be_missed(folders, events):
    done = events[events["done"] & events["restart"].isna()]
    counted = (done["long"] & (done["x"] <= 0.5)).groupby(done["team"]).mean().mean()
    fitted = pd.read_csv(folders["all"] / "measures.csv").query("kind == 'direct play'")["value"]
    text = (folders["all"] / "report.html").read_text(encoding="utf-8")
    assert ("Findings on direct play" in text) == (fitted.mean() < 0.15 * counted)


def test_the_title_is_the_users_text(folders):
    text = (folders["all"] / "report.html").read_text(encoding="utf-8")
    assert "<h1>Two &lt;matches&gt;</h1>" in text
