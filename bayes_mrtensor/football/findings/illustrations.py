"""The single passes that best show a kind, or a finding."""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_mrtensor.analysis.groups import place_of
from bayes_mrtensor.checks import InputError, listing, whole_number
from bayes_mrtensor.football.findings import topics
from bayes_mrtensor.football.findings.aspects import comparisons_of
from bayes_mrtensor.football.findings.game_state import STATES
from bayes_mrtensor.football.findings.kinds import KINDS
from bayes_mrtensor.football.findings.scouting import Scouting, team_named
from bayes_mrtensor.football.measures import catalogue
from bayes_mrtensor.football.measures.catalogue import MEASURES, NO_PASSES, Passes, lane
from bayes_mrtensor.football.pitch import METRES
from bayes_mrtensor.io.values import spaced, text
from bayes_mrtensor.results.fit import Fit, contents
from bayes_mrtensor.space.source import COORDINATES

MOST = 12
#: Kinds of pass that are no measures, each with its column of the actions.
_LAST_PASSES = {"assists": "assist", "key passes": "key_pass"}
_ALWAYS = (*_LAST_PASSES, "threat", "losses in own half")
_OF_THE_ACTION = ("period", "second", "minute", "player", "recipient", *COORDINATES, "completed")
#: A pass shows a family or a motif if it is at least this share as sure as the surest.
_LEAST_FIT = 0.5


def examples(
    fit: Fit, team: Any, kind: str | int, *, match: Any = None, most: int = MOST
) -> pd.DataFrame:
    """The team's passes that best show a family, a motif or a measure, in the order of play.

    For a family or a motif, those are the surest to belong to it. For completion they are the
    hardest that arrived if the team is above average, and else the easiest that failed. A side is
    the one that the team leans to. For the other kinds they are those that gained most threat.

    Args:
        fit: A fit of passes on a pitch.
        team: Whose passes.
        kind: A family's name, a motif's name or number, a kind of `measures`, "key passes" or
            "assists". Only assists include those from set pieces.
        match: One `match_id`, as `write_clips` needs. By default all.
        most: How many at most.

    Returns:
        A row for each pass: `match_id`, `team`, `opponent`, `period`, `second` (within the period),
        `minute`, `player`, `recipient`, the coordinates in the unit square, `completed`, the chance
        of that which was `expected`, its `threat` and the `kind`. What is not known is NaN.

    Examples:
        >>> passes = bm.analysis.examples(fit, "Alder Rovers", "attacks down the left", match=1)
        >>> len(passes), bool((passes["y"] > 0.5).all())
        (12, True)
    """
    shown = Illustrations(Scouting(fit))
    return shown.of(team, *shown.named(kind), match=match, most=whole_number("most", most))


def for_the_video(
    fit: Fit,
    name: str,
    match: str,
    kinds: Sequence[str] | None,
    player: str | None = None,
    most: int = MOST,
) -> pd.DataFrame:
    """The passes to clip: some kinds in one match, or else the usual ones and a team's findings."""
    shown, most = Illustrations(scouting := Scouting(fit)), whole_number("most", most)
    team = team_named(name, scouting.team_matches.teams)
    player = None if player is None else shown.player_named(player, team)
    usual = [kind for kind in _ALWAYS if kind in shown.measures]
    asked = [int(kind) if kind.isdecimal() else kind for kind in kinds or usual]
    tables = {
        known_kind: shown.of(team, *known_kind, match=match, most=most, player=player)
        for known_kind in map(shown.named, asked)
    }
    findings = (
        ()
        if kinds
        else scouting.rows_of(team, topics.told(scouting, comparisons_of(scouting))).itertuples()
    )
    for row in filter(is_shown, findings):
        whose = {"player": f"{row.player}: "}.get(
            row.level, "opponents: " * (row.aspect == "against")
        )
        if player is None or whose in ("", f"{player}: "):
            chosen = shown.behind(row, match=match, most=most, player=player)
            tables[row.level, whose + row.kind] = shown.table(chosen).assign(kind=whose + row.kind)
    if all(table.empty for table in tables.values()):
        raise InputError(
            f"{player or team!r} played no such pass in match {match}. Try another --kind."
        )
    return pd.concat([table for table in tables.values() if len(table)], ignore_index=True)


def is_shown(row: Any) -> bool:
    """Whether some passes can show a finding. None shows that a team does less of something."""
    either_way = row.kind.startswith("completion") or row.kind.endswith("left or right")
    return row.level != "all" and pd.notna(row.team) and (row.difference > 0 or either_way)


class Illustrations:
    def __init__(self, scouting: Scouting) -> None:
        self._scouting, self._table = scouting, scouting.team_matches.table
        if scouting.passes is None:
            raise InputError(NO_PASSES)
        self.passes: Passes = scouting.passes
        self.measures = catalogue.available(self.passes)
        self.measures += [kind for kind, name in _LAST_PASSES.items() if name in self.passes.rows]

    def player_named(self, name: str, team: Any) -> str:
        """The player whom a user means: by the whole name, or a part that is theirs alone."""
        rows = self._rows(team, "team", None)
        known = list(rows["player"].dropna().unique()) if "player" in rows else []
        exact = [player for player in known if spaced(player) == spaced(name)]
        alike = exact or [
            player for player in known if f" {spaced(name)} " in f" {spaced(player)} "
        ]
        if len(alike) != 1:
            names = listing(sorted(alike or known), most=40) or "none that the passes name"
            raise InputError(f"{name!r} is not one player of {team!r}. They have {names}.")
        return alike[0]

    def named(self, kind: str | int) -> tuple[str, str]:
        """The level and the name of what a user asks for."""
        parts, sets = (
            contents(self._scouting.fit),
            self._scouting.sets.table.query("level != 'zone'"),
        )
        known = [*zip(sets["level"], sets["kind"], strict=True)]
        known = [("measure", name) for name in self.measures] + known
        if not isinstance(kind, str):
            return "motif", parts.names[parts.number(kind)]
        for level, name in known:
            if spaced(kind) in (spaced(name), spaced(parts.told(name))):
                return level, name
        if kind in (*MEASURES, *_LAST_PASSES):
            why = (
                self.passes.why_no_failures
                or "the passes lack the shots, goals or ends that it needs"
            )
            raise InputError(f"There are no examples of {kind!r}, because {why}.")
        try:
            return "motif", parts.names[parts.number(kind)]  # an earlier atlas's name
        except InputError:
            names = listing((name for level, name in known if level != "motif"), most=30)
            raise InputError(
                f"There is no kind {kind!r}. Give a motif, or one of {names}."
            ) from None

    def behind(
        self, row: Any, *, most: int, match: Any = None, apart: float = 0, player: str | None = None
    ) -> pd.DataFrame:
        """The actions behind a row of `findings`. What a team allows is its opponents' play."""
        rows = self._rows(row.team, "opponent" if row.aspect == "against" else "team", match)
        player = row.player if row.level == "player" else player
        rows = rows if player is None else rows[rows["player"] == player]
        rows = rows[rows["state"] == row.aspect] if row.aspect in STATES else rows
        return self._best(rows, row.level, row.kind, np.sign(row.difference), most, apart)

    def of(
        self, team: Any, level: str, kind: str, *, match: Any, most: int, player: str | None = None
    ) -> pd.DataFrame:
        """As `examples` gives them."""
        rows = self._rows(team, "team", match)
        rows = self._with_set_pieces(rows) if kind == "assists" else rows
        rows = rows if player is None else rows[rows["player"] == player]
        way = self._leaning(team, kind) if kind in MEASURES else 1
        return self.table(self._best(rows, level, kind, way, most)).assign(kind=kind)

    def table(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Some actions in the order of play, with their matches, and any `finding` they show."""
        findings = ["finding"] * ("finding" in rows)
        rows = rows.reindex(
            columns=["team_match", *_OF_THE_ACTION, "expected", "threat", *findings]
        )
        rows = rows.sort_index().sort_values(["team_match", "period", "second"], kind="stable")
        about = self._table.reindex(columns=["match_id", "team", "opponent"]).iloc[
            rows.pop("team_match")
        ]
        rows = rows.astype({"player": object, "recipient": object, "period": "Int64"})
        return pd.concat([table.reset_index(drop=True) for table in (about, rows)], axis=1)

    def _best(
        self, rows: pd.DataFrame, level: str, kind: str, way: float, most: int, apart: float = 0
    ) -> pd.DataFrame:
        """`way` is 1 to show more of a measure, and −1 for less. Starts are metres `apart`."""
        if level in ("family", "motif"):
            merit = self._membership(rows[rows["completed"]], level, kind)
        else:
            merit = _merit(rows, kind, way)
        rows = rows.loc[merit.nlargest(most * (4 if apart else 1)).index]
        if not apart:
            return rows
        return rows.iloc[_spaced(np.c_[rows["x"], rows["y"]] * METRES, apart)[:most]]

    def _with_set_pieces(self, rows: pd.DataFrame) -> pd.DataFrame:
        details = contents(self._scouting.whole).details
        actions = cast(pd.DataFrame, details and details.actions)
        if "restart" not in actions:
            return rows
        more = actions.assign(team_match=self.passes.played.place[actions["network"]])
        more = more[more["restart"].notna() & more["team_match"].isin(rows["team_match"])]
        return pd.concat([rows, more], ignore_index=True)

    def _rows(self, team: Any, half: str, match: Any) -> pd.DataFrame:
        place_of(team, self._scouting.team_matches.teams)
        played = self._table[self._table[half] == team]
        if match is not None:
            in_match = text(played["match_id"]) == text(pd.Series([match]))[0]
            if not in_match.any() or played["matches"].max() > 1:
                known = f"Their matches are {listing(played['match_id'], most=40)}."
                pooled = "The networks hold several matches each: make them of match_id and team."
                why = pooled if played["matches"].max() > 1 else known
                raise InputError(f"{team!r} have no match {match!r}. {why}")
            played = played[in_match]
        return self.passes.of_matches(played.index)

    def _membership(self, rows: pd.DataFrame, level: str, kind: str) -> pd.Series:
        sets = self._scouting.sets
        column = np.flatnonzero((sets.table["level"] == level) & (sets.table["kind"] == kind))[0]
        sure = pd.Series(self._scouting.motifs_of(rows) @ sets.members[:, column], rows.index)
        if kind in KINDS:  # so that each is what the name says
            sure = sure * KINDS[kind].holds(rows[list(COORDINATES)].to_numpy().T)
        # Among passes that are all but certain, those that did something show it best.
        return (sure.round(2) + rows["threat"] / 100)[
            (sure > 0) & (sure >= _LEAST_FIT * sure.max())
        ]

    def _leaning(self, team: Any, kind: str) -> float:
        observations = contents(self._scouting.fit).observations
        of_team = (
            observations.measures[kind][self._table["team"] == team].mean() if observations else 0
        )
        return -1 if of_team < 0 else 1


def _spaced(points: NDArray, apart: float) -> list[int]:
    """Each point in turn that is so far from all taken before it."""
    near, taken = np.linalg.norm(points[:, None] - points, axis=-1) < apart, list[int]()
    for place, others in enumerate(near):
        taken += [place] * (not others[taken].any())
    return taken


def _merit(rows: pd.DataFrame, kind: str, way: float) -> pd.Series:
    """How well each action shows a measure."""
    if kind in _LAST_PASSES:
        return rows["threat"].fillna(0)[rows[_LAST_PASSES[kind]]]
    measure = MEASURES[kind]
    amount = measure.amount(rows).astype(float)
    among = measure.among(rows) > 0 if measure.among else rows["x"].notna()
    if kind.startswith("completion"):
        return (way * amount)[among & (way * amount > 0)]
    shows = (way * amount if measure.amount is lane else amount) > 0
    merit = {"losses in own half": rows.get("expected"), "shots": rows["x"]}.get(
        kind, rows["threat"]
    )
    return merit[among & shows]
