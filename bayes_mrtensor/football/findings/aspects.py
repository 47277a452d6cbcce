"""The kinds of finding about teams. To add one, write its comparison and list it in `ASPECTS`."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_mrtensor.analysis.differences import Differences, between, from_the_average, graded
from bayes_mrtensor.analysis.motifs import ALL
from bayes_mrtensor.football.findings import measured
from bayes_mrtensor.football.findings.game_state import changes
from bayes_mrtensor.football.findings.scouting import Scouting
from bayes_mrtensor.results.fit import Fit

LEAST_MATCHES_FOR_A_TREND = 10


class Aspect(NamedTuple):
    """One kind of finding.

    Attributes:
        topic: What it is about: the team's own passing, that of its opponents, or a change.
        compare: Its rows for all teams, each with its pool. There are none if it does not apply.
        title: That of its figure, given the team.
        of_a_kind: The headline and the figures of a finding about a family or a motif. A kind is
            compared by its share, so a team does it "more" though it may play fewer such passes
            than a team with more of the ball. `sentences` fills in the fields.
        of_all: The same for the number of passes, if that is compared.
        of_a_measure: The headline of a finding about a plain measure, if those are compared, and
            the words for what they are set against.
    """

    topic: Literal["own", "against", "change"]
    compare: Callable[[Scouting], Iterator[Differences]]
    title: str
    of_a_kind: tuple[str, str]
    of_all: tuple[str, str] | None = None
    of_a_measure: tuple[str, str] | None = None


def _in_the_league(column: str, scouting: Scouting) -> Iterator[Differences]:
    """Each "team", or whoever met each "opponent": by the fit's effect, or else the plain mean."""
    played, sets = scouting.team_matches, scouting.sets
    if not scouting.is_league or column not in played.table or played.table[column].isna().any():
        return
    counts = pd.DataFrame(played.usage.mean(0) @ sets.members)
    counts.insert(0, ALL, played.table["events"])
    so_far = counts.div(played.table["length"], axis=0).groupby(played.table[column]).mean()
    plain = so_far.div(so_far[ALL], axis=0).assign(**{ALL: so_far[ALL]})
    by_hand = scouting.by_hand
    by_hand = None if by_hand is None else by_hand.groupby(played.table[column]).mean()
    missed = np.r_[False, _of_missed_families(scouting)]
    styles = scouting.styles if column == "team" else scouting.allowed
    for rows in (rows for rows in from_the_average(sets, styles) if rows.team in scouting.teams):
        if styles.drift is not None:  # what the plain counts contradict is not graded
            lean = (plain.loc[rows.team] - plain.mean()).to_numpy()
            gap = (rows.events - rows.expected) / np.r_[1, np.full(len(lean) - 1, rows.events[0])]
            rows = rows._replace(readable=rows.readable & measured.bears_out(lean, gap))
        if by_hand is not None:
            lean = np.r_[np.nan, by_hand.loc[rows.team] - by_hand.mean()]
            agrees = ~(lean * (rows.events - rows.expected) <= 0) & ~missed
            rows = rows._replace(readable=rows.readable & agrees)
        yield rows._replace(so_far=so_far.loc[rows.team].to_numpy()) if styles.shrunk else rows
    yield from measured.from_the_average(column, scouting)
    if column == "team":
        yield from measured.of_players(scouting)


def _of_missed_families(scouting: Scouting) -> NDArray:
    """Which of the sets are such a family, or a motif of one."""
    sets = scouting.sets
    motifs = sets.main.members[:, sets.main.names.isin(list(scouting.missed))].any(1)
    return np.asarray(~sets.members[~motifs].any(0))


def _against_the_other_side(scouting: Scouting) -> Iterator[Differences]:
    styles = scouting.styles
    for team in scouting.teams if not scouting.is_league and len(styles.groups) == 2 else ():
        place = styles.groups.get_loc(team)
        other = styles.shares[:, 1 - place], styles.volume[:, 1 - place]
        yield between(team, scouting.sets, styles, place, *other)
        yield from measured.from_their_opponents(team, scouting)


def _against_the_reference(scouting: Scouting) -> Iterator[Differences]:
    """How many passes there are depends on the provider, so only shares are compared."""
    styles, anchor = scouting.styles, scouting.fit.prior.anchor
    if scouting.is_league:
        return
    for team in scouting.teams:
        if anchor:
            usual = anchor.popularity[None] / anchor.popularity.sum()
            rows = between(team, scouting.sets, styles, styles.groups.get_loc(team), usual, None)
            yield rows._replace(readable=rows.readable & ~_of_missed_families(scouting))
        yield from measured.from_the_leagues(team, scouting)
    yield from measured.of_players(scouting)


def _later_against_earlier(scouting: Scouting) -> Iterator[Differences]:
    played = scouting.team_matches
    teams, by_team = played.table["team"], played.table.groupby("team")["team"]
    matches = by_team.transform("size")
    enough = teams.isin(scouting.teams) & (matches >= LEAST_MATCHES_FOR_A_TREND)
    if "date" not in played.table or not enough.any():
        return
    halves = 2 * played.teams.get_indexer(teams) + (by_team.cumcount() >= matches / 2)
    styles = played.averaged(halves.where(enough))
    for early in range(0, len(styles.groups), 2):
        team = played.teams[int(styles.groups[early]) // 2]
        before = styles.shares[:, early], styles.volume[:, early]
        yield between(team, scouting.sets.main, styles, early + 1, *before)


def _when(state: str) -> Aspect:
    figures = "At the rate of {n} a match, against {m} when level in the same {matches}."
    words = f"When {state}, {{team}} {{do}}.", figures
    return Aspect(
        "change", partial(changes, state), f"{{}} when {state}, against when level", words
    )


_A_MATCH = "{expect}{n} a match{so_far}"
_AVERAGE = _A_MATCH + ", against the average of {m}."
_TREND = "{n} a match in the later half of their matches, against {m} in the earlier half."

ASPECTS = {
    "style": Aspect(
        "own",
        partial(_in_the_league, "team"),
        "{} against the average team",
        (
            "{team} {do} than the average team.",
            _A_MATCH + ". An average team with as many {noun} would play {m}.",
        ),
        ("{team} make {more} than the average team.", _AVERAGE),
        ("{team} {do} than the average team.", "on average"),
    ),
    "against": Aspect(
        "against",
        partial(_in_the_league, "opponent"),
        "What {} concede and deny",
        (
            "Against {team}, teams {do}.",
            _A_MATCH + ". Of as many {noun}, an average team would concede {m}.",
        ),
        ("{team} allow their opponents {more} than the average team.", _AVERAGE),
        ("Against {team}, teams {do}.", "on average"),
    ),
    "sides": Aspect(
        "own",
        _against_the_other_side,
        "{} against the other side",
        (
            "{team} {do} than {other}.",
            "{n} {noun}{a_match}. With the other side's mix, it would have been {m}.",
        ),
        ("{team} {make} {more} than {other}.", "{n}{a_match}, against {m}."),
        ("{team} {do} than {other}.", "for the other side"),
    ),
    "leagues": Aspect(
        "own",
        _against_the_reference,
        "{} against the reference",
        (
            "{team} {do} than is usual in {leagues}.",
            "{n} {noun}{a_match}. An average side there, with as many in all, would play {m}.",
        ),
        of_a_measure=("{team} {do} than is usual in the top leagues.", "in the top leagues"),
    ),
    "trend": Aspect(
        "change",
        _later_against_earlier,
        "{}: later matches against earlier",
        ("{team} now {do} than they did.", _TREND),
        ("{team} now make {more} than they did.", _TREND),
    ),
    "ahead": _when("ahead"),
    "behind": _when("behind"),
}


# Every comparison that the report makes of teams, and which of them the evidence supports.


def comparisons(fit: Fit, team: Any = None) -> pd.DataFrame:
    """Every difference that the report looks at, for one team or for all.

    Returns:
        A row for each `team`, `aspect` and `kind`. A kind's `level` is "all", "family", "motif" or
        "zone", which are in passes a match; or "measure" or "player", which are in the units of
        `measures` and `players`. `events` is the team's figure, `expected` what it would be without
        the difference, and `low` to `high` the 90% interval of that `difference`. For a family, a
        motif or a zone, both are for the same number of passes in all. The model leans towards the
        average where matches are few, so beside it `so_far` is the plain mean of the matches
        played. Every figure is for a match of the usual length, so extra time is scaled down.

        `probability` is that of the difference's sign, and `chance` twice that of the other sign.
        `confidence` is "clear", "likely" or "", and a clear row is `supported`. A difference in
        passes needs to be at least 5% and two passes, and none may go against the plain counts.
        Where the source marks set pieces, every row is of open play. A player's completion is set
        against that of their role.
        `model` is the one estimator that gave the row: "tendencies"; "motifs", for the motif
        model's effects; or "matches", for plain means over matches or spells. The aspects are:

        - "style": the team against the average team
        - "against": the team's opponents, against the average team's opponents
        - "ahead", "behind": against the same matches' level spells. With no team, all teams do so.
        - "trend": the later half of its matches against the earlier half
        - "sides": in one match or one team's file, the team against the other side
        - "leagues": there too, the team against the average of the fit's reference

    Examples:
        >>> table = bm.analysis.comparisons(fit, "Alder Rovers")
        >>> len(table.query("aspect == 'against' and level == 'family'"))
        9
    """
    scouting = Scouting(fit)
    return scouting.rows_of(team, comparisons_of(scouting))


def comparisons_of(scouting: Scouting) -> pd.DataFrame:
    by_aspect = {name: list(aspect.compare(scouting)) for name, aspect in ASPECTS.items()}
    return graded(scouting.fit, by_aspect)
