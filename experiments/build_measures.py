"""Learn the shipped risk, threat and differences between teams, on the three leagues.

It needs NAME_events.csv.gz, with shots and their column `goal`, beside NAME_matches.csv or in a
folder with-shots next to that one. It overwrites the package's files.
"""

from functools import cache, reduce
from pathlib import Path

import numpy as np
import pandas as pd
from build_atlas import LEAGUES
from common import data_folder
from scipy import sparse
from scipy.sparse.linalg import spsolve
from scipy.special import expit

import bayes_mrtensor as bm
from bayes_mrtensor.football import atlas, measures
from bayes_mrtensor.football import measures as shipped
from bayes_mrtensor.football.measures import axes, catalogue, risk, threat
from bayes_mrtensor.football.measures.catalogue import Passes
from bayes_mrtensor.space.source import COORDINATES
from bayes_mrtensor.space.tiles import to_grid

#: Along the pitch, outwards and round the compass; and the penalty on neighbours' differences.
#: A finer table did no better on a held-out third of the leagues' matches.
KNOTS, SMOOTHING = (15, 6, 16), 2.0
SIDED = ("left or right", "threat from left or right")


def path_of(name: str) -> Path:
    folders = data_folder(), data_folder().parent / "with-shots"
    return next(path for f in folders if (path := f / f"{name}_events.csv.gz").is_file())


@cache
def actions_of(name: str) -> pd.DataFrame:
    options = {"pitch": "wyscout", "direction": "infer", "actions": "all", "quiet": True}
    return bm.read_events(path_of(name), **options)


def tensor_of(name: str, events: pd.DataFrame | None = None) -> bm.Tensor:
    tensor = bm.tensorize(actions_of(name) if events is None else events)
    return tensor.with_matches(data_folder() / f"{name}_matches.csv")


def smooth_log_odds(places: np.ndarray, completed: np.ndarray) -> np.ndarray:
    """Penalised logistic regression on a grid's hat functions. A third axis is a circle."""
    knots, rows = KNOTS[: places.shape[1]], np.arange(len(places))
    at = places * [n - (axis < 2) for axis, n in enumerate(knots)]
    low, design = at.astype(int), sparse.csr_array((len(rows), np.prod(knots)))
    for corner in np.ndindex((2,) * len(knots)):
        weight = np.where(corner, at - low, 1 - at + low).prod(1)
        column = np.ravel_multi_index((low + corner).T, knots, mode="wrap")
        design += sparse.csr_array((weight, (rows, column)), design.shape)
    penalty = 0
    for axis, n in enumerate(knots):
        steps = (np.eye(n) - np.roll(np.eye(n), 1, 0))[int(axis < 2) :]
        parts = [steps if other == axis else np.eye(m) for other, m in enumerate(knots)]
        differences = reduce(sparse.kron, parts)
        penalty = penalty + SMOOTHING * differences.T @ differences
    odds = np.zeros(design.shape[1])
    for _ in range(8):
        p = expit(design @ odds)
        curvature = design.T @ design.multiply((p * (1 - p))[:, None]) + penalty
        odds += spsolve(sparse.csc_array(curvature), design.T @ (completed - p) - penalty @ odds)
    return odds.reshape(knots)


def risk_tables(events: pd.DataFrame) -> dict:
    passes = events[events["action"] == "pass"]
    places, done = risk.places(passes[list(COORDINATES)].to_numpy()), passes["completed"].to_numpy()
    aimed = ~np.isnan(places[:, 2])
    table = smooth_log_odds(places[aimed], done[aimed])
    by_direction = np.concatenate([table, table[..., :1]], -1)
    return {"by_start": smooth_log_odds(places[:, :2], done), "by_direction": by_direction}


def threat_tables(events: pd.DataFrame, goals: np.ndarray) -> dict:
    """`goals` are the places that goals were scored from."""
    cells, done = np.prod(threat.CELLS), events[events["completed"]][list(COORDINATES)].to_numpy()
    starts, ends = threat.cell_of(done[:, :2]), threat.cell_of(done[:, 2:])
    every = threat.cell_of(events[["x", "y"]].to_numpy())
    moves = sparse.coo_array((np.ones(len(done)), (starts, ends)), (cells, cells)).toarray()
    scored = np.bincount(threat.cell_of(goals), minlength=cells)
    surface = np.linalg.solve(np.diag(np.bincount(every)) - moves, scored)
    gain, completed = threat.gain(done, surface), np.bincount(starts)
    # A cell's mean is a divisor, and at the goal no pass gains. So each cell gets an average pass.
    moments = [(np.bincount(starts, gain**k) + np.mean(gain**k)) / (completed + 1) for k in (1, 2)]
    moments.append(completed / np.bincount(every, events["action"] == "pass"))
    return {
        "surface": surface.reshape(threat.CELLS),
        "moments": np.reshape(moments, (3, *threat.CELLS)),
    }


def goals_of(name: str) -> np.ndarray:
    """A goal is scored in the attacking half, however the source has turned its period."""
    points = pd.read_csv(path_of(name)).query("goal == 1")[["x", "y"]].to_numpy() / 100
    return np.c_[np.maximum(points[:, 0], 1 - points[:, 0]), points[:, 1]]


def vectors(tensor: bm.Tensor) -> tuple[pd.DataFrame, pd.DataFrame]:
    passes = Passes.of(tensor)
    values = axes.motif_shares(tensor, passes.played).join(
        axes.on_scale(catalogue.observed(passes))
    )
    return passes.played.table, values.fillna(values.mean())


def mirror(kinds: pd.Index) -> np.ndarray:
    grids = to_grid(atlas.load(axes.VERSION).flows(3), 3)
    flat, flipped = (g.reshape(len(g), -1) for g in (grids, grids[:, :, ::-1, :, ::-1]))
    twin = np.abs(flat[:, None] - flipped).sum(-1).argmin(1)
    order = np.r_[twin, np.arange(len(twin), len(kinds))]
    return np.eye(len(kinds))[order] * np.where(kinds.isin(SIDED), -1, 1)


def covariances(table: pd.DataFrame, values: pd.DataFrame) -> dict:
    """By least squares within one league. The noise in teams' estimates is taken out again."""
    own, other = (pd.get_dummies(table[name]).to_numpy(float) for name in ("team", "opponent"))
    design, teams = np.c_[own, other, table["side"] == "home"].astype(float), own.shape[1]
    effects = np.linalg.lstsq(design, values.to_numpy(), rcond=None)[0]
    rest, freedom = values.to_numpy() - design @ effects, len(table) - 2 * teams
    partner = table.reset_index().groupby("match_id")["index"].transform(lambda r: r.values[::-1])
    noise, pairing = rest.T @ rest / freedom, rest.T @ rest[partner] / freedom
    fewness = axes.USUAL_PASSES / table["events"].to_numpy()
    slope = (fewness - fewness.mean()) / fewness.var() / freedom
    between, matches = np.cov(np.c_[effects[:teams], effects[teams:-1]].T), len(table) / teams
    ours, theirs = slice(values.shape[1]), slice(values.shape[1], None)
    return {
        "mean": values.mean().to_numpy(),
        "noise": noise,
        "pairing": pairing,
        "sampling": (rest.T * slope) @ rest,
        "team": between[ours, ours] - noise / matches,
        "opponent": between[theirs, theirs] - noise / matches,
        "both": between[ours, theirs] - pairing / matches,
    }


def differences(leagues: list[tuple[pd.DataFrame, pd.DataFrame]]) -> dict:
    """The mean over the leagues, and over each one's mirror image."""
    each, kinds = [covariances(*league) for league in leagues], leagues[0][1].columns
    found, turn = {name: np.mean([one[name] for one in each], 0) for name in each[0]}, mirror(kinds)
    found = {
        k: (v + (turn @ v @ turn.T if v.ndim == 2 else turn @ v)) / 2 for k, v in found.items()
    }
    return found | {"kinds": kinds.to_numpy(str)}


def ship(name: str, arrays: dict) -> None:
    single = {k: v.astype(np.float32) if v.dtype.kind == "f" else v for k, v in arrays.items()}
    np.savez_compressed(Path(measures.__file__).with_name(f"{name}.npz"), **single)
    shipped.arrays.cache_clear()


if __name__ == "__main__":
    everything = pd.concat(map(actions_of, LEAGUES), ignore_index=True)
    ship("risk", risk_tables(everything))
    ship("threat", threat_tables(everything, np.concatenate([*map(goals_of, LEAGUES)])))
    for basis, kept in {
        "attempted": "action == action",
        "completed": "completed or action == 'shot'",
    }.items():
        leagues = [vectors(tensor_of(name, actions_of(name).query(kept))) for name in LEAGUES]
        ship(f"teams-{axes.VERSION}-{basis}", differences(leagues))
