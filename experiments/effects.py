"""Forecasts of each competition's last quarter, and other checks of the effects.

Name sections to run only those. The leagues' references leave the league out, and take a quarter of
an hour each to build.
"""

import itertools
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import peers
from anchored import dense, events_of, fit
from build_atlas import LEAGUES, unnamed
from common import data_folder, run_sections
from scipy.ndimage import gaussian_filter
from speed.clock import apart, timed

import bayes_mrtensor as bm
from bayes_mrtensor.space.tiles import to_grid

sys.path.append(str(Path(__file__).parents[1]))
from tests.support import planted

EFFECTS = ("team", "opponent", "side")
COMPETITIONS = ("world_cup_2018", *LEAGUES)
#: Enough for a forecast, in a fifth of the time.
SHORT = {"chains": 2, "draws": 60}


def tensor_of(name: str) -> bm.Tensor:
    return bm.tensorize(events_of(name)).with_matches(data_folder() / f"{name}_matches.csv")


def prior_for(name: str):
    others = tuple(league for league in LEAGUES if league != name)
    return bm.Anchored(unnamed(others)) if name in LEAGUES else "atlas"


def quarters(tensor: bm.Tensor) -> tuple[bm.Tensor, bm.Tensor]:
    order = pd.factorize(tensor.table["date"] + tensor.table["match_id"].astype(str), sort=True)[0]
    late = order >= 0.75 * (order.max() + 1)
    return tensor.select(tensor.networks[~late]), tensor.select(tensor.networks[late])


def tilted(train: bm.Tensor, test: bm.Tensor, columns: tuple[str, ...], widths: tuple) -> dict:
    """For each setting, the score of the pooled histogram tilted by each group's history."""
    counts, held_out = dense(train), dense(test)
    pooled = (counts.sum(0) + 0.2) / (counts.sum() + 0.2 * 4096)

    def tilt(column: str, width: float, shrinkage: float) -> np.ndarray:
        sums = pd.DataFrame(counts).groupby(train.table[column].values).sum()
        seen, due = (
            gaussian_filter(v.reshape(-1, 8, 8, 8, 8), (0, *[width] * 4)).reshape(len(v), -1)
            for v in (sums.to_numpy(float), pooled[None])
        )
        ratios = (seen + shrinkage) / (sums.sum(axis=1).to_numpy()[:, None] * due + shrinkage)
        return pd.DataFrame(ratios, sums.index).reindex(test.table[column], fill_value=1).to_numpy()

    settings = list(itertools.product(widths, (0.3, 1, 3, 10, 30)))
    tilts = [{setting: tilt(column, *setting) for setting in settings} for column in columns]
    return {
        chosen: peers.score(
            pooled * np.prod([t[s] for t, s in zip(tilts, chosen, strict=True)], 0), held_out
        )
        for chosen in itertools.product(settings, repeat=len(columns))
    }


def rival(train: bm.Tensor, test: bm.Tensor, *options: tuple) -> float:
    """Its settings are those that best forecast the last quarter of `train`."""
    inner = tilted(*quarters(train), *options)
    return tilted(train, test, *options)[max(inner, key=inner.get)]


def forecasts():
    for name in COMPETITIONS:
        train, test = quarters(tensor_of(name))
        result = fit(
            train, prior=prior_for(name), effects=EFFECTS, **(SHORT if name in LEAGUES else {})
        )
        forecast = result.forecast(test.table)
        scores = {
            "forecast": forecast.score(test),
            "own history": rival(train, test, ("team",), (0.0,)),
            "kernel": rival(train, test, ("team", "opponent"), (0.5, 0.7, 1.0)),
        }
        row = {"competition": name}
        row |= {k: score - bm.analysis.pooled_score(train, test) for k, score in scores.items()}
        seen = {"rates": test.totals.to_numpy(), "intensity": to_grid(test.adjacency(1).values, 1)}
        for quantity, counts in seen.items():
            low, high = forecast.interval(quantity, scale=1).values
            row[f"{quantity} covered"] = np.mean((low <= counts) & (counts <= high))
        print(row, result.settings["draws"], file=sys.stderr, flush=True)
        yield row


def coverage():
    for kind, shapes in {"planted": (12.0, 30.0), "none": (None, None)}.items():
        leagues = (planted.league(seed, shapes=shapes) for seed in range(10, 16))
        found = [
            planted.coverage(fit(one.tensor, prior="atlas", effects=EFFECTS[:2]), one)
            for one in leagues
        ]
        yield {"effects": kind, **pd.DataFrame(found).mean()}


def _time(effects: tuple[str, ...]) -> dict:
    result, seconds, _ = timed(fit, tensor_of(LEAGUES[0]), prior="atlas", effects=effects)
    row = {"effects": len(effects), "seconds": seconds, "draws": result.settings["draws"]}
    return row | {"converged": result.converged, "least ESS": result.diagnostics["least_ess"].min()}


def times():
    yield from (apart(_time, effects) for effects in ((), EFFECTS))


if __name__ == "__main__":
    run_sections(forecasts, coverage, times)
