"""Teams and players, compared on the plain measures."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_mrtensor.analysis.differences import Differences
from bayes_mrtensor.analysis.groups import summary
from bayes_mrtensor.analysis.motifs import ALL
from bayes_mrtensor.analysis.significance import Pool, predictive_p_value
from bayes_mrtensor.football.findings.scouting import Scouting
from bayes_mrtensor.football.measures import axes
from bayes_mrtensor.football.measures.catalogue import MEASURES
from bayes_mrtensor.football.measures.roles import KEEPER
from bayes_mrtensor.football.tendencies.posterior import Tendencies
from bayes_mrtensor.results.effects import TENDENCIES

#: In the leagues, what a team allows of these in some matches says nothing of others.
NEVER_CONCEDED = ("left or right", "threat from left or right", "threat through the centre")
#: A player is judged once they have played in so many of the team's matches, and in this share.
_LEAST_MATCHES, _LEAST_SHARE, _LEAST_ATTEMPTS = 3, 1 / 3, 40
#: How a player's completion changes to later matches, and their threat as a share of itself.
_COMPLETION_DRIFT, _THREAT_DRIFT = 0.012, 0.15


def bears_out(so_far: NDArray, expected: NDArray) -> NDArray:
    """Whether a plain difference has the sign of the one to expect, and at least half its size."""
    return so_far * expected > expected**2 / 2


class _Draws:
    """The measures (draw, group, kind) of one half, in their own units and on their scales."""

    def __init__(self, tendencies: Tendencies, half: str) -> None:
        self.groups = tendencies.groups(half)
        self.kinds = tendencies.kinds.intersection(list(MEASURES)).drop(ALL)
        self.scaled = np.concatenate(tendencies.on_scale(half, self.kinds))
        each = [np.concatenate(tendencies.measure(half, name).values) for name in self.kinds]
        self.values, self.drift = np.stack(each, -1), np.diag(tendencies.drift(half, self.kinds))
        played = tendencies.observations.passes.played.table[half]
        self.so_far = (
            tendencies.observations.measures[self.kinds].groupby(played).mean().loc[self.groups]
        )

    def against(
        self, team: Any, values: NDArray, scaled: NDArray, so_far: NDArray, told: Any = True
    ) -> Differences:
        """A difference that the plain counts contradict is not graded."""
        place, plain = self.groups.get_loc(team), self.so_far.loc[team].to_numpy()
        of_team, gaps = self.values[:, place], self.values[:, place] - values
        return Differences(
            team,
            np.full(len(self.kinds), "measure"),
            self.kinds.to_numpy(),
            told & bears_out(plain - so_far, gaps.mean(0)),
            of_team.mean(0),
            values.mean(0),
            **summary(gaps, 0.9),
            chance=predictive_p_value(self.scaled[:, place] - scaled, self.drift),
            pool=Pool.TENDENCIES,
            so_far=plain,
            model=TENDENCIES,
        )


def from_the_average(half: str, scouting: Scouting) -> Iterator[Differences]:
    """Each "team" of a league, or whoever met each "opponent"."""
    if scouting.tendencies is None:
        return
    draws = _Draws(scouting.tendencies, half)
    told = ~draws.kinds.isin(NEVER_CONCEDED if half == "opponent" else ())
    if half == "opponent":  # what the average team allows is what the average team does
        draws.values += _Draws(scouting.tendencies, "team").values.mean((0, 1)) - draws.values.mean(
            (0, 1)
        )
    average = draws.values.mean(1), draws.scaled.mean(1), draws.so_far.mean().to_numpy()
    for team in draws.groups.intersection(scouting.teams):
        yield draws.against(team, *average, told)


def from_their_opponents(team: Any, scouting: Scouting) -> Iterator[Differences]:
    """What a team does, against what is done to it. One match has only facts."""
    tendencies = scouting.tendencies
    if (
        tendencies is None
        or scouting.team_matches.one_match
        or team not in tendencies.groups("opponent")
    ):
        return
    draws, allowed = _Draws(tendencies, "team"), _Draws(tendencies, "opponent")
    place = allowed.groups.get_loc(team)
    theirs = (
        allowed.values[:, place],
        allowed.scaled[:, place],
        allowed.so_far.iloc[place].to_numpy(),
    )
    yield draws.against(team, *theirs, ~draws.kinds.isin(NEVER_CONCEDED[:2]))


def from_the_leagues(team: Any, scouting: Scouting) -> Iterator[Differences]:
    """Numbers a match depend on the provider, so only means over passes are graded."""
    tendencies = scouting.tendencies
    if tendencies is None or scouting.team_matches.one_match:
        return
    draws, passes = _Draws(tendencies, "team"), tendencies.observations.passes
    usual = {name: _in_the_leagues(name, passes.has) for name in draws.kinds}
    scaled, values = np.array(list(usual.values())).T[:, None]
    # With several teams, completion is against their own level.
    adapted = draws.kinds.str.startswith("completion") & passes.is_adapted
    told = np.array([MEASURES[name].among is not None for name in draws.kinds]) & ~adapted
    rows = draws.against(team, values, scaled, values[0], told)
    yield Differences._make(v[~adapted] if isinstance(v, np.ndarray) else v for v in rows)


def _in_the_leagues(name: str, has: set[str]) -> tuple[float, float]:
    """A measure's mean on its scale, and in its units."""
    leagues = axes.of_the_leagues(failures=("ends" if MEASURES[name].by_end else "failures") in has)
    place = list(leagues["kinds"]).index(name)
    spread = (leagues["noise"] + leagues["team"] + leagues["opponent"])[place, place]
    return leagues["mean"][place], float(axes.off_scale(name, leagues["mean"][place], spread))


def of_players(scouting: Scouting) -> Iterator[Differences]:
    """Regular players' completion against their role's, and threat against the average pass."""
    if (tendencies := scouting.tendencies) is None or not tendencies.players:
        return
    sums = tendencies.observations.players
    teams, players = (sums.index.get_level_values(name) for name in ("team", "player"))
    matches = scouting.team_matches.table["team"].value_counts()[teams].to_numpy()
    regular = sums["matches"] >= np.maximum(_LEAST_MATCHES, _LEAST_SHARE * matches)
    regular &= (sums["attempts"] >= _LEAST_ATTEMPTS) & teams.isin(scouting.teams)
    # How many of a keeper's passes arrive is a matter of orders to kick long or not.
    regular &= tendencies.observations.roles != KEEPER
    if not regular.any():
        return
    for kind, values in tendencies.players.items():
        draws, so_far = np.concatenate(values)[:, regular], _plain(sums, kind)[regular].to_numpy()
        if kind == "threat":
            usual = np.array(sums["threat"].sum() / sums["attempts"].sum())
        else:
            usual = tendencies.observations.usual_gaps[regular].to_numpy()
        drift = _THREAT_DRIFT * draws.mean(0) if kind == "threat" else np.array(_COMPLETION_DRIFT)
        yield Differences(
            teams[regular].to_numpy(),
            np.array("player"),
            np.full(len(so_far), kind),
            bears_out(so_far - usual, draws.mean(0) - usual),
            draws.mean(0),
            usual,
            **summary(draws - usual, 0.9),
            chance=predictive_p_value(draws - usual, drift**2),
            pool=Pool.TENDENCIES,
            so_far=so_far,
            player=players[regular].to_numpy(),
            model=TENDENCIES,
        )


def _plain(sums: pd.DataFrame, kind: str) -> pd.Series:
    amount = sums["threat"] if kind == "threat" else sums["completed"] - sums["expected"]
    return amount / sums["attempts"]
