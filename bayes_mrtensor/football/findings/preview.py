"""A fixture's forecast, summed by family and set beside each side's usual match."""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import gammaincinv

from bayes_mrtensor.analysis.groups import place_of, styles_of
from bayes_mrtensor.analysis.motifs import ALL, MotifSets
from bayes_mrtensor.checks import InputError, central
from bayes_mrtensor.football.findings.scouting import TeamMatches, team_named
from bayes_mrtensor.football.team_matches import why_no_teams
from bayes_mrtensor.results.effects import Effects
from bayes_mrtensor.results.fit import Fit, contents

_DRAWS = 500


def preview(fit: Fit, home: Any, away: Any) -> pd.DataFrame:
    """What `Fit.forecast` expects of both sides in a fixture, in passes.

    The first team is at home, if the fit has an effect for the side, and a slope's column is at its
    mean. Without families, the nine most used motifs are listed.

    Returns:
        For each team, a row for all passes and one for each family: the expected `events`; `low`
        and `high`, between which nine such matches in ten should fall; and what is `usual` for
        that team against an average opponent.

    Examples:
        >>> table = bm.analysis.preview(fit, "Alder Rovers", "Birch Rovers")
        >>> list(table.loc["Alder Rovers"])
        ['events', 'low', 'high', 'usual']
    """
    ((home, away),) = fixtures = fixtures_in([(home, away)], fit.tensor.table)
    check_fixtures(fit, fixtures)
    pairings = Pairings(fit)
    sides = {home: pairings.of(home, [away], "home"), away: pairings.of(away, [home], "away")}
    tables = {
        team: pd.DataFrame(values[0], pairings.kinds, ["events", "low", "high"]).assign(
            usual=pairings.usual(team)
        )
        for team, values in sides.items()
    }
    return pd.concat(tables, names=["team"])


def why_no_preview(fit: Fit) -> str:
    if why := why_no_teams(fit.tensor):
        return why
    if not TeamMatches.of(fit).has_effect("team"):
        return (
            "the fit has no effect for the team. Several matches of each, with --effects team "
            "--effects opponent and --method gibbs, would bring it"
        )
    return ""


def check_fixtures(fit: Fit, fixtures: Sequence[tuple[Any, Any]]) -> None:
    if fixtures and (why := why_no_preview(fit)):
        raise InputError(f"There can be no preview of a fixture, because {why}.")


def fixtures_in(fixtures: Any, networks: pd.DataFrame) -> list[tuple[Any, Any]]:
    """Pairs of teams as the networks name them, whatever the case. It needs no fit."""
    known = list(networks["team"].unique()) if "team" in networks else []

    def is_pair(pair: Any) -> bool:
        return pd.api.types.is_list_like(pair) and len(pair) == 2

    if not pd.api.types.is_list_like(fixtures) or not all(map(is_pair, pairs := list(fixtures))):
        raise InputError("fixtures must be pairs of teams, as in [('Spain', 'Iran')].")
    named = [(team_named(home, known), team_named(away, known)) for home, away in pairs]
    for home, away in named:
        if home == away:
            raise InputError(f"A fixture needs two different teams, not {home!r} twice.")
    return named


class Pairings:
    """Forecasts of any team against any others."""

    def __init__(self, fit: Fit) -> None:
        self._design, every = contents(fit).design_with("team"), contents(fit).draws.stride(_DRAWS)
        self._values = cast(Effects, contents(fit).effects).thinned(every).values
        self._styles, kinds = styles_of(fit, "team"), MotifSets.of(fit).shown(fit)
        self._members = kinds.members
        unlisted = self._values["popularity"].shape[-1] - len(self._members)
        self._parts = np.insert(np.pad(self._members, ((0, unlisted), (0, 0))), 0, 1, axis=1)
        self.kinds = pd.Index([ALL, *kinds.names], dtype=object, name="kind")
        sided = "side" in self._design.names
        self.has_venue = sided and set(self._design.term("side").labels) == {"home", "away"}

    def usual(self, team: Any) -> NDArray:
        place = place_of(team, self._styles.groups)
        volume = self._styles.volume[:, place, None]
        return np.c_[volume, volume * self._styles.shares[:, place] @ self._members].mean(0)

    def of(self, team: Any, opponents: Sequence[Any], side: str) -> NDArray:
        """(opponent, kind, 3): the mean count, and its 90% predictive interval.

        The interval is that of a shifted Gamma with the count's first three moments, which takes
        no simulation, and so serves for every pair of a league.
        """
        table = pd.DataFrame({"opponent": list(opponents)})
        table = table.assign(team=team, side=side if self.has_venue else None)
        if slopes := self._design.slopes:
            table[list(slopes.names)] = np.mean(slopes.values, 0)
        rng = np.random.default_rng(0)
        (shapes, volume), _ = self._design.of_new_networks(self._values, table, rng)
        parts = np.tensordot(shapes, self._parts, 1)
        whole = parts[..., :1]
        form = 1 / self._values["steadiness"][..., None, None]
        # A rate is a Gamma volume times a Beta share, so each moment is a factor on the last.
        moment, moments = 1.0, []
        for order in range(3):
            moment = (
                moment * volume[..., None] * (1 + order * form) * (parts + order) / (whole + order)
            )
            moments.append(np.mean(moment, (0, 1)))
        mean, second, third = moments
        variance = mean + second - mean**2
        skew = third - 3 * mean * second + 2 * mean**3 + 3 * variance - 2 * mean
        scale = np.maximum(skew / variance / 2, 0.1)
        bounds = [
            mean + scale * gammaincinv(variance / scale**2, q) - variance / scale
            for q in central(0.9)
        ]
        return np.stack([mean, *np.round(bounds).clip(0)], -1)
