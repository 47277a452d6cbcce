"""Each player's role, and how much more of their passes players in that role complete."""

import re

import numpy as np
import pandas as pd

from bayes_mrtensor.io.values import spaced

KEEPER = "keeper"
#: Completed less expected, against the team's level, in the atlas's leagues. Risk knows nothing of
#: pressure, which forwards have most of. experiments/tendencies.py prints these.
IN_THE_LEAGUES = {
    KEEPER: 0.031,
    "centre-back": 0.014,
    "full-back": 0.0,
    "midfielder": 0.002,
    "winger": -0.021,
    "forward": -0.052,
}
#: How much players of one role differ, and how much a role's level does between competitions.
_BETWEEN_PLAYERS, _BETWEEN_COMPETITIONS = 0.03, 0.015
#: The mean x of a team's passes; and the x up to which a keeper's start, a centre-back's and a
#: full-back's or midfielder's. Those of a wide player start so far from the middle.
_USUAL_X, _IN_GOAL, _AT_THE_BACK, _IN_MIDFIELD, _WIDE = 0.49, 0.2, 0.42, 0.57, 0.28
#: The first pattern that a position holds gives its role, or two that its width decides between.
_POSITIONS = {
    r"keeper|\bgkp?\b": (KEEPER, KEEPER),
    r"cent(re|er) ?back|\b[lr]?cb\b|\bdc\b": ("centre-back", "centre-back"),
    r"back\b|\b[lr]w?b\b|\bd[lr]\b": ("full-back", "full-back"),
    r"defender|\bd[ef]f?\b": ("centre-back", "full-back"),
    r"\bwing|\b[lr][wm]f?\b|^(left|right) midfield": ("winger", "winger"),
    r"midfield|\b(mid|md|mf|[lr]?[cda]mf?)\b": ("midfielder", "winger"),
    r"cent(re|er) forward|striker|\b(cf|st|ss)\b": ("forward", "forward"),
    r"forward|attacker|\bfwd?\b": ("forward", "winger"),
}


def roles_of(passes: pd.DataFrame, teams: pd.Series) -> pd.Series:
    """By `team` and `player`: from the usual `position`, or else from where their passes start."""
    keys = [teams.rename("team"), passes["player"]]
    # All who play in a dominant team stand further up.
    depth = passes["x"] - passes["x"].groupby(teams).transform("mean") + _USUAL_X
    places = pd.DataFrame({"x": depth, "wide": (passes["y"] - 0.5).abs()})
    x, wide = (column for _, column in places.groupby(keys, observed=True).mean().items())
    wide = wide > _WIDE
    by_place = {
        KEEPER: x < _IN_GOAL,
        "full-back": wide & (x < _IN_MIDFIELD),
        "winger": wide,
        "centre-back": x < _AT_THE_BACK,
        "midfielder": x < _IN_MIDFIELD,
    }
    roles = pd.Series(np.select([*by_place.values()], [*by_place], "forward"), x.index, object)
    if "position" in passes:
        times = passes.groupby([*keys, "position"], observed=True).size().sort_values(kind="stable")
        for team, player, position in times.index:  # the commonest comes last
            known = (r for pattern, r in _POSITIONS.items() if re.search(pattern, spaced(position)))
            if either := next(known, None):
                roles[team, player] = either[int(wide[team, player])]
    return roles


def usual_gaps(roles: pd.Series, gaps: pd.Series, variances: pd.Series) -> pd.Series:
    """Each player's role's mean gap to the team: the leagues', moved towards these players'."""
    weights, prior = 1 / (variances + _BETWEEN_PLAYERS**2), _BETWEEN_COMPETITIONS**-2
    pull, weight = (each.groupby(roles).transform("sum") for each in (weights * gaps, weights))
    return (pull + prior * roles.map(IN_THE_LEAGUES).astype(float)) / (weight + prior)
