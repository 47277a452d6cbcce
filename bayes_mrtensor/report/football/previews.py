"""Fixtures on the page: those that were named, and the figures from which to pick any other."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bayes_mrtensor.analysis.football.preview import Pairings
from bayes_mrtensor.report.football.plan import MEETINGS, MOST_MEETINGS, Card, Stance, verdicts
from bayes_mrtensor.report.football.teams import Team, Teams


class Side(NamedTuple):
    team: Team
    card: Card
    #: As "we", and as "they".
    stances: list[list[Stance]]
    #: For all passes and then each kind: the forecast, its two bounds, and the team's usual number.
    rows: list[list[int]]


class Previews:
    def __init__(self, teams: Teams, fixtures: Sequence[tuple[Any, Any]]) -> None:
        self._pairings = Pairings(teams.scouting.fit)
        self.kinds, self.has_venue = list(self._pairings.kinds), self._pairings.has_venue
        # In one team's file its opponents have no pages, but can be picked.
        names = list(teams.pages if teams.scouting.is_league else teams.scouting.team_matches.teams)
        names += [
            name
            for name in dict.fromkeys(np.ravel(np.array(fixtures, object)))
            if name not in names
        ]
        self.teams = [
            teams.pages.get(name) or Team(teams, name, f"other--{i}")
            for i, name in enumerate(names)
        ]
        #: Those that have no pages.
        self.others = [team for team in self.teams if team.name not in teams.pages]
        self.cards, self.meetings = [*map(Card, self.teams)], MEETINGS
        venues = ("home", "away") if self.has_venue else ("home",)
        forecasts = [[self._pairings.of(name, names, venue) for name in names] for venue in venues]
        #: For the page's script. Forecasts are (venue, team, opponent, kind, 3).
        self.figures = {
            "forecasts": np.round(forecasts).astype(int).tolist(),
            "verdicts": [meeting.verdicts for meeting in MEETINGS],
            "most": MOST_MEETINGS,
            "stances": [[card.stances(side) for side in (0, 1)] for card in self.cards],
            "usual": np.round([self._pairings.usual(name) for name in names]).astype(int).tolist(),
        }
        self.named = [self._sides(*map(names.index, pair)) for pair in dict.fromkeys(fixtures)]
        first = names.index(next(iter(teams.pages)))
        self.first = self.named[0] if self.named else self._sides(first, int(first == 0))

    verdicts = staticmethod(verdicts)

    def _sides(self, home: int, away: int) -> list[Side]:
        forecasts, usual = self.figures["forecasts"], self.figures["usual"]
        return [
            Side(
                self.teams[own],
                self.cards[own],
                self.figures["stances"][own],
                np.c_[forecasts[venue][own][other], usual[own]].tolist(),
            )
            for venue, own, other in ((0, home, away), (-1, away, home))
        ]
