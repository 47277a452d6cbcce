"""What was observed of each team's match, and what each player is like."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from bayes_mrtensor.analysis.football.scouting import Scouting
from bayes_mrtensor.analysis.groups.membership import summary
from bayes_mrtensor.checks import InputError, InputWarning
from bayes_mrtensor.data.team_matches import why_no_teams
from bayes_mrtensor.measures.catalogue import ALL
from bayes_mrtensor.measures.passes import NO_PASSES
from bayes_mrtensor.results.draws import shares_of
from bayes_mrtensor.results.fit import Fit, contents
from bayes_mrtensor.results.tendencies.evidence import MOST_TEAMS


def measures(fit: Fit) -> pd.DataFrame:
    """Each team's match, as plain figures. The manual's page on measures defines every kind.

    Each family is a share of the completed passes. "completion" is completed less expected, for
    each attempt. "threat" is the gain in a match of the usual length: it describes, and predicts
    results no better than the number of passes. A kind that the passes cannot support is left out,
    and an `InputWarning` says if that is for want of failed passes.

    Returns:
        A row for each `match_id`, `team` and `kind`, with the `opponent` and the `value`. What a
        team allows is in the rows where it is the opponent.

    Examples:
        >>> table = bm.analysis.measures(fit)
        >>> len(table.query("kind == 'long balls'"))
        24
    """
    table = measures_of(scouting := Scouting(fit))
    _say_what_is_missing(scouting)
    return table


def measures_of(scouting: Scouting) -> pd.DataFrame:
    played, kinds, evidence = (
        scouting.team_matches,
        scouting.sets.main,
        contents(scouting.fit).evidence,
    )
    shares = shares_of(played.usage).mean(0, dtype=float) @ kinds.members
    volume = (played.table["events"] / played.table["length"]).to_frame(ALL)
    values = pd.concat(
        [pd.DataFrame(shares, columns=kinds.names), evidence.measures if evidence else volume],
        axis=1,
    )
    table = played.table.reindex(columns=["match_id", "team", "opponent"])
    table = table.loc[table.index.repeat(values.shape[1])]
    table = table.assign(kind=np.tile(values.columns, len(values)), value=values.to_numpy().ravel())
    return table.dropna(subset="value").reset_index(drop=True)


def players(fit: Fit, team: Any = None) -> pd.DataFrame:
    """How secure each player is, and how much threat they create, against an average opponent.

    Both lean towards the team's level where attempts are few. Without failed passes, `completion`
    and `completed` are NaN, an attempt is a completed pass, and an `InputWarning` says so.

    Returns:
        A row for each `team` and `player`, busiest first, with their `matches` and `attempts`.
        `completion` is completed less expected for each attempt, and `threat` the gain for each
        attempt. Each has a 90% interval, `_low` to `_high`. Beside them are the plain share that
        was `completed`, their `threat_share` of the team's, and any passes that led `to_shot`.

    Examples:
        >>> table = bm.analysis.players(fit, "Alder Rovers")
        >>> len(table), bool((table["threat_low"] < table["threat_high"]).all())
        (11, True)
    """
    scouting = Scouting(fit)
    table = scouting.rows_of(team, players_of(scouting))
    _say_what_is_missing(scouting)
    return table.reset_index(drop=True)


def players_of(scouting: Scouting) -> pd.DataFrame:
    if scouting.passes is None:
        why = why_no_teams(scouting.fit.tensor)
        raise InputError(f"Players cannot be compared, because {why}." if why else NO_PASSES)
    if scouting.tendencies is None:
        raise InputError(f"Players are modelled for up to {MOST_TEAMS} teams. Fit fewer at once.")
    sums, draws = scouting.tendencies.evidence.players, scouting.tendencies.players
    if sums.empty:
        raise InputError("The passes name no players. A column player would bring them.")
    table = sums[["matches", "attempts"]].astype(int)
    for name in ("completion", "threat"):
        own = np.concatenate(draws[name]) if name in draws else np.full((2, len(sums)), np.nan)
        table[name] = own.mean(0)
        table = table.assign(**{f"{name}_{end}": v for end, v in summary(own, 0.9).items()})
    table["completed"] = sums["completed"] / sums["attempts"] if "completion" in draws else np.nan
    table["threat_share"] = sums["threat"] / sums["threat"].groupby("team").transform("sum")
    if "moves" in scouting.passes.has:
        table["to_shot"] = sums["to_shot"].astype(int)
    table = table.reset_index().astype({"player": object})
    return table.sort_values(["team", "attempts"], ascending=[True, False], kind="stable")


def _say_what_is_missing(scouting: Scouting) -> None:
    if scouting.passes and (why := scouting.passes.why_no_failures):
        warnings.warn(
            f"Completion and losses are left out, because {why}.", InputWarning, stacklevel=3
        )
