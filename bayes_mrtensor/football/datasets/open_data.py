"""The open Wyscout competitions: downloaded once, and kept as CSV files."""

import gzip
import json
import os
import shutil
import sys
import zipfile
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import pooch
from tqdm import tqdm

from bayes_mrtensor.checks import InputError, one_of
from bayes_mrtensor.football.datasets import Competition
from bayes_mrtensor.football.datasets.download import DownloadError, Downloads
from bayes_mrtensor.football.providers.wyscout import players_in, unescaped
from bayes_mrtensor.io.options import ACTIONS
from bayes_mrtensor.io.reading import read_events
from bayes_mrtensor.io.writing import free_name, write_together
from bayes_mrtensor.space.source import Source

CREDIT = "Data: Wyscout, from Pappalardo et al., Sci Data 6, 236 (2019), CC BY 4.0"
#: Each competition's title, and its name in the source.
COMPETITIONS = {
    "world_cup_2018": ("2018 World Cup", "World_Cup"),
    "euro_2016": ("Euro 2016", "European_Championship"),
    "england_2017": ("Premier League 2017/18", "England"),
    "france_2017": ("Ligue 1 2017/18", "France"),
    "germany_2017": ("Bundesliga 2017/18", "Germany"),
    "italy_2017": ("Serie A 2017/18", "Italy"),
    "spain_2017": ("La Liga 2017/18", "Spain"),
}
_URL = (
    "https://raw.githubusercontent.com/koenvo/wyscout-soccer-match-event-dataset/"
    "ebc4c54c1093c420a81ce442c69e4186fab33bb4/"
)
_MATCHES, _TEAMS = "raw_data/matches.zip", "raw_data/teams.json"
_SHA256 = {
    _MATCHES: "c8f92bb7533e5c127e043cee764c991b5c25b4f5e70a65be931baae0b1765ce9",
    _TEAMS: "9f7a4a3b3d92c0be33f40613ad6e6eb4316c3b9771ec74c61a22c9b8ece23a4d",
}


def load(name: str, *, progress: bool = True, actions: str = "completed") -> Competition:
    """Completed open-play passes, their passers and the results of an open Wyscout competition.

    The first call downloads them to `BAYES_MRTENSOR_DATA`, or else to the user's cache folder. An
    interrupted download continues where it stopped. `BAYES_MRTENSOR_MIRROR` names another server.
    A copy without passers, or without shots that are asked for, is downloaded again if that is
    possible, and otherwise used as it is.

    Args:
        name: "world_cup_2018", "euro_2016", or "england_2017" (likewise france, germany, italy and
            spain).
        progress: Whether to show a progress bar while downloading.
        actions: "all" adds the failed passes and the shots, as in `read_events`.

    Returns:
        A `Competition`, whose `events` are ready for `tensorize`.

    Examples:
        >>> bm.datasets.load("world_cup_2018", progress=False)
        Competition: 32 teams, 64 matches, 48,086 passes
    """
    title, _ = COMPETITIONS[one_of("The data set's name", name, COMPETITIONS)]
    folder = Path(
        os.environ.get("BAYES_MRTENSOR_DATA") or pooch.os_cache("bayes_mrtensor")
    ).expanduser()
    passes, matches = folder / f"{name}_passes.csv.gz", folder / f"{name}_matches.csv"
    whole = (
        folder / f"{name}_events.csv.gz" if one_of("actions", actions, ACTIONS) == "all" else None
    )
    kept, fault = _kept(whole, matches, actions) if whole else (None, "")
    lacking = {"shots": whole and kept is None}
    kept, fault = (kept, fault) if kept else _kept(passes, matches, actions)
    lacking["passers"] = kept is None or "player" not in kept.events
    remarks = []
    if kept is None or any(lacking.values()):
        base = os.environ.get("BAYES_MRTENSOR_MIRROR", _URL).rstrip("/")
        downloads = Downloads(base, folder / f".downloading-{name}", _SHA256)
        try:
            everything, results = _prepare(name, downloads, progress)
            if lacking["passers"]:
                tables = _passes_of(everything), results
                _keep(tables, passes, matches, upgrade=kept is not None)
            if whole:
                _write(everything, whole, keep_old=True)
        except DownloadError as error:
            if kept is None:
                raise InputError(
                    f"{fault}Cannot download {name}: {error}. Or put {passes.name} and "
                    f"{matches.name} in {folder}, or set BAYES_MRTENSOR_DATA to a folder that has "
                    "them."
                ) from error
            what = " or ".join(part for part in ("passers", "shots") if lacking[part])
            remarks.append(f"This copy names no {what}, and they could not be added: {error}.")
            if progress:
                print(*remarks, file=sys.stderr)
            with suppress(OSError):
                downloads.folder.rmdir()  # only if nothing arrived
        else:
            shutil.rmtree(downloads.folder, ignore_errors=True)
            kept = _read(whole or passes, matches, actions)
    source = Source.of(kept.events)
    replace(source, name=title, credit=CREDIT, notes=(*source.notes, *remarks)).attach(kept.events)
    return kept


def _read(passes: Path, matches: Path, actions: str) -> Competition:
    table = pd.read_csv(matches)
    # The source mirrors a few periods.
    events = read_events(passes, pitch="wyscout", direction="infer", actions=actions, quiet=True)
    if not set(events["match_id"]) <= set(table["match_id"]) or table["goals_for"].isna().any():
        raise ValueError("a match is missing")
    return Competition(events, table)


def _kept(passes: Path, matches: Path, actions: str) -> tuple[Competition | None, str]:
    """The copy on disk, or else what is wrong with it."""
    if not (passes.is_file() and matches.is_file()):
        return None, ""
    try:
        return _read(passes, matches, actions), ""
    except (ValueError, KeyError) as error:
        return None, f"The copy on disk is damaged ({str(error)[:200]}). "


def _keep(
    tables: tuple[pd.DataFrame, pd.DataFrame], passes: Path, matches: Path, *, upgrade: bool
) -> None:
    """Write the files. An earlier one may hold someone's edits, so it is kept beside the new."""
    if upgrade:
        old = pd.read_csv(passes)
        if not set(old) <= set(tables[0]) or old.to_csv() != tables[0][old.columns].to_csv():
            raise DownloadError(
                f"{passes.name} differs from the source. Move it away to fetch them"
            )
    for table, path in [*zip(tables, (passes, matches), strict=True)][: 1 if upgrade else 2]:
        _write(table, path, keep_old=not upgrade)


def _write(table: pd.DataFrame, path: Path, *, keep_old: bool) -> None:
    data = table.to_csv(index=False, lineterminator="\n").encode()
    data = gzip.compress(data, mtime=0) if path.suffix == ".gz" else data
    differs = keep_old and path.exists() and path.read_bytes() != data
    kept = {path.name: free_name(path.with_name(f"{path.name}.old")).name} if differs else {}
    write_together(path.parent, {path.name: data}, renamed=kept)


def _passes_of(events: pd.DataFrame) -> pd.DataFrame:
    return events[events["type"] == "Pass"].drop(columns=["type", "goal"]).reset_index(drop=True)


def _prepare(name: str, downloads: Downloads, progress: bool) -> tuple[pd.DataFrame, pd.DataFrame]:
    def fixtures_in(path: Path) -> list[dict]:
        with zipfile.ZipFile(path) as archive:
            return json.loads(archive.read(f"matches_{COMPETITIONS[name][1]}.json"))

    def rows_in(fixture: dict, path: Path) -> tuple[list[dict], list[dict]]:
        match = json.loads(path.read_bytes())
        events = [event for event in match["events"] if event["matchPeriod"] != "P"]
        if {event["matchId"] for event in events} != {fixture["wyId"]}:
            raise ValueError("another match")
        return action_rows(events, teams, players_in(match["players"])), match_rows(
            fixture, events, teams
        )

    fixtures = downloads.read(_MATCHES, fixtures_in)
    listed = downloads.read(_TEAMS, lambda path: json.loads(path.read_bytes()))
    teams = {team["wyId"]: unescaped(team["name"]) for team in listed}
    passes, matches = [], []
    fixtures.sort(key=lambda fixture: (fixture["dateutc"], fixture["wyId"]))
    for fixture in tqdm(
        fixtures, f"Downloading {name}", disable=not progress, leave=False, unit=" matches"
    ):
        feed = downloads.read(
            f"processed-v2/files/{fixture['wyId']}.json", partial(rows_in, fixture)
        )
        passes += feed[0]
        matches += feed[1]
    return pd.DataFrame(passes).astype(dict.fromkeys(SOMETIMES, "Int64")), pd.DataFrame(matches)


# One match of the open Wyscout data, as rows of its passes and shots and of its result.


_ACCURATE, _GOAL, _OWN_GOAL = ({"id": tag} for tag in (1801, 101, 102))
#: The columns of whole numbers that only passes have, or only shots.
SOMETIMES = ("end_x", "end_y", "completed", "score_difference", "goal")


def action_rows(events: list[dict], teams: dict[int, str], players: dict[int, dict]) -> list[dict]:
    rows: list[dict] = []
    goals: Counter[int] = Counter()
    for event in events:
        team, player = event["teamId"], players.get(event["playerId"], {})
        is_pass = event["eventName"] == "Pass" and len(event["positions"]) == 2
        if is_pass or event["eventName"] == "Shot":
            start, end = event["positions"][0], event["positions"][1] if is_pass else {}
            rows.append(
                {
                    "match_id": event["matchId"],
                    "team": teams[team],
                    "period": event["matchPeriod"],
                    "second": round(event["eventSec"], 1),
                    "type": event["eventName"],
                    "pass_type": event["subEventName"] if is_pass else None,
                    "x": start["x"],
                    "y": start["y"],
                    "end_x": end.get("x"),
                    "end_y": end.get("y"),
                    "completed": int(_ACCURATE in event["tags"]) if is_pass else None,
                    "player_id": event["playerId"],
                    "player": unescaped(player.get("shortName", "")),
                    "position": player.get("role", {}).get("name", ""),
                    "score_difference": 2 * goals[team] - goals.total() if is_pass else None,
                    "goal": None if is_pass else int(_GOAL in event["tags"]),
                }
            )
        if _OWN_GOAL in event["tags"]:
            goals[team] -= 1
        elif _GOAL in event["tags"] and event["eventName"] != "Save attempt":
            goals[team] += 1
    return rows


def match_rows(fixture: dict, events: list[dict], teams: dict[int, str]) -> list[dict[str, Any]]:
    sides = sorted(fixture["teamsData"].values(), key=lambda side: side["side"] != "home")
    score = "score" if fixture["duration"] == "Regular" else "scoreET"
    seconds = pd.DataFrame(events).groupby("matchPeriod")["eventSec"].max().sum()
    return [
        {
            "match_id": fixture["wyId"],
            "date": fixture["dateutc"][:10],
            "team": teams[side["teamId"]],
            "opponent": teams[other["teamId"]],
            "side": side["side"],
            "goals_for": side[score],
            "goals_against": other[score],
            "minutes": round(seconds / 60, 1),
            "shots": sum(
                e["eventName"] == "Shot" and e["teamId"] == side["teamId"] for e in events
            ),
        }
        for side, other in (sides, sides[::-1])
    ]
