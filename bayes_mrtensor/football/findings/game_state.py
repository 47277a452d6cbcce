"""How teams' passing changes when they are ahead or behind.

Spells are compared within a match, so that the opponent is the same, and matches are pooled with
Mantel and Haenszel's weights. The model has no part in the comparison beyond classing each pass.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtri

from bayes_mrtensor.analysis.differences import Differences
from bayes_mrtensor.analysis.motifs import MotifSets
from bayes_mrtensor.analysis.significance import Pool, p_value
from bayes_mrtensor.football.findings.scouting import Scouting

STATES = ("ahead", "behind")
# Passes come in moves, so spells vary this many times more than independent passes would. Three
# leagues gave 2.5 to 2.9. It counts as so many matches beside the data at hand.
_CLUSTERING, _ITS_WEIGHT = 3.0, 10
#: Two spells of 40 passes each.
_LEAST_WEIGHT = 20
#: In a league a change is told as a habit, which one or two matches cannot show.
_LEAST_MATCHES = 3
_LEAST_TEAMS_OF_A_FIELD = 4


def changes(state: str, scouting: Scouting) -> Iterator[Differences]:
    """Passing when in that state against when level: the whole field's, and then each team's."""
    events, played, sets = scouting.events, scouting.team_matches, scouting.sets.main
    if not (events and events.has("state") and {state, "level"} <= set(events.rows["state"])):
        return
    volume = pd.Series(scouting.styles.volume.mean(0), scouting.styles.groups).loc[scouting.teams]
    values = events.probabilities @ sets.members.astype(np.float32)
    keys = [played.place[events.rows["network"]], "state"]
    sums, squares = events.by(keys, values), events.by(keys, values**2)
    sizes = sums.sum(axis=1)
    whole, whole_squares = (table.groupby(level=0).sum() for table in (sums, squares))
    passes = whole.sum(axis=1).to_numpy()[:, None]
    spread, shares = whole_squares / passes - (whole / passes) ** 2, sums.div(sizes, axis=0)
    inverse = (1 / sizes.xs(state, level=1) + 1 / sizes.xs("level", level=1)).dropna()
    both, weight = inverse.index, 1 / inverse.to_numpy()[:, None]
    if both.empty:
        return
    level = shares.xs("level", level=1).loc[both].to_numpy()
    gaps = shares.xs(state, level=1).loc[both].to_numpy() - level
    noise, teams = spread.loc[both].to_numpy().clip(1e-12) / weight, played.sides.to_numpy()[both]
    clustering, field = _clustering(gaps, noise, weight, pd.factorize(teams)[0]), None
    if len(set(teams)) >= _LEAST_TEAMS_OF_A_FIELD:
        spread_of_all = _clustering(gaps, noise, weight, np.zeros(len(gaps), int))
        field = _pooled(level, gaps, spread_of_all * noise, weight)
        yield _rows(None, sets, field, volume.mean(), Pool.FIELD)
    for team, events_a_match in volume.items():
        of_team = teams == team
        if weight[of_team].sum() >= _LEAST_WEIGHT and of_team.sum() >= (
            _LEAST_MATCHES if scouting.is_league else 1
        ):
            estimate = _pooled(
                level[of_team], gaps[of_team], clustering * noise[of_team], weight[of_team]
            )
            rows = _rows(team, sets, estimate, events_a_match, Pool.STATES)
            # What all teams do is no finding about one of them.
            as_all_do = 0 if field is None else p_value(estimate[1] - field[1], estimate[2])
            yield rows._replace(chance=np.maximum(rows.chance, as_all_do))


def _pooled(level: NDArray, gaps: NDArray, noise: NDArray, weight: NDArray) -> NDArray:
    """The shares when level, their change, and its standard error."""
    weight = weight / weight.sum()
    return np.array(
        [(weight * level).sum(0), (weight * gaps).sum(0), np.sqrt((weight**2 * noise).sum(0))]
    )


def _clustering(gaps: NDArray, noise: NDArray, weight: NDArray, group: NDArray) -> NDArray:
    """How many times more the matches of one group differ than independent passes would allow."""
    members = (group == np.unique(group)[:, None]) * weight.T
    means = members @ gaps / members.sum(1, keepdims=True)
    squares = ((gaps - means[group]) ** 2 / noise).sum(0)
    freedom = len(gaps) - len(members)
    return np.maximum((_ITS_WEIGHT * _CLUSTERING + squares) / (_ITS_WEIGHT + freedom), 1)


def _rows(
    team: object, sets: MotifSets, estimate: NDArray, volume: float, pool: Pool
) -> Differences:
    (level, change, error), kinds = (
        volume * estimate,
        (sets.table[c].to_numpy() for c in sets.table),
    )
    columns = level + change, level, change - ndtri(0.95) * error, change + ndtri(0.95) * error
    return Differences._make(
        (team, *kinds, *columns, p_value(change, error), pool, np.nan, None, "matches")
    )
