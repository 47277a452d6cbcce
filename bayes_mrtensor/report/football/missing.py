"""What the page leaves out about teams, and what would bring it."""

from collections.abc import Iterator

from bayes_mrtensor.analysis.football import game_state
from bayes_mrtensor.analysis.football.aspects import LEAST_MATCHES_FOR_A_TREND
from bayes_mrtensor.analysis.football.scouting import Scouting
from bayes_mrtensor.measures.passes import AGAIN
from bayes_mrtensor.report.football.teams import MOST_TEAMS, Teams
from bayes_mrtensor.results.fit import contents
from bayes_mrtensor.results.tendencies.evidence import MOST_TEAMS as MOST_TEAMS_MODELLED


def of_teams(teams: Teams) -> list[str]:
    scouting, table = teams.scouting, teams.scouting.team_matches.table
    older = contents(scouting.fit).details is None
    again = " This fit keeps no such columns, so run fit on the passes again." * older
    lines = list(_lacking(scouting))
    if scouting.players is None:
        lines.append(f"Who plays the passes: a column player would bring it.{again}")
    elif scouting.pairs is None:
        lines.append("To whom the passes go: a column recipient would bring it, or times.")
    if not (scouting.events and scouting.events.has("state")):
        lines.append("Ahead and behind: a column score_difference would bring it.")
    elif not any(aspect in game_state.STATES for _, aspect in teams.aspects):
        lines.append("Ahead and behind: no match had long enough spells both level and not.")
    if "opponent" not in table or table["opponent"].isna().any():
        lines.append("What teams concede and deny: a column opponent would bring it.")
    if "date" not in table and table["team"].duplicated().any():
        lines.append(
            "Trends over time: a column date, year first, in the matches table (--matches) "
            f"would bring them, from {LEAST_MATCHES_FOR_A_TREND} matches a team."
        )
    if len(teams.pages) < len(scouting.teams):
        lines.append(f"Only the {MOST_TEAMS} teams with the most passes have pages.")
    return lines


def _lacking(scouting: Scouting) -> Iterator[str]:
    """What the actions cannot support."""
    passes = scouting.passes
    if passes is None:
        if scouting.fit.tensor.source.frame.is_football:
            yield f"Threat, losses and examples: this fit keeps no single passes. {AGAIN}"
        return
    if passes.why_no_failures:
        yield f"Completion, losses and pressing: left out, because {passes.why_no_failures}."
    elif "ends" not in passes.has:
        yield (
            "The direction of failed passes: most have no end, so completion allows only for where "
            "a pass starts, and long balls and crosses are those that arrived. Ends would bring it."
        )
    if "shots" not in passes.has:
        yield "Shots, and the passes that lead to them: rows of the type Shot would bring them."
    elif "moves" not in passes.has:
        yield "The passes that lead to a shot: columns period and second would bring them."
    if "second" not in passes.rows:
        yield "Clips for the video: columns period and second would bring them."
    if scouting.tendencies is None:
        yield f"Graded measures and players: these are for up to {MOST_TEAMS_MODELLED} teams."
