"""What the page's sections are written from."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from bayes_mrtensor.analysis import significance, without_teams
from bayes_mrtensor.analysis.football.preview import why_no_preview
from bayes_mrtensor.analysis.football.scouting import Scouting
from bayes_mrtensor.analysis.groups.contrasts import Contrasts
from bayes_mrtensor.analysis.motifs.attribution import Attribution
from bayes_mrtensor.data.team_matches import is_football, why_no_teams
from bayes_mrtensor.models.priors import summary_of
from bayes_mrtensor.references import atlas
from bayes_mrtensor.report import verdicts
from bayes_mrtensor.report.football.previews import Previews
from bayes_mrtensor.report.football.teams import Teams
from bayes_mrtensor.report.groups import Groups
from bayes_mrtensor.report.motifs import Gallery
from bayes_mrtensor.results.fit import Fit, contents
from bayes_mrtensor.updates import news


class Material:
    """Each attribute is a variable of the templates, and is None where the data cannot give it."""

    def __init__(self, fit: Fit, fixtures: Sequence[tuple[Any, Any]] = ()) -> None:
        self.fit, self.source, self.gallery = fit, fit.tensor.source, Gallery(fit)
        self.noun, self.anchor, self.is_football = (
            self.source.noun,
            fit.prior.anchor,
            is_football(fit.tensor),
        )
        self.prior = "your own" if fit.method == "samples" else summary_of(fit.prior)
        self.told, self.first_atlas = contents(fit).told, atlas.is_version_1(self.anchor)
        self.obstacle = significance.obstacle(fit)
        self.trust, self.verdicts = verdicts.on_the_whole(fit), verdicts.on_the_fit(fit)
        self.teams = teams = None if why_no_teams(fit.tensor) else Teams(Scouting(fit))
        self.tendencies = teams.scouting.tendencies if teams else None
        self.league = teams and teams.scouting.is_league
        several = teams and len(teams.scouting.team_matches.teams) > 1 and not why_no_preview(fit)
        self.previews = Previews(teams, fixtures) if teams and several else None
        self.events = None if teams else Attribution.of_fitted(fit)
        self.profiles = self.gallery.profiles(self.events)
        contrasts = None if teams else Contrasts.of(fit)
        self.findings = (
            teams.findings if teams else without_teams.findings(fit, contrasts, self.events)
        )
        self.news = news.of(fit, self.findings)
        self.groups = contrasts and Groups(contrasts, self.findings)
        #: These are slow, so `outputs` computes them meanwhile, and fills them in.
        self.checks: pd.DataFrame | None = None
        self.results: dict[str, Any] | None = None
