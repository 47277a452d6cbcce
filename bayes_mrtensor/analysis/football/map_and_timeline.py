"""All teams' styles on one map, and one team's matches in order."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_mrtensor.analysis.football.comparisons import Scouting
from bayes_mrtensor.analysis.groups.membership import summary
from bayes_mrtensor.checks import InputError
from bayes_mrtensor.results.draws import shares_of
from bayes_mrtensor.results.fit import Fit


def style_map(fit: Fit) -> pd.DataFrame:
    """Teams on the two principal axes of the square roots of their shares, whatever their volume.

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
    kinds, habits = scouting.kinds.main, scouting.habits
    roots = np.sqrt((habits.shares @ kinds.members).clip(0))
    roots -= roots.mean(1, keepdims=True)
    _, sizes, axes = np.linalg.svd(roots.mean(0), full_matrices=False)
    axes = np.pad(axes, ((0, 1), (0, 0)))[:2]  # one motif gives a single axis
    axes *= np.where(axes @ np.arange(axes.shape[1]) < 0, -1, 1)[:, None]  # the same way each time
    points = roots @ axes.T
    table = pd.DataFrame(
        np.c_[points.mean(0), points.std(0)],
        habits.groups.rename("team"),
        ["x", "y", "x_error", "y_error"],
    )
    table.attrs["ends"] = [_leading(kinds.names, way * axis) for axis in axes for way in (-1, 1)]
    table.attrs["shown"] = float((sizes[:2] ** 2).sum() / max((sizes**2).sum(), 1e-30))
    return table


def _leading(names: pd.Index, loadings: NDArray) -> list[str]:
    order = np.argsort(-loadings)[:2]
    return [names[k] for k in order if k == order[0] or loadings[k] > 0.6 * loadings.max()]


def timeline(fit: Fit, team: Any) -> pd.DataFrame:
    """A team's matches, by `date` if the matches table has that, and else in the networks' order.

    Returns:
        A row for each match and family (or motif): its `share` of the team's passes, with the 90%
        interval `low` to `high`; the match's `events`; and any `date`, `opponent` and goals.

    Examples:
        >>> table = bm.analysis.timeline(fit, "Alder Rovers")
        >>> table["share"].groupby("match_id").sum().round(3).tolist()
        [1.0, 1.0, 1.0, 1.0, 1.0, 1.0]
    """
    scouting = Scouting(fit)
    scouting.team_matches.check(team)
    table = timelines(scouting)
    return table[table["team"] == team].drop(columns=["team", "matches", "length"])


def timelines(scouting: Scouting) -> pd.DataFrame:
    team_matches, kinds = scouting.team_matches, scouting.kinds.main
    shares = shares_of(team_matches.usage) @ kinds.members.astype(np.float32)
    columns = {"share": shares.mean(0), **summary(shares, 0.9)}
    table = team_matches.table.loc[team_matches.table.index.repeat(len(kinds.names))]
    table = table.assign(**{kinds.level: np.tile(kinds.names, len(team_matches.table))})
    table = table.assign(**{name: values.ravel() for name, values in columns.items()})
    return table.set_index(["match_id", kinds.level])
