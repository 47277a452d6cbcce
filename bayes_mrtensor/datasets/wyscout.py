"""The open Wyscout competitions: downloaded once, and kept as two CSV files each."""

import json
import logging
import os
import re
import shutil
import zipfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
import pooch
from tqdm import tqdm

from bayes_mrtensor.checks import InputError, one_of
from bayes_mrtensor.datasets.competition import Competition
from bayes_mrtensor.io.atomic import replacing_file
from bayes_mrtensor.io.events import read_events
from bayes_mrtensor.source import Source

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
_ACCURATE = {"id": 1801}
_TIMEOUT = 10


def load(name: str, *, progress: bool = True) -> Competition:
    """Completed open-play passes and results of one of the seven open Wyscout competitions.

    The first call downloads them to `BAYES_MRTENSOR_DATA`, or else to the user's cache folder. An
    interrupted download continues where it stopped. `BAYES_MRTENSOR_MIRROR` names another server.

    Args:
        name: "world_cup_2018", "euro_2016", or "england_2017" (likewise france, germany, italy and
            spain).
        progress: Whether to show a progress bar while downloading.
    """
    title, _ = COMPETITIONS[one_of("The data set's name", name, COMPETITIONS)]
    folder = Path(
        os.environ.get("BAYES_MRTENSOR_DATA") or pooch.os_cache("bayes_mrtensor")
    ).expanduser()
    passes, matches = folder / f"{name}_passes.csv.gz", folder / f"{name}_matches.csv"
    if not (passes.is_file() and matches.is_file()):
        downloads = folder / f".downloading-{name}"
        try:
            tables = _prepare(name, _fetcher(downloads), progress)
        except (OSError, ValueError) as error:
            raise InputError(
                f"Cannot download {name} ({type(error).__name__}). Try again when online, or put "
                f"{passes.name} and {matches.name} in {folder}, or set BAYES_MRTENSOR_DATA to a "
                "folder that has them."
            ) from error
        for table, path in zip(tables, (passes, matches), strict=True):
            with replacing_file(path) as scratch:
                table.to_csv(scratch, index=False, lineterminator="\n")
        shutil.rmtree(downloads, ignore_errors=True)
    events = read_events(passes, pitch="wyscout", quiet=True)
    replace(Source.of(events), name=title, credit=CREDIT).attach(events)
    return Competition(events, pd.read_csv(matches))


def _fetcher(downloads: Path) -> Callable[[str], Path]:
    base = os.environ.get("BAYES_MRTENSOR_MIRROR", _URL).rstrip("/")

    def fetch(path: str) -> Path:
        logger = pooch.get_logger()
        level = logger.level
        logger.setLevel(logging.WARNING)  # or it would announce each of several hundred files
        try:
            downloader = pooch.HTTPDownloader(timeout=_TIMEOUT)
            return Path(
                pooch.retrieve(
                    f"{base}/{path}",
                    _SHA256.get(path),
                    Path(path).name,
                    downloads,
                    downloader=downloader,
                )
            )
        finally:
            logger.setLevel(level)

    return fetch


def _prepare(
    name: str, fetch: Callable[[str], Path], progress: bool
) -> tuple[pd.DataFrame, pd.DataFrame]:
    with zipfile.ZipFile(fetch(_MATCHES)) as archive:
        fixtures = json.loads(archive.read(f"matches_{COMPETITIONS[name][1]}.json"))
    teams = {team["wyId"]: _unescaped(team["name"]) for team in _json(fetch(_TEAMS))}
    passes, matches = [], []
    fixtures.sort(key=lambda fixture: (fixture["dateutc"], fixture["wyId"]))
    for fixture in tqdm(
        fixtures, f"Downloading {name}", disable=not progress, leave=False, unit=" matches"
    ):
        events = _json(fetch(f"processed-v2/files/{fixture['wyId']}.json"))["events"]
        events = [event for event in events if event["matchPeriod"] != "P"]
        passes += [
            _pass_row(e, teams)
            for e in events
            if e["eventName"] == "Pass" and len(e["positions"]) == 2
        ]
        matches += _match_rows(fixture, events, teams)
    return pd.DataFrame(passes), pd.DataFrame(matches)


def _json(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except ValueError:
        path.unlink()  # so that the next try downloads it again
        raise


def _unescaped(name: str) -> str:
    r"""The source's names hold literal \uXXXX escapes."""
    return re.sub(r"\\u([0-9a-fA-F]{4})", lambda escape: chr(int(escape[1], 16)), name)


def _pass_row(event: dict, teams: dict[int, str]) -> dict[str, Any]:
    start, end = event["positions"]
    return {
        "match_id": event["matchId"],
        "team": teams[event["teamId"]],
        "period": event["matchPeriod"],
        "second": round(event["eventSec"], 1),
        "pass_type": event["subEventName"],
        "x": start["x"],
        "y": start["y"],
        "end_x": end["x"],
        "end_y": end["y"],
        "completed": int(_ACCURATE in event["tags"]),
    }


def _match_rows(fixture: dict, events: list[dict], teams: dict[int, str]) -> list[dict[str, Any]]:
    sides = sorted(fixture["teamsData"].values(), key=lambda side: side["side"] != "home")
    score = "score" if fixture["duration"] == "Regular" else "scoreET"
    seconds = pd.DataFrame(events).groupby("matchPeriod")["eventSec"].max().sum()
    return [
        {
            "match_id": fixture["wyId"],
            "date": fixture["dateutc"][:10],
            "team": teams[own["teamId"]],
            "opponent": teams[other["teamId"]],
            "side": own["side"],
            "goals_for": own[score],
            "goals_against": other[score],
            "minutes": round(seconds / 60, 1),
            "shots": sum(e["eventName"] == "Shot" and e["teamId"] == own["teamId"] for e in events),
        }
        for own, other in (sides, sides[::-1])
    ]
