"""The page: one file of HTML that needs no other, and no script to be read."""

import base64
import hashlib
import math
from collections.abc import Sequence
from functools import cache
from importlib.resources import files
from typing import Any

import jinja2
import pandas as pd

from bayes_mrtensor._version import __version__
from bayes_mrtensor.analysis import significance
from bayes_mrtensor.analysis.football.comparisons import Scouting
from bayes_mrtensor.analysis.football.preview import why_no_preview
from bayes_mrtensor.analysis.football.team_matches import why_no_teams
from bayes_mrtensor.analysis.motifs.attribution import Attribution
from bayes_mrtensor.analysis.trips import time_of_day
from bayes_mrtensor.drawing.marks import Flow
from bayes_mrtensor.models.priors import summary_of
from bayes_mrtensor.plot.predictive import format_of, is_inside
from bayes_mrtensor.report import svg, verdicts
from bayes_mrtensor.report.football import outcomes
from bayes_mrtensor.report.football.previews import Previews
from bayes_mrtensor.report.football.teams import Teams
from bayes_mrtensor.report.motifs import Gallery
from bayes_mrtensor.results.diagnostics.alignment import STABLE
from bayes_mrtensor.results.fit import Fit


def is_football(fit: Fit) -> bool:
    """Other flows get no word of teams or results, unless they have some."""
    return fit.tensor.source.frame == "pitch" or "team" in fit.tensor.table


class Page:
    def __init__(self, fit: Fit, fixtures: Sequence[tuple[Any, Any]] = ()) -> None:
        self.fit, self.gallery, self.missing = fit, Gallery(fit), []
        self.teams = None if why_no_teams(fit) else Teams(Scouting(fit))
        self.previews, self.profiles = None, {}
        if self.teams:
            self.findings, self.missing = self.teams.findings, self.teams.missing()
            if not (why := why_no_preview(fit)) and len(self.teams.scouting.team_matches.teams) > 1:
                self.previews = Previews(self.teams, fixtures)
            elif why and not self.teams.scouting.team_matches.one_match:
                self.missing.append(f"A preview of a fixture: left out, because {why}.")
        else:
            events = Attribution.of_fitted(fit)
            self.findings = time_of_day.findings(fit, events)
            self.profiles = self.gallery.profiles(events)
            self.missing = self._missing_without_teams(events)
        if is_football(fit) and (why := outcomes.why_left_out(fit)):
            self.missing.append(f"Passing and results: left out, because {why}.")

    def _missing_without_teams(self, events: Attribution | None) -> list[str]:
        if is_football(self.fit):
            return [f"Teams: left out, because {why_no_teams(self.fit)}."]
        lines: list[str] = []
        places = self.gallery.places
        if self.fit.tensor.source.frame != "map":
            return lines
        if unknown := [f"{n}s" for n in ("hour", "weekday") if not (events and events.has(n))]:
            lines.append(
                f"The motifs' {' and '.join(unknown)}: a column of start times, such as "
                "started_at, would bring them."
            )
        if places is None or not places["name"].any():
            lines.append("Names on the maps: columns station and end_station would bring them.")
        return lines

    def html(self, checks: pd.DataFrame, results: dict[str, Any] | None) -> str:
        fit, misfit = self.fit, self.fit._misfit
        if misfit and misfit.remarks and misfit.flow.any():
            flow = Flow.of_table(misfit.flow)
            self.gallery.pictures["unexplained"] = svg.picture(flow, self.gallery.size)
        script = (files(__package__) / "templates" / "preview.js").read_text(encoding="utf-8")
        return (
            _environment()
            .get_template("report.html")
            .render(
                vars(self),
                source=fit.tensor.source,
                noun=fit.tensor.source.noun,
                anchor=fit.prior.anchor,
                prior="your own" if fit.method == "samples" else summary_of(fit.prior),
                obstacle=significance.obstacle(fit),
                trust=verdicts.on_the_whole(fit),
                verdicts=verdicts.on_the_fit(fit),
                checks=checks,
                results=results,
                script=script,
                digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
            )
        )


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bayes_mrtensor.report"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.filters |= {
        "f": format,
        "signed": _signed,
        "capital": _capital,
        "expm1": math.expm1,
    }
    environment.tests |= {"known": pd.notna, "inside": is_inside}
    environment.globals |= {"format_of": format_of, "stable": STABLE, "version": __version__}
    return environment


def _signed(number: float, spec: str = ",.0f") -> str:
    text = format(number, f"+z{spec}").replace("-", "−")
    return text if text.strip("+0.%") else text[1:]


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]
