"""What new matches have changed about each team's findings.

A finding can leave the page because a team-mate's displaces it, or because other teams' matches
nudge it over a line. Neither is news, so this reads the comparisons, and only of teams that played.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd

from bayes_mrtensor.football.findings import sentences, topics
from bayes_mrtensor.football.findings.aspects import comparisons_of
from bayes_mrtensor.football.findings.scouting import Scouting
from bayes_mrtensor.results.fit import Fit

NEW, SURER, GONE = "New", "Now clear", "No longer holds"
#: A finding needs 0.9, and is withdrawn only below this, so that none comes and goes by the week.
_STILL_HOLDS = 0.8


class Change(NamedTuple):
    what: str
    headline: str
    #: The figure to expect. A file of format 4 has none from before.
    before: str
    after: str
    #: Its row of the findings, unless it is gone.
    finding: Any = None


def record_of_teams(fit: Fit) -> dict[str, Any]:
    """For JSON: each comparison's direction, grade and figure, and the headline of any told."""
    scouting = Scouting(fit)
    table = comparisons_of(scouting)
    told = {_id(row): row.headline for row in sentences.of_teams(scouting, table).itertuples()}
    return {
        _id(row): [
            bool(row.difference > 0),
            row.confidence,
            sentences.figure_of(row),
            told.get(_id(row)),
        ]
        for row in _rows(table)
    }


def teams_that_played(scouting: Scouting, since: dict[str, Any]) -> pd.DataFrame:
    """The team-matches that are new or changed."""
    labels = scouting.fit.tensor.networks.map(str)
    places = scouting.team_matches.place[labels.isin(since["new"] + since["changed"])]
    return scouting.team_matches.table.iloc[pd.unique(places)].sort_index()


def changes(
    scouting: Scouting, table: pd.DataFrame, findings: pd.DataFrame, since: dict[str, Any]
) -> dict[Any, list[Change]]:
    """By team. If matches have gone, any team's evidence may have changed."""
    played = teams_that_played(scouting, since).filter(["team", "opponent"]).to_numpy().ravel()
    teams = [team for team in scouting.teams if since["gone"] or team in set(played)]
    by_team = {}
    for team in teams:
        rows = {_id(row): row for row in _rows(table[table["team"] == team])}
        told = list(findings[findings["team"] == team].itertuples())
        compare = _since_comparisons if "comparisons" in since else _since_headlines
        by_team[team] = list(compare(scouting, rows, told, since))
    return {team: found for team, found in by_team.items() if found}


def _since_comparisons(
    scouting: Scouting, rows: dict[str, Any], told: list[Any], since: dict[str, Any]
) -> Iterator[Change]:
    earlier = {key: since["comparisons"][key] for key in rows if key in since["comparisons"]}
    grades: dict[Any, set[str]] = {}
    for key, (more, grade, *_) in earlier.items():
        grades.setdefault(_claim(scouting, rows[key], more), set()).add(grade)
    for row in told:
        before = grades.get(_claim(scouting, row, row.difference > 0), set()) - {""}
        if not before or (row.confidence == "clear" and "clear" not in before):
            figures = earlier.get(_id(row), [""] * 3)[2], sentences.figure_of(rows[_id(row)])
            yield Change(SURER if before else NEW, row.headline, *figures, row.Index)
    graded = {_claim(scouting, row, row.difference > 0) for row in rows.values() if row.confidence}
    for key, (more, _, figure, headline) in earlier.items():
        row = rows[key]
        has_failed = (row.difference > 0) != more or row.probability < _STILL_HOLDS
        if headline and has_failed and _claim(scouting, row, more) not in graded:
            yield Change(GONE, headline, figure, sentences.figure_of(row))


def _since_headlines(
    scouting: Scouting, rows: dict[str, Any], told: list[Any], since: dict[str, Any]
) -> Iterator[Change]:
    """Up to format 4 a file has only what was told, by team, aspect, topic, player and sign."""

    def key_of(row: Any) -> str:
        topic = "player" if row.level == "player" else topics.topic_of(scouting, row)[0]
        return f"{row.team}|{row.aspect}|{topic}|{_player(row)}"

    earlier = {key.rpartition("|")[0]: (grade, words) for key, grade, words in since["findings"]}
    for row in told:
        grade, _ = earlier.get(key_of(row), ("", ""))
        if not grade or (grade, row.confidence) == ("likely", "clear"):
            figure = sentences.figure_of(rows[_id(row)])
            yield Change(SURER if grade else NEW, row.headline, "", figure, row.Index)
    failing = {key_of(row) for row in rows.values() if row.probability < _STILL_HOLDS}
    failing -= {key_of(row) for row in rows.values() if row.probability >= _STILL_HOLDS}
    yield from (Change(GONE, words, "", "") for k, (_, words) in earlier.items() if k in failing)


def _rows(table: pd.DataFrame) -> Iterator[Any]:
    rows = sentences.with_volumes(table, table)
    return rows[rows["team"].notna() & (rows["level"] != "zone")].itertuples()


def _id(row: Any) -> str:
    return f"{row.team}|{row.aspect}|{row.level}|{row.kind}|{_player(row)}"


def _player(row: Any) -> Any:
    return row.player if row.level == "player" else ""


def _claim(scouting: Scouting, row: Any, more: bool) -> tuple:
    """What a row says, whichever of a topic's kinds says it."""
    topic, way = topics.topic_of(scouting, row)
    return row.aspect, topic, _player(row), more == (way > 0)
