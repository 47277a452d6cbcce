import numpy as np

import bayes_mrtensor as bm
from bayes_mrtensor.football.measures import threat
from bayes_mrtensor.football.tendencies.observations import Observations


def test_a_players_noise_is_that_of_independent_passes(actions):
    seen = Observations.of(bm.tensorize(actions))
    rows = seen.passes.rows.query("attempt")
    rows = rows[rows["team_match"] == 0]
    rows = rows[rows["player"] == seen.attempts.index[0][2]]
    usual, variance = threat.usual(rows[["x", "y"]].to_numpy(), of_attempts=True)
    wanted = {
        "completion": (rows["expected"] * (1 - rows["expected"])).sum() / len(rows) ** 2,
        "yield": variance.sum() / usual.sum() ** 2,
    }
    for name, value in wanted.items():
        np.testing.assert_allclose(seen.appearances()[name][0].variance[0], value, rtol=1e-5)
