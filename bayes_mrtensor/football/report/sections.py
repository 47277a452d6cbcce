"""The page's sections about teams and results, and what they leave out."""

import base64
import hashlib
from collections.abc import Iterator
from concurrent.futures import Executor
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd

from bayes_mrtensor import analysis, plot
from bayes_mrtensor.analysis.cross_validation import LEAST_MATCHES
from bayes_mrtensor.analysis.embedding import GALLERIES, Embedding, match_numbers
from bayes_mrtensor.football import atlas
from bayes_mrtensor.football.findings import game_state
from bayes_mrtensor.football.findings.aspects import LEAST_MATCHES_FOR_A_TREND
from bayes_mrtensor.football.findings.preview import check_fixtures, fixtures_in, why_no_preview
from bayes_mrtensor.football.findings.scouting import Scouting, team_named
from bayes_mrtensor.football.findings.sentences import WORDS
from bayes_mrtensor.football.findings.tables import measures_of
from bayes_mrtensor.football.findings.topics import mirror
from bayes_mrtensor.football.measures.catalogue import AGAIN
from bayes_mrtensor.football.report.plan import Previews
from bayes_mrtensor.football.report.profile import FONT
from bayes_mrtensor.football.report.teams import MOST_TEAMS, Teams
from bayes_mrtensor.football.team_matches import why_no_teams
from bayes_mrtensor.football.tendencies.observations import MOST_TEAMS as MOST_TEAMS_MODELLED
from bayes_mrtensor.io.columns.by_name import GOALS
from bayes_mrtensor.io.values import isolated
from bayes_mrtensor.plot.geometry import cut
from bayes_mrtensor.plot.groups import draw_distances
from bayes_mrtensor.plot.outcomes import farthest, label_of
from bayes_mrtensor.report import svg, verdicts
from bayes_mrtensor.report.page import DETAILS, OWN, Material, Request, Section
from bayes_mrtensor.results.fit import Fit, contents
from bayes_mrtensor.tensor.details import has_extra_time
from bayes_mrtensor.tensor.tensor import is_football


def _teams_lack(page: Material) -> Iterator[str]:
    if page.teams:
        yield from what_teams_lack(page.teams)
    elif page.is_football:
        yield f"Teams: left out, because {why_no_teams(page.fit.tensor)}."


def _preview_lacks(page: Material) -> Iterator[str]:
    several = page.teams and not page.teams.scouting.team_matches.one_match
    if several and (why := why_no_preview(page.fit)):
        yield f"A match plan: left out, because {why}."


def _results_lack(page: Material) -> Iterator[str]:
    if page.is_football and (why := why_left_out(page.fit)):
        yield f"Passing and results: left out, because {why}."


class TeamMaterial:
    """What football adds to the page's `Material`: its sections, tables and figures."""

    TEMPLATES = __package__
    SECTIONS = (
        Section(21, "changes.html", ("news", "New"), lambda page: page.teams and page.since),
        Section(30, "league.html", ("teams", "Teams"), lambda p: p.football.league, _teams_lack),
        Section(31, "sides.html", None, lambda page: page.teams and not page.football.league),
        Section(32, "teams.html", None, lambda page: page.football.league, view=OWN),
        Section(
            33,
            "preview.html",
            ("preview", "Match plan"),
            lambda p: p.football.previews,
            _preview_lacks,
            OWN,
        ),
        Section(55, "forecast.html", None, lambda page: page.football.previews, view=DETAILS),
        Section(56, "styles.html", None, lambda page: page.football.league, view=DETAILS),
        Section(70, "results.html", None, lambda p: p.football.outcomes, _results_lack, DETAILS),
    )

    def __init__(self, fit: Fit, request: Request, pool: Executor | None) -> None:
        self.fit, self.outcomes = fit, []
        if pool and is_football(fit.tensor) and not why_left_out(fit):
            self.outcomes = [pool.submit(job, fit) for job in (analysis.embed, analysis.validate)]
        self.teams = teams = (
            None if why_no_teams(fit.tensor) else Teams(Scouting(fit), request.teams)
        )
        self.league = teams and teams.scouting.is_league
        several = teams and len(teams.scouting.team_matches.teams) > 1 and not why_no_preview(fit)
        self.previews = Previews(teams, request.fixtures) if teams and several else None

    @staticmethod
    def checked(request: Request, networks: pd.DataFrame, fit: Fit | None = None) -> Request:
        """The request with its teams as the networks name them. It can be checked before a fit."""
        known = list(networks["team"].unique()) if "team" in networks else []
        teams = list(dict.fromkeys(team_named(name, known) for name in request.teams))
        fixtures = fixtures_in(request.fixtures, networks)
        if fit is not None:
            check_fixtures(fit, fixtures)
        return request._replace(fixtures=fixtures, teams=teams)

    def variables(self) -> dict[str, Any]:
        """The templates' variables."""
        script = (files(__package__) / "templates" / "preview.js").read_text(encoding="utf-8")
        return {
            "league": self.league,
            "previews": self.previews,
            "tendencies": self.teams and self.teams.scouting.tendencies,
            "results": self.outcomes and section(*(job.result() for job in self.outcomes)),
            "first_atlas": atlas.is_version_1(self.fit.prior.anchor),
            "script": script,
            "digest": base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
            "measure_words": WORDS,
            "pitch_font": FONT,
            "mirror": mirror,
        }

    def tables(self) -> dict[str, pd.DataFrame]:
        if not self.teams:
            return {}
        players = {} if self.teams.players is None else {"players": self.teams.players}
        return {"measures": measures_of(self.teams.scouting)} | players

    def figures(self) -> Iterator[tuple[str, Any]]:
        """Each one's name and axes."""
        table, source = self.fit.tensor.table, self.fit.tensor.source
        if "team" in table and 2 <= table["team"].nunique() <= MOST_TEAMS:
            apart = analysis.style_distances(self.fit)["mean"].to_pandas()
            title = f"The share of {source.noun} that would have to change motif"
            yield "teams", draw_distances(None, apart, title, source)
        if self.outcomes:
            yield "embedding", plot.embedding(self.outcomes[0].result())


def what_teams_lack(teams: Teams) -> list[str]:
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
    for name, (fitted, counted) in scouting.missed.items():
        lines.append(
            f"Findings on {name}: the model gives it {fitted:.1%} of the passes, where a count "
            f"finds {counted:.1%}, since other motifs have bent to take them in. Go by the plain "
            "measures."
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


# The page's part on passing and results.


_LABELS = 8


def why_left_out(fit: Fit) -> str:
    table = fit.tensor.table
    matches = match_numbers(table).max() + 1
    if not set(GOALS) <= set(table):
        return "no matches table with goals_for and goals_against was given (--matches FILE)"
    if (lacking := table[list(GOALS)].isna().any(axis=1)).any():
        return (
            f"{lacking.sum():,} of the networks have no goals in the matches table (--matches FILE)"
        )
    if matches < LEAST_MATCHES:
        return f"it takes {LEAST_MATCHES} matches to check, and the data have {matches}"
    return "" if fit.usage.values.any(axis=1).all() else "some networks have no usage of any motif"


def section(embedding: Embedding, validation: pd.DataFrame) -> dict[str, Any]:
    table, points = embedding.table, embedding.scores[list(GOALS)].to_numpy() * [1, -1]
    chosen = farthest(points, _LABELS).tolist()
    minutes = table.get("minutes", np.zeros(len(table)))
    labels = [label_of(embedding, i, lambda name: isolated(cut(name))) for i in chosen]
    return {
        "verdict": verdicts.on_outcomes(validation, embedding.fit.tensor.source.noun),
        "validation": validation,
        "layouts": svg.scatters(points, chosen, labels),
        "results": np.sign(table["goals_for"] - table["goals_against"]).astype(int).tolist(),
        "galleries": [embedding.gallery(kind, most=3) for kind in GALLERIES],
        "extra_time": set(table.loc[has_extra_time(minutes)].get("match_id", ())),
        "matches": embedding.matches() if {"match_id", "team"} <= set(table) else None,
    }
