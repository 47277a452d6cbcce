"""The page's sections, in order. To add one, write its template and list it here."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from bayes_mrtensor.analysis.football.preview import why_no_preview
from bayes_mrtensor.data.team_matches import why_no_teams
from bayes_mrtensor.report.football import outcomes
from bayes_mrtensor.report.football.missing import of_teams
from bayes_mrtensor.report.material import Material


class Section(NamedTuple):
    """One part of the page.

    Attributes:
        template: Its file. It sees every attribute of `Material`.
        link: The id and the words of its entry in the bar at the top, if it has one.
        applies: Whether the data can fill it.
        lacks: Sentences on what it leaves out, and on what would bring that.
        own_view: Whether it is shown alone, and not on the home view.
    """

    template: str
    link: tuple[str, str] | None = None
    applies: Callable[[Material], object] = lambda _: True
    lacks: Callable[[Material], Iterable[str]] = lambda _: ()
    own_view: bool = False


def missing(page: Material) -> list[str]:
    return [line for section in SECTIONS for line in section.lacks(page)]


def _teams_lack(page: Material) -> Iterator[str]:
    if page.teams:
        yield from of_teams(page.teams)
    elif page.is_football:
        yield f"Teams: left out, because {why_no_teams(page.fit.tensor)}."


def _preview_lacks(page: Material) -> Iterator[str]:
    several = page.teams and not page.teams.scouting.team_matches.one_match
    if several and (why := why_no_preview(page.fit)):
        yield f"A match plan: left out, because {why}."


def _groups_lack(page: Material) -> Iterator[str]:
    if not (page.is_football or page.groups):
        yield (
            "Differences between groups, or with a measurement such as age or rain: --table FILE "
            "with --effects NAME or --slope NAME would bring them, under --method gibbs."
        )


def _motifs_lack(page: Material) -> Iterator[str]:
    if page.is_football or not page.fit.tensor.source.frame.is_geographic:
        return
    if unknown := [
        f"{n}s" for n in ("hour", "weekday") if not (page.events and page.events.has(n))
    ]:
        remedy = "a column of start times, such as started_at, would bring them"
        yield f"The motifs' {' and '.join(unknown)}: {remedy}."
    if page.gallery.places is None or not page.gallery.places["name"].any():
        yield "Names on the maps: columns station and end_station would bring them."


def _results_lack(page: Material) -> Iterator[str]:
    if page.is_football and (why := outcomes.why_left_out(page.fit)):
        yield f"Passing and results: left out, because {why}."


SECTIONS: tuple[Section, ...] = (
    Section("findings.html", ("findings", "Findings")),
    Section("news.html", ("news", "New"), lambda page: page.news),
    Section("league.html", ("teams", "Teams"), lambda page: page.league, _teams_lack),
    Section("sides.html", None, lambda page: page.teams and not page.league),
    Section("teams.html", None, lambda page: page.league, own_view=True),
    Section("preview.html", ("preview", "Match plan"), lambda p: p.previews, _preview_lacks, True),
    Section("groups.html", ("groups", "Groups"), lambda page: page.groups, _groups_lack),
    Section("pairs.html", None, lambda page: page.source.nodes),
    Section("motifs.html", ("motifs", "Motifs"), lacks=_motifs_lack),
    Section("results.html", ("results", "Results"), lambda p: p.results, _results_lack, True),
    Section("missing.html", None, missing),
    Section("checks.html", ("data", "Checks"), own_view=True),
)
