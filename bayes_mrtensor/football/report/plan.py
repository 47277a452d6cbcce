"""A match plan's points about one team, and how those of two teams meet."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_mrtensor.analysis.significance import GRADES
from bayes_mrtensor.football.findings.preview import Pairings
from bayes_mrtensor.football.findings.sentences import WORDS, in_100
from bayes_mrtensor.football.report.profile import panel_of
from bayes_mrtensor.football.report.teams import Team, Teams

_MOST_POINTS = 3
#: So many meetings keep a plan on one page.
MOST_MEETINGS = 5


class Meeting(NamedTuple):
    """A measure that one side has and the other allows, or that both have.

    `verdicts` has a row for ours above, near and below the average, and a column for theirs. They
    set tendencies side by side, and claim no cause.
    """

    title: str
    kind: str
    #: The aspects of our figure and of theirs.
    aspects: tuple[str, str]
    verdicts: tuple[tuple[str, str, str], ...]


def _verdicts(
    ours: tuple[str, str], theirs: tuple[str, str], *, even: str = "", opposed: bool = True
) -> tuple[tuple[str, str, str], ...]:
    """The verdicts on a meeting, from what each side does above and below the average."""

    def verdict(we: int, they: int) -> str:
        if not (we or they):
            return even
        if not (we and they):
            return f"{ours[we < 0] if we else theirs[they < 0]}.".capitalize()
        link = "and" if (we == they) or not opposed else "but"
        return f"{ours[we < 0]}, {link} {theirs[they < 0]}.".capitalize()

    return tuple((verdict(we, 1), verdict(we, 0), verdict(we, -1)) for we in (1, 0, -1))


def _both_ways(
    kind: str,
    titles: tuple[str, str],
    does: tuple[str, str],
    allows: tuple[str, str],
    even: str = "",
) -> list[Meeting]:
    """The plan with us on the ball, and with them."""

    def said(phrases: tuple[str, str], we: str, us: str) -> tuple[str, str]:
        more, less = (phrase.format(we=we, us=us) for phrase in phrases)
        return more, less

    theirs = _verdicts(said(allows, "we", "us"), said(does, "they", "them"), even=even)
    return [
        Meeting(
            titles[0],
            kind,
            ("style", "against"),
            _verdicts(said(does, "we", "us"), said(allows, "they", "them"), even=even),
        ),
        Meeting(
            titles[1],
            kind,
            ("against", "style"),
            # Where only they stand out, the plan has said so already.
            (theirs[0], ("", even, ""), theirs[2]),
        ),
    ]


MEETINGS = [
    *_both_ways(
        "threat",
        ("Our threat", "Their threat"),
        ("{we} create more than most", "{we} create less than most"),
        ("{we} concede more than most", "{we} concede less than most"),
        "Neither side stands out.",
    ),
    *_both_ways(
        "completion in own third",
        ("Our playing out", "Their playing out"),
        ("{we} play out safely", "{we} often fail to play out"),
        ("teams play out freely against {us}", "teams struggle to play out against {us}"),
    ),
    *_both_ways(
        "long balls",
        ("Our long balls", "Their long balls"),
        ("{we} go long often", "{we} seldom go long"),
        ("teams go long against {us}", "teams play short against {us}"),
    ),
    Meeting(
        "The flanks",
        "left or right",
        ("style", "style"),
        _verdicts(
            ("we attack on our left", "we attack on our right"),
            ("they attack on our right", "they attack on our left"),
            opposed=False,
        ),
    ),
    *_both_ways(
        "completion",
        ("Our passing", "Their passing"),
        ("{we} pass securely", "{we} pass loosely"),
        ("passes tend to arrive against {us}", "passes tend to fail against {us}"),
    ),
]


class Stance(NamedTuple):
    """One side of a meeting."""

    #: Its row or column among the verdicts.
    place: int
    figure: str
    confidence: str


@dataclass(frozen=True, eq=False)
class Card:
    """What a plan says of a team, whoever it meets."""

    team: Team

    @cached_property
    def _rows(self) -> pd.DataFrame:
        table = self.team.field.of_measures
        return table[table["team"] == self.team.name]

    def _findings(self, *panels: str | None) -> list[Any]:
        rows = (row for row in self.team.findings if row.level != "all" and row.aspect != "sides")
        return [row for row in rows if panel_of(row) in panels]

    @property
    def expect(self) -> list[Any]:
        """The surest of their habits with the ball, and then another that no meeting tells."""
        strengths = [row for row in self._findings("build", "threat") if row.level != "player"]
        strengths.sort(key=lambda row: row.level == "motif" and 1 + (row.difference < 0))
        met = (
            {(m.aspects[1], m.kind) for m in MEETINGS} if self.team.field.scouting.is_league else ()
        )
        other = [
            row for row in self._findings("defence", None) if (row.aspect, row.kind) not in met
        ]
        return (strengths[: _MOST_POINTS - bool(other)] + other)[:_MOST_POINTS]

    @property
    def press(self) -> list[Any]:
        """Weaknesses come first."""
        rows = self._findings("losses")
        weak = [row for row in rows if (row.difference > 0) == (row.kind == "losses in own half")]
        # That a player is safe gives nobody to press.
        return weak[:_MOST_POINTS] or [row for row in rows if row.level != "player"][:1]

    @property
    def stop(self) -> list[Any]:
        """The players who are graded as creators."""
        return [row for row in self._findings("threat") if row.level == "player"]

    def stances(self, side: int) -> list[Stance]:
        """The team's stance in each of `MEETINGS`, as "we" (0) or as "they" (1)."""
        rows = {
            (row.aspect, row.kind): row
            for row in self._rows.query("level == 'measure'").itertuples()
        }
        stances = []
        for meeting in MEETINGS:
            if (row := rows.get((meeting.aspects[side], meeting.kind))) is None:
                stances.append(Stance(1, "", ""))
                continue
            place = 1 - int(np.sign(row.difference)) * (row.confidence in GRADES)
            figure = _figure(row) if row.confidence else "about average"
            stances.append(Stance(place, figure, row.confidence))
        return stances


def _figure(row: Any) -> str:
    """What to expect of a side, or of its opponents, after "We" or "They"."""
    allows, way = row.aspect == "against", "more" if row.difference > 0 else "less"
    if row.kind.startswith("completion"):
        return f"{'see opponents ' * allows}complete {in_100(row.difference)}"
    if row.kind == "threat":
        return f"{'concede' if allows else 'create'} {abs(row.difference) / row.expected:.0%} {way}"
    if row.kind == "long balls":
        return f"{'face' if allows else 'hit'} {row.events:.1%} long, against {row.expected:.1%}"
    return f"play {WORDS[row.kind].figure(row.events)} in 100"


def verdicts(ours: list[Stance], theirs: list[Stance]) -> list[str]:
    """A verdict on each of `MEETINGS`, or "" if none is shown. The page's script does the same."""
    sentences: list[str] = []
    for meeting, we, they in zip(MEETINGS, ours, theirs, strict=True):
        room = sum(map(bool, sentences)) < MOST_MEETINGS
        sentences.append(meeting.verdicts[we.place][they.place] * room)
    return sentences


# Fixtures on the page: those that were named, and the figures from which to pick any other.


class Side(NamedTuple):
    team: Team
    card: Card
    #: As "we", and as "they".
    stances: list[list[Stance]]
    #: For all passes and then each kind: the forecast, its two bounds, and the team's usual number.
    rows: list[list[int]]


class Previews:
    def __init__(self, teams: Teams, fixtures: Sequence[tuple[Any, Any]]) -> None:
        self._pairings = Pairings(teams.scouting.whole)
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
        asked = [name for name in (*teams.focus, *teams.pages, *names) if name in names]
        first = list(dict.fromkeys(asked))[:2]
        self.first = self.named[0] if self.named else self._sides(*map(names.index, first))

    verdicts = staticmethod(verdicts)

    def _sides(self, home: int, away: int) -> list[Side]:
        forecasts, usual = self.figures["forecasts"], self.figures["usual"]
        return [
            Side(
                self.teams[side],
                self.cards[side],
                self.figures["stances"][side],
                np.c_[forecasts[venue][side][other], usual[side]].tolist(),
            )
            for venue, side, other in ((0, home, away), (-1, away, home))
        ]
