"""The page: its material and its sections, as one file of HTML that needs no other."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor
from functools import cache
from typing import Any, NamedTuple

import jinja2
import pandas as pd

from bayes_mrtensor import analysis, updates
from bayes_mrtensor._version import __version__
from bayes_mrtensor.analysis import _findings, significance
from bayes_mrtensor.analysis.attribution import Attribution
from bayes_mrtensor.analysis.contrasts import Contrasts
from bayes_mrtensor.io.values import CLOSE, OPEN, isolated, signed
from bayes_mrtensor.models.priors import summary_of
from bayes_mrtensor.plot.checks import format_of, is_inside
from bayes_mrtensor.report import verdicts
from bayes_mrtensor.report.groups import Groups
from bayes_mrtensor.report.motifs import Gallery
from bayes_mrtensor.results.alignment import STABLE
from bayes_mrtensor.results.effects import TENDENCIES
from bayes_mrtensor.results.fit import Fit, contents
from bayes_mrtensor.space.frames import PITCH
from bayes_mrtensor.tensor.tensor import is_football

#: Beyond so many, replicates are dear, and nearly alike.
_MANY_EVENTS = 100_000


#: The views that a section can be in: the home view, that of details, or one of its own.
HOME, DETAILS, OWN = "home", "details", "own"


class Request(NamedTuple):
    """What the reader asked of a page."""

    fixtures: Sequence[tuple[Any, Any]] = ()
    #: The teams to open with.
    teams: Sequence[Any] = ()
    title: str | None = None


class Material:
    """Each attribute is a variable of the templates, and is None where the data cannot give it."""

    def __init__(
        self, fit: Fit, request: Request | None = None, pool: Executor | None = None
    ) -> None:
        """A `pool` takes the slow parts, which the page then waits for."""
        self.fit, self.source, self.anchor = fit, fit.tensor.source, fit.prior.anchor
        self.request = request = request or Request()
        self.since = contents(fit).run.since
        self.noun, self.is_football = self.source.noun, is_football(fit.tensor)
        replicates = 100 if fit.tensor.total <= _MANY_EVENTS else 30
        self.checks = pool and pool.submit(analysis.predictive_checks, fit, replicates=replicates)
        uses_football = self.is_football or (self.anchor and self.anchor.families)
        self.football: Any = (
            PITCH.application.TeamMaterial(fit, request, pool) if uses_football else None
        )
        self.gallery, self.told = Gallery(fit), contents(fit).told
        self.prior = "your own" if fit.method == "samples" else summary_of(fit.prior)
        self.prior += ", with a usage program of your own" * ("usage" in fit.settings)
        self.obstacle = significance.obstacle(fit, TENDENCIES if contents(fit).tendencies else "")
        self.trust, self.verdicts = verdicts.on_the_whole(fit), verdicts.on_the_fit(fit)
        self.teams = teams = self.football and self.football.teams
        self.events = None if teams else Attribution.of_fitted(fit)
        self.profiles = self.gallery.profiles(self.events)
        contrasts = None if teams else Contrasts.of(fit)
        self.findings = (
            teams.findings if teams else _findings.without_teams(fit, contrasts, self.events)
        )
        self.news = None if teams else updates.news_of(fit, self.findings)
        self.groups = contrasts and Groups(contrasts, self.findings)

    @property
    def sections(self) -> list["Section"]:
        """All that these data might have, in order."""
        more = self.football.SECTIONS if self.football else ()
        sections = sorted([*SECTIONS, *more], key=lambda section: section.place)
        # A coach has no use for the motifs before a match.
        moved = {"motifs.html": {"view": DETAILS, "link": None}} if self.teams else {}
        return [section._replace(**moved.get(section.template, {})) for section in sections]  # type: ignore[arg-type]


class Section(NamedTuple):
    """One part of the page. To add one, write its template and list it in `SECTIONS`.

    Attributes:
        place: Where it comes among the others.
        template: Its file. It sees every attribute of `Material`.
        link: The id and the words of its entry in the bar at the top, if it has one.
        applies: Whether the data can fill it.
        lacks: Sentences on what it leaves out, and on what would bring that.
        view: Where it is shown.
    """

    place: int
    template: str
    link: tuple[str, str] | None = None
    applies: Callable[[Material], object] = lambda _: True
    lacks: Callable[[Material], Iterable[str]] = lambda _: ()
    view: str = HOME


def missing(page: Material) -> list[str]:
    return [line for section in page.sections for line in section.lacks(page)]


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


SECTIONS = (
    Section(10, "findings.html", ("findings", "Findings")),
    Section(20, "news.html", ("news", "New"), lambda page: page.news),
    Section(40, "groups.html", ("groups", "Groups"), lambda page: page.groups, _groups_lack),
    Section(50, "pairs.html", None, lambda page: page.source.nodes),
    Section(60, "motifs.html", ("motifs", "Motifs"), lacks=_motifs_lack),
    Section(80, "missing.html", None, missing),
    Section(90, "checks.html", None, view=OWN),
)


def html(page: Material) -> str:
    sections = [section for section in page.sections if section.applies(page)]
    values = {
        "sections": sections,
        "missing": missing(page),
        "checks": page.checks and page.checks.result(),
    }
    values |= page.football.variables() if page.football else {}
    package = page.football and page.football.TEMPLATES
    text = _environment(package).get_template("report.html").render(vars(page) | values)
    return re.sub(r"(<[^>]*>)([^<]+)", _with_bdi, text) if OPEN in text else text


def _isolating(value: Any) -> Any:
    """Every text that a template prints passes here. The reader's notes put names in quotes."""
    if not isinstance(value, str) or hasattr(value, "__html__") or value.isascii():
        return value
    return isolated(re.sub(r"(?<!\w)'[^']+'(?!\w)", lambda quoted: isolated(quoted[0]), value))


def _with_bdi(element: re.Match[str]) -> str:
    """Isolates as elements, so that text is searched and copied as it was written."""
    tag, text = element.groups()
    if tag.startswith(("<title", "<text")):  # these can hold no elements
        return element[0]
    start, end = ("", "") if tag.startswith("<option") else ("<bdi>", "</bdi>")
    return tag + text.replace(OPEN, start).replace(CLOSE, end)


@cache
def _environment(more: str | None) -> jinja2.Environment:
    """`more` is a package that has further templates."""
    packages = filter(None, [__package__, more])
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader([*map(jinja2.PackageLoader, packages)]),
        autoescape=True,
        finalize=_isolating,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.filters |= {
        "f": format,
        "signed": signed,
        "capital": _capital,
        "expm1": math.expm1,
    }
    environment.tests |= {"known": pd.notna, "inside": is_inside}
    environment.globals |= {"format_of": format_of, "stable": STABLE, "version": __version__}
    environment.globals |= {"isolated": isolated}
    return environment


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]
