"""A league played out move by move, in which every tendency is known from a very long run."""

import numpy as np
import pandas as pd
from scipy.special import expit

from bayes_mrtensor.football.measures import risk
from bayes_mrtensor.space.frames import PITCH
from bayes_mrtensor.space.source import COORDINATES, Source

SPOTS = np.c_[
    [0.05, 0.3, 0.3, 0.4, 0.4, 0.45, 0.55, 0.6, 0.75, 0.75, 0.8],
    [0.5, 0.35, 0.65, 0.1, 0.9, 0.5, 0.3, 0.7, 0.15, 0.85, 0.5],
]


class League:
    """Teams, opponents, players and the day move the odds of completion, and the passes' reach."""

    def __init__(self, seed, teams):
        self.rng = rng = np.random.default_rng(seed)
        self.teams = teams
        self.skill = rng.normal(0, 0.25, (teams, 1)) + rng.normal(0, 0.25, (teams, 11))
        self.press = rng.normal(0, 0.12, (teams, 1)) + rng.normal(0, 0.1, (teams, 3))
        self.reach = rng.normal(0.06, 0.012, (teams, 1)) + rng.normal(0, 0.02, (teams, 11))

    def side(self, team, opponent, moves=110):
        """All of a side's moves at once. Each goes on until a pass fails, or for ten at most."""
        rng, found = self.rng, []
        day, mood = rng.normal(0, 0.12), rng.normal(0, 0.02, moves) + rng.normal(0, 0.006)
        ball, alive = rng.random((moves, 2)) * [0.6, 1], np.arange(moves)
        for _ in range(10):
            distances = np.linalg.norm(ball[:, None] - SPOTS, axis=-1)
            player = (distances + 0.08 * rng.gumbel(size=distances.shape)).argmin(1)
            step = rng.normal(0, [0.13, 0.2], ball.shape)
            step[:, 0] += self.reach[team, player] + mood[alive]
            points = np.c_[ball, (ball + step).clip(0.01, 0.99)]
            third = (3 * ball[:, 0]).astype(int)
            odds = (
                risk.log_odds(points) + self.skill[team, player] + self.press[opponent, third] + day
            )
            done = rng.random(len(ball)) < expit(odds)
            found.append(np.c_[points, player, done])
            ball, alive = points[done, 2:], alive[done]
        return np.concatenate(found)

    def events(self, rounds):
        pairs = np.concatenate(
            [self.rng.permutation(self.teams).reshape(-1, 2) for _ in range(rounds)]
        )
        sides = [(match, *pair[::way]) for match, pair in enumerate(pairs) for way in (1, -1)]
        rows = [self.side(team, opponent) for _, team, opponent in sides]
        table = pd.DataFrame(np.concatenate(rows), columns=[*COORDINATES, "player", "completed"])
        network = np.repeat(np.arange(len(sides)), [*map(len, rows)])
        table[["match_id", "team", "opponent"]] = np.array(sides)[network]
        table = table.assign(network=network, action="pass").astype(
            {"completed": bool, "player": int}
        )
        return Source(frame=PITCH).attach(table)
