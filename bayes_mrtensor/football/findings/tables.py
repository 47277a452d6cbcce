"""Tables of what was observed: measures, players, the map of styles and timelines."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_mrtensor.analysis.groups import place_of, styles_of, summary
from bayes_mrtensor.analysis.motifs import ALL
from bayes_mrtensor.checks import InputError, InputWarning
from bayes_mrtensor.football.findings.scouting import Scouting
from bayes_mrtensor.football.measures.catalogue import NO_PASSES
from bayes_mrtensor.football.team_matches import why_no_teams
from bayes_mrtensor.football.tendencies.observations import MOST_TEAMS
from bayes_mrtensor.results.draws import shares_of
from bayes_mrtensor.results.fit import Fit, contents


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
    played, kinds, observations = (
        scouting.team_matches,
        scouting.sets.main,
        contents(scouting.fit).observations,
    )
    shares = shares_of(played.usage).mean(0, dtype=float) @ kinds.members
    volume = (played.table["events"] / played.table["length"]).to_frame(ALL)
    values = pd.concat(
        [
            pd.DataFrame(shares, columns=kinds.names),
            observations.measures if observations else volume,
        ],
        axis=1,
    )
    table = played.table.reindex(columns=["match_id", "team", "opponent"])
    table = table.loc[table.index.repeat(values.shape[1])]
    table = table.assign(kind=np.tile(values.columns, len(values)), value=values.to_numpy().ravel())
    return table.dropna(subset="value").reset_index(drop=True)


def players(fit: Fit, team: Any = None) -> pd.DataFrame:
    """How secure each player is, and how much threat they create, against an average opponent.

    Both lean towards the level of the team, and completion of the role, where attempts are few.
    Without failed passes, `completion` and `completed` are NaN, an attempt is a completed pass,
    and an `InputWarning` says so.

    Returns:
        A row for each `team` and `player`, busiest first, with their `matches` and `attempts`.
        `completion` is completed less expected for each attempt, and `threat` the gain for each
        attempt. Each has a 90% interval, `_low` to `_high`. Beside them are the plain share that
        was `completed`, their `threat_share` of the team's, and their `role`. With shots there are
        their `shots`, their passes in moves that led `to_shot`, and their `key_passes`, which are
        the last before a team-mate's shot; and where goals are known, `goals` and `assists`. All
        is of open play, if the source marks set pieces.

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
    sums, draws = scouting.tendencies.observations.players, scouting.tendencies.players
    if sums.empty:
        raise InputError("The passes name no players. A column player would bring them.")
    table = sums[["matches", "attempts"]].astype(int)
    for name in ("completion", "threat"):
        values = np.concatenate(draws[name]) if name in draws else np.full((2, len(sums)), np.nan)
        table[name] = values.mean(0)
        table = table.assign(**{f"{name}_{end}": v for end, v in summary(values, 0.9).items()})
    table["completed"] = sums["completed"] / sums["attempts"] if "completion" in draws else np.nan
    table["threat_share"] = sums["threat"] / sums["threat"].groupby("team").transform("sum")
    if "moves" in scouting.passes.has:
        table["to_shot"] = sums["to_shot"].astype(int)
    table["role"] = scouting.tendencies.observations.roles
    for name, column in {"key_passes": "key_pass", "assists": "assist"}.items():
        if "keys" in scouting.passes.has and column in sums:
            table[name] = sums[column].astype(int)
    if "shots" in scouting.passes.has:
        shots = scouting.passes.rows.query("shot").rename(
            columns={"shot": "shots", "goal": "goals"}
        )
        keys = [scouting.passes.teams[shots.index], "player"]
        taken = shots.groupby(keys, observed=True)[shots.columns.intersection(["shots", "goals"])]
        table = table.join(taken.sum().reindex(table.index, fill_value=0).astype(int))
    table = table.reset_index().astype({"player": object})
    return table.sort_values(["team", "attempts"], ascending=[True, False], kind="stable")


def _say_what_is_missing(scouting: Scouting) -> None:
    if scouting.passes and (why := scouting.passes.why_no_failures):
        warnings.warn(
            f"Completion and losses are left out, because {why}.", InputWarning, stacklevel=3
        )


# All teams' styles on one map, and one team's matches in order.


def style_map(fit: Fit) -> pd.DataFrame:
    """Teams on the two axes that best keep their `style_distances`, by classical scaling.

    Returns:
        Each team's `x` and `y`, and their standard errors `x_error` and `y_error`. `attrs["ends"]`
        names the families that grow most towards the left, the right, the bottom and the top, and
        `attrs["shown"]` is the share of the differences between teams that the two axes hold.

    Examples:
        >>> bm.analysis.style_map(fit).shape
        (4, 4)
    """
    return map_of(Scouting(fit))


def map_of(scouting: Scouting) -> pd.DataFrame:
    if not scouting.is_league:
        raise InputError("A map of styles needs three teams or more, which also meet each other.")
    sets, styles = scouting.sets.main, styles_of(scouting.fit, "team")
    centring = np.eye(len(styles.groups)) - 1 / len(styles.groups)

    def inner_products(distances: NDArray) -> NDArray:
        return -centring @ distances**2 @ centring / 2

    sizes, axes = np.linalg.eigh(inner_products(styles.distances().mean(0)))
    lengths, axes = np.sqrt(sizes[:-3:-1].clip(1e-30)), axes[:, :-3:-1]
    # The distances are in shares, so a family with hardly any passes names no axis.
    growth = axes.T @ styles.shares.mean(0) @ sets.members
    turn = np.where(growth @ np.arange(growth.shape[1]) < 0, -1, 1)  # the same way each time
    # Gower's formula places each draw on the same axes.
    errors = (inner_products(scouting.styles.distances()) @ (axes / lengths)).std(0)
    columns = ["x", "y", "x_error", "y_error"]
    table = pd.DataFrame(np.c_[axes * lengths * turn, errors], styles.groups, columns)
    ways = [way * axis for axis in turn[:, None] * growth for way in (-1, 1)]
    table.attrs["ends"] = [
        _leading(sets.names.map(contents(scouting.fit).told), way) for way in ways
    ]
    table.attrs["shown"] = float((lengths**2).sum() / sizes.clip(1e-30).sum())
    return table


def _leading(names: pd.Index, loadings: NDArray) -> list[str]:
    order = np.argsort(-loadings)[:2]
    return [names[k] for k in order if k == order[0] or loadings[k] > 0.6 * loadings.max()]


def timeline(fit: Fit, team: Any) -> pd.DataFrame:
    """A team's matches, by `date` if the matches table has that, and else in the networks' order.

    Returns:
        A row for each match and family (or motif): its `share` of the team's passes, with the 90%
        interval `low` to `high`; the match's `events`, and whether it had `extra_time`; and any
        `date`, `opponent` and goals.

    Examples:
        >>> table = bm.analysis.timeline(fit, "Alder Rovers")
        >>> table["share"].groupby("match_id").sum().round(3).tolist()
        [1.0, 1.0, 1.0, 1.0, 1.0, 1.0]
    """
    scouting = Scouting(fit)
    place_of(team, scouting.team_matches.teams)
    return scouting.rows_of(team, timelines(scouting)).drop(columns=["team", "matches", "length"])


def timelines(scouting: Scouting) -> pd.DataFrame:
    team_matches, kinds = scouting.team_matches, scouting.sets.main
    shares = shares_of(team_matches.usage) @ kinds.members.astype(np.float32)
    columns = {"share": shares.mean(0), **summary(shares, 0.9)}
    table = team_matches.table.loc[team_matches.table.index.repeat(len(kinds.names))]
    table = table.assign(**{kinds.level: np.tile(kinds.names, len(team_matches.table))})
    table = table.assign(**{name: values.ravel() for name, values in columns.items()})
    return table.set_index(["match_id", kinds.level])
