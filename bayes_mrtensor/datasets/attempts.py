"""Failed passes, shots and a clock, for a simulated tournament's completed passes."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import expit

from bayes_mrtensor.io.football.context import KICK_OFFS
from bayes_mrtensor.io.football.labelling import PASS, SHOT
from bayes_mrtensor.measures import risk, threat
from bayes_mrtensor.space.source import COORDINATES

#: How much each of these moves the log odds of completion.
_SPREADS = {("team",): 0.2, ("opponent",): 0.1, ("team", "player"): 0.2, ("network",): 0.1}
_SHOTS_FROM, _SHOTS_FOR_A_GOAL = 0.75, 4


def with_the_rest(
    passes: pd.DataFrame, matches: pd.DataFrame, times: NDArray, rng: np.random.Generator
) -> pd.DataFrame:
    """`matches` has each pass's team-match, and `times` how much of that had been played."""
    points, known = (
        passes[list(COORDINATES)].to_numpy(),
        passes.assign(opponent=matches["opponent"].values),
    )
    odds = risk.log_odds(points)
    for keys, spread in _SPREADS.items():
        group = known.groupby(list(keys)).ngroup().to_numpy()
        odds += rng.normal(0, spread, group.max() + 1)[group]
    half = 30 * matches["minutes"].to_numpy()
    passes = passes.assign(time=2 * times, half=half, action=PASS, completed=True)

    # With a geometric number of failures for each success, an attempt has just that chance.
    failed = passes.loc[passes.index.repeat(rng.geometric(expit(odds)) - 1)]
    reach = rng.uniform(0.3, 1, len(failed))
    cut_out = {f"end_{a}": failed[a] + reach * (failed[f"end_{a}"] - failed[a]) for a in "xy"}
    failed = failed.assign(**cut_out, time=rng.uniform(0, 2, len(failed)), completed=False)

    chance = _SHOTS_FOR_A_GOAL * threat.value(points[:, 2:]) * (points[:, 2] > _SHOTS_FROM)
    shots = passes[rng.random(len(passes)) < chance]
    shots = shots.assign(x=shots["end_x"], y=shots["end_y"], player=shots["recipient"])
    shots = shots.assign(end_x=np.nan, end_y=np.nan, action=SHOT, completed=False)

    rest = pd.concat([failed, shots]).drop(columns=["recipient", "score_difference", "state"])
    events = pd.concat([passes, rest]).sort_values(
        ["match_id", "time"], kind="stable", ignore_index=True
    )
    period, part = np.divmod(events.pop("time"), 1)
    second = (part * events.pop("half") + (events["action"] == SHOT)).round(1)
    period = period.astype("Int64") + 1
    return events.assign(
        minute=(period.map(KICK_OFFS) + second / 60).round(3), period=period, second=second
    )
