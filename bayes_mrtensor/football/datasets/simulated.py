"""A simulated tournament, whose motifs are known."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from scipy.special import expit

from bayes_mrtensor.checks import InputError, one_of, real_number, seed_number, whole_number
from bayes_mrtensor.football.datasets import Competition
from bayes_mrtensor.football.measures import risk, threat
from bayes_mrtensor.football.reading.context import KICK_OFFS, states
from bayes_mrtensor.io.options import ACTIONS
from bayes_mrtensor.space import tiles
from bayes_mrtensor.space.frames import PITCH
from bayes_mrtensor.space.source import COORDINATES, PASS, SHOT, Source
from bayes_mrtensor.tensor.tensor import GRID_DIMS

_SIDE = 8

# Each motif's share of all passes, its effects on the log of goals for and against, and its lanes.
# A lane joins two zones of a 4 × 4 grid, given as (x, y) with y = 3 on the left touchline.
_MOTIFS = {
    "across the back": (0.19, -0.5, 0.0, [((0, 2), (0, 1)), ((1, 1), (1, 2))]),
    "up the left": (0.15, 0.0, 0.0, [((0, 3), (1, 3)), ((1, 3), (2, 3))]),
    "up the right": (0.15, 0.0, 0.0, [((0, 0), (1, 0)), ((1, 0), (2, 0))]),
    "through the middle": (0.14, 3.0, -1.0, [((1, 2), (2, 1)), ((2, 1), (3, 2))]),
    "back to midfield": (0.14, 0.0, -3.5, [((2, 3), (2, 2)), ((2, 0), (2, 1)), ((2, 2), (1, 1))]),
    "long from the back": (0.09, -2.5, 3.0, [((0, 1), (2, 2))]),
    "crosses": (0.08, 3.0, 0.0, [((3, 3), (3, 2)), ((3, 0), (3, 1))]),
    "switch of play": (0.06, 0.0, 0.0, [((1, 3), (2, 0))]),
}
_PLACES = (
    "Alder", "Birch", "Cedar", "Damson", "Elm", "Fir", "Gorse", "Hazel",
    "Ivy", "Juniper", "Kapok", "Larch", "Maple", "Nutmeg", "Oak", "Pine",
)  # fmt: skip
#: Where each shirt plays.
_SHIRTS = {
    1: (0.02, 0.5), 2: (0.42, 0.08), 3: (0.42, 0.92), 4: (0.27, 0.33), 5: (0.27, 0.67),
    6: (0.43, 0.5), 7: (0.76, 0.14), 8: (0.58, 0.33), 9: (0.84, 0.5), 10: (0.6, 0.66),
    11: (0.76, 0.86),
}  # fmt: skip
_CLUBS = ("Rovers", "United", "Town", "Athletic")


class _Motifs(NamedTuple):
    names: Sequence[str]
    grids: NDArray
    #: Their shares of all passes, and their effects on the log of goals for and against.
    field: NDArray
    attack: NDArray
    leak: NDArray
    #: How alike the teams' mixes are, and each motif's Gamma shape from match to match.
    likeness: float
    steadiness: float | NDArray
    title: str


class _AtlasNames(xr.indexes.PandasIndex):
    """An index in which the names of earlier versions select their motifs too."""

    def sel(self, labels: dict[Any, Any], method: Any = None, tolerance: Any = None) -> Any:
        from bayes_mrtensor.football import atlas

        now = {name: atlas.load().names[h] for name, h in atlas.numbers(atlas.load()).items()}

        def renamed(label: Any) -> Any:
            if isinstance(label, list):
                return list(map(renamed, label))
            return now.get(label, label) if isinstance(label, str) else label

        return super().sel(
            {dim: renamed(label) for dim, label in labels.items()}, method, tolerance
        )


def simulate(
    *,
    teams: int = 16,
    rounds: int = 8,
    passes: float = 380.0,
    seed: int = 0,
    motifs: str = "planted",
    actions: str = "completed",
) -> Competition:
    """Simulate a tournament whose passes come from known motifs.

    Each team has its own mix of the motifs, which varies from match to match. Goals depend on the
    mix, so there is an association to find. Passers and recipients follow from where a pass starts
    and ends, and the score at the time has no effect on it.

    Args:
        teams: An even number of teams, up to 64.
        rounds: Every team plays once in each round.
        passes: The mean number of passes by a team in a match.
        seed: The same seed gives the same tournament.
        motifs: "planted", eight simple ones of rank 1 to 3 that a small tournament identifies, or
            "atlas", the atlas's, which look like football. "atlas-1" keeps to that version.
        actions: "all" adds failed passes, shots and times to the same completed passes. Teams,
            opponents and players differ in their completion, and shots have no part in the goals.

    Returns:
        A `Competition`, with the planted `motifs` and `usage`.

    Examples:
        >>> bm.datasets.simulate(teams=4, rounds=3).usage.shape
        (12, 8)
    """
    known = _KINDS[one_of("motifs", motifs, _KINDS)]()
    one_of("actions", actions, ACTIONS)
    teams = whole_number("teams", teams, low=2, high=len(_PLACES) * len(_CLUBS))
    if teams % 2:
        raise InputError(f"teams must be even, so that all can play in a round, not {teams}.")
    rounds, passes = whole_number("rounds", rounds, high=1000), real_number("passes", passes)
    rng = np.random.default_rng(seed_number(seed))

    fixtures = _round_robin(teams, rounds)
    team, opponent = fixtures.ravel(), fixtures[:, ::-1].ravel()
    style = rng.dirichlet(known.likeness * known.field, teams)
    control = rng.normal(0, 0.15, teams)
    volume = passes * np.exp(control[team] - control[opponent])
    form = rng.gamma(known.steadiness, 1 / known.steadiness, (len(team), len(known.names)))
    usage = volume[:, None] * style[team] * form
    lean = usage / usage.sum(1, keepdims=True) - known.field
    goals = rng.poisson(1.25 * np.exp(lean @ known.attack + _other_side(lean @ known.leak)))

    names = np.array([f"{place} {club}" for club in _CLUBS for place in _PLACES], dtype=object)
    matches = pd.DataFrame(
        {
            "match_id": np.arange(len(team)) // 2 + 1,
            "team": names[team],
            "opponent": names[opponent],
            "goals_for": goals,
            "goals_against": _other_side(goals),
            "minutes": np.repeat(rng.uniform(92, 99, len(fixtures)).round(1), 2),
        }
    )
    labels = (matches["match_id"].astype(str) + " " + matches["team"]).to_numpy(object)
    network, points = _scatter(rng.poisson(np.tensordot(usage, known.grids, 1)), rng)
    events = pd.DataFrame(points, columns=list(COORDINATES))
    events.insert(0, "network", labels[network])
    events[["match_id", "team"]] = matches.loc[network, ["match_id", "team"]].set_axis(events.index)
    events = events.assign(**_people(points, rng))
    scores, times = _scores(network, goals, rng)
    events = events.assign(**scores)
    if actions == "all":
        events = with_the_rest(events, matches.loc[network], times, rng)
    notes = (f"Simulated {len(points):,} passes from {known.title} (seed {seed}).",)
    Source("a simulated tournament", simulated=True, frame=PITCH, notes=notes).attach(events)
    coords = {"motif": list(known.names)}
    truth = [
        xr.DataArray(known.grids, coords, ("motif", *GRID_DIMS)),
        xr.DataArray(usage, {"network": labels, **coords}, ("network", "motif")),
    ]
    if motifs == "atlas":
        truth = [one.drop_indexes("motif").set_xindex("motif", _AtlasNames) for one in truth]
    return Competition(events, matches, *truth)


def _planted() -> _Motifs:
    *effects, lanes = zip(*_MOTIFS.values(), strict=True)
    field, attack, leak = np.array(effects)
    grids = np.stack([np.mean([_lane(*lane) for lane in motif], axis=0) for motif in lanes])
    return _Motifs(list(_MOTIFS), grids, field, attack, leak, 25, 8, f"{len(grids)} planted motifs")


def _from_atlas(name: str) -> _Motifs:
    """Passes that end near the opponents' goal score, and those from near one's own concede."""
    from bayes_mrtensor.football import atlas  # it imports JAX; planted motifs do not

    reference = atlas.named(name)
    grids, popularity = tiles.to_grid(reference.flows(3), 3), reference.popularity.astype(float)
    attack, leak = 4 * grids[..., 6:, 2:6].sum((1, 2, 3, 4)), 3 * grids[:, :2].sum((1, 2, 3, 4))
    field, title = popularity / popularity.sum(), f"the atlas's {len(grids)} motifs"
    return _Motifs(reference.names, grids, field, attack, leak, 10 * len(grids), popularity, title)


_KINDS: dict[str, Callable[[], _Motifs]] = {
    "planted": _planted,
    **{name: partial(_from_atlas, name) for name in ("atlas", "atlas-1", "atlas-2")},
}


def _lane(origin: tuple[int, int], destination: tuple[int, int]) -> NDArray[np.float64]:
    """A rank-one component between two zones, leaning to the tiles that face each other."""
    axes = []
    for here, there in zip(origin + destination, destination + origin, strict=True):
        lean = 0.2 * np.sign(there - here)
        coarse, middle = (np.array([0.01, 0.99])[:: 1 if bit else -1] for bit in divmod(here, 2))
        axes.append(np.kron(np.kron(coarse, middle), [0.5 - lean, 0.5 + lean]))
    return np.einsum("a,b,c,d->abcd", *axes)


def _round_robin(teams: int, rounds: int) -> NDArray[np.int64]:
    """Home and away sides by the circle method: team 0 stays put, and the others rotate."""
    circles = [np.r_[0, np.roll(np.arange(1, teams), turn)] for turn in range(rounds)]
    return np.concatenate([np.c_[c[: teams // 2], c[::-1][: teams // 2]] for c in circles])


def _other_side(values: NDArray) -> NDArray:
    return values.reshape(-1, 2)[:, ::-1].ravel()


def _people(points: NDArray, rng: np.random.Generator) -> dict[str, NDArray]:
    """A passer and a recipient, each the player who was nearest after some roaming."""
    spots = np.array(list(_SHIRTS.values()))
    names, chosen = np.array([f"No. {shirt}" for shirt in _SHIRTS], object), []
    for some in np.array_split(points, len(points) // 2**16 + 1):  # a row takes a kilobyte
        distances = np.linalg.norm(some.reshape(-1, 2, 1, 2) - spots, axis=-1)
        distances += 0.06 * rng.gumbel(size=distances.shape)
        passer = distances[:, 0].argmin(1)
        distances[np.arange(len(passer)), 1, passer] = np.inf
        chosen.append([passer, distances[:, 1].argmin(1)])
    return dict(zip(("player", "recipient"), names[np.concatenate(chosen, 1)], strict=True))


def _scores(
    network: NDArray, goals: NDArray, rng: np.random.Generator
) -> tuple[dict[str, NDArray], NDArray]:
    """Goals and passes fall at random times, so the score has no effect on the passing."""
    slots = np.arange(max(goals.max(), 1))
    times = np.where(slots < goals[:, None], rng.random((len(goals), len(slots))), np.inf)
    now = rng.random((len(network), 1))
    lead = (times[network] < now).sum(1) - (times[network ^ 1] < now).sum(1)
    return {"score_difference": lead, "state": states(pd.Series(lead)).to_numpy()}, now[:, 0]


def _scatter(counts: NDArray[np.int64], rng: np.random.Generator) -> tuple[NDArray, NDArray]:
    """Each counted event's network, and end points drawn uniformly within its tiles."""
    cells = np.repeat(np.argwhere(counts), counts[counts > 0], axis=0)
    return cells[:, 0], (cells[:, 1:] + rng.random((len(cells), 4))) / _SIDE


# Failed passes, shots and a clock, for a simulated tournament's completed passes.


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

    probability = _SHOTS_FOR_A_GOAL * threat.value(points[:, 2:]) * (points[:, 2] > _SHOTS_FROM)
    shots = passes[rng.random(len(passes)) < probability]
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
