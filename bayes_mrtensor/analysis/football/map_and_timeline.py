"""All teams' styles on one map, and one team's matches in order."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_mrtensor.analysis.football.scouting import Scouting
from bayes_mrtensor.analysis.groups.membership import place_of, summary
from bayes_mrtensor.analysis.groups.styles import styles_of
from bayes_mrtensor.checks import InputError
from bayes_mrtensor.results.draws import shares_of
from bayes_mrtensor.results.fit import Fit, contents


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
    growth = axes.T @ np.sqrt(styles.shares.mean(0) @ sets.members)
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
