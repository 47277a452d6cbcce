"""The tendencies of teams and players, in NumPyro: who is secure, who presses, and who creates.

`teams` is about whole team-matches, so that passes which come in moves and matches are never taken
for independent. `players` is about how players differ from their team within a match. A player's
tendency is the sum of the two. docs/tendencies.md has the reasons.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jaxtyping import Array, Bool, Float, Int
from numpy.typing import NDArray

from bayes_mrtensor.football.measures.axes import Axes


class Schedule(NamedTuple):
    """Who played whom in each team-match."""

    #: How many groups there are. Each is a team, an opponent, or both.
    groups: int
    team: Int[NDArray, "row"]
    opponent: Int[NDArray, "row"]
    #: The row of the match's other side, or −1.
    partner: Int[NDArray, "row"]
    #: ½ at home, −½ away, and 0 if that is not known.
    home: Float[NDArray, "row"]
    #: The noise's variance along each axis, as a multiple of that in a usual match.
    variance: Float[NDArray, "row axis"]
    #: Which habits each group can have, as a team and as an opponent.
    possible: Bool[NDArray, "2 group habit"]


class TeamPriors(NamedTuple):
    """The priors of the teams' model, in units of a match's noise in the leagues."""

    #: The standard deviation of the competition's mean, and the scale of the home side's effect.
    mean: float = 10.0
    side: float = 0.1
    side_freedom: float = 3.0
    #: The noise's precision is Gamma, with this shape and rate.
    noise: float = 5.0
    #: The standard deviation of the log of a scale: how teams differ, over the leagues'.
    scale: float = 1.0
    #: Each axis departs from that scale. The log of the factor is Student's t.
    departure: float = 0.3
    departure_freedom: float = 3.0
    #: The spike and slab: the share of teams with a habit is Beta, and a habit's size is normal.
    habit_share: tuple[float, float] = (1.0, 19.0)
    habit_size: float = 4.0


TEAM_PRIORS = TeamPriors()


def teams(
    schedule: Schedule, axes: Axes, scores: Any = None, priors: TeamPriors = TEAM_PRIORS
) -> Array:
    """Team-matches' `scores` (row, axis). Sites with a first dim of 2 are for team and opponent.

        score[n] = mean + home[n] · side + effect[0, team(n)] + effect[1, opponent(n)] + noise[n]
        effect   = style + size · the direction of a habit, if there is one

    A habit is one kind of pass in which a team stands out alone. Its prior is a spike and slab.
    Returns the scores' means.
    """
    with numpyro.plate("axis", len(axes.pairing)):
        mean = numpyro.sample("mean", dist.Normal(0, priors.mean))
        side = numpyro.sample("side", dist.StudentT(priors.side_freedom, 0, priors.side))
        precision = numpyro.sample("precision", dist.Gamma(priors.noise, priors.noise))
    scale = numpyro.sample(
        "scale", dist.LogNormal(jnp.zeros((2, axes.scales.shape[1])), priors.scale).to_event(2)
    )
    apart = dist.StudentT(priors.departure_freedom, jnp.zeros_like(axes.spreads), priors.departure)
    spreads = (
        scale
        @ axes.scales.T
        * axes.spreads
        * jnp.exp(numpyro.sample("departures", apart.to_event(2)))
    )

    size = 2, schedule.groups
    unit = dist.Normal(jnp.zeros((*size, len(axes.pairing)))).to_event(3)
    played, other = numpyro.sample("unit_styles", unit)
    allowed = axes.correlation * played + np.sqrt(1 - axes.correlation**2) * other
    effects = spreads[:, None] * jnp.stack([played, allowed])
    if habits := len(axes.habits):
        share = numpyro.sample("habit_share", dist.Beta(*priors.habit_share))
        probabilities = jnp.r_[1 - share, jnp.full(habits, share / habits)]
        habit = numpyro.sample("habit", dist.Categorical(probabilities).expand(size).to_event(2))
        reach = numpyro.sample("size", dist.Normal(jnp.zeros(size), priors.habit_size).to_event(2))
        reach *= jnp.take_along_axis(schedule.possible, habit[..., None] - 1, -1)[..., 0]
        effects += reach[..., None] * jnp.pad(axes.habits, ((1, 0), (0, 0)))[habit]
    effects = numpyro.deterministic("effects", effects)

    means = mean + schedule.home[:, None] * side
    means += effects[0, schedule.team] + effects[1, schedule.opponent]
    noise = jnp.sqrt(schedule.variance / precision)
    # A match's second side is drawn given its first.
    later = (schedule.partner >= 0) & (schedule.partner < np.arange(len(means)))

    def observe(name: str, rows: NDArray, loc: Array, spread: Array) -> Array:
        seen = None if scores is None else scores[rows]
        return numpyro.sample(name, dist.Normal(loc[rows], spread[rows]).to_event(2), obs=seen)

    first = observe("first_sides", ~later, means, noise)
    surprise = ((jnp.zeros_like(means).at[~later].set(first) - means) / noise)[schedule.partner]
    alone = np.sqrt(1 - axes.pairing**2)
    observe("second_sides", later, means + axes.pairing * noise * surprise, alone * noise)
    return means


class Appearances(NamedTuple):
    """One quantity of each player in each team-match."""

    players: int
    player: Int[NDArray, "row"]
    #: What the variance would be if the player's passes were independent.
    variance: Float[NDArray, "row"]
    #: About how much players differ.
    typical: float


#: The medians of a player's spread and form, as multiples of `typical`, and that of the clustering;
#: and the standard deviations of their logs.
PLAYER_MEDIANS, PLAYER_WIDTHS = np.array([1.0, 0.4, 1.0]), np.array([0.7, 0.7, 0.3])


def players(appearances: Appearances, gaps: Any = None) -> None:
    """Each appearance's gap to the whole team's value in that match.

    gap[n] = effect[player(n)] + the day's form + noise[n], which passes in moves make larger
    """
    medians = PLAYER_MEDIANS * [appearances.typical, appearances.typical, 1]
    prior = dist.LogNormal(np.log(medians), PLAYER_WIDTHS).to_event(1)
    spread, form, clustering = numpyro.sample("spreads", prior)
    with numpyro.plate("player", appearances.players):
        effects = numpyro.deterministic("effects", spread * numpyro.sample("unit", dist.Normal()))
    noise = jnp.sqrt(form**2 + clustering**2 * appearances.variance)
    with numpyro.plate("appearance", len(appearances.player)):
        numpyro.sample("gaps", dist.Normal(effects[appearances.player], noise), obs=gaps)
