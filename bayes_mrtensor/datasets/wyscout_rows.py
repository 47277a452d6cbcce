"""One match of the open Wyscout data, as rows of its passes and shots and of its result."""

from collections import Counter
from typing import Any

import pandas as pd

from bayes_mrtensor.io.football.providers.wyscout import unescaped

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
