"""Seattle's bike trips and the mice's connectomes. See docs/measurements.md.

BAYES_MRTENSOR_NODES is a folder with `pronto/` (trips.csv.gz, stations.csv, weather.csv) and
`mice/` (edges.csv.gz, nodes.csv, subjects.csv). Without graspologic, the counts for its embedding
are written to out/mice.npz.
"""

import itertools
import os
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from common import OUT, run_sections
from scipy.spatial.distance import pdist, squareform
from scipy.special import xlogy
from speed.clock import apart

import bayes_mrtensor as bm
from bayes_mrtensor.models.offsets import lengths_between
from bayes_mrtensor.tensor.dense import by_nodes

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.support import planted

DATA = Path(os.environ.get("BAYES_MRTENSOR_NODES", ""))
WEATHER = ("Max_Temperature_F", "Precipitation_In")
AS_THE_COMMAND = {"prior": "pinned", "baseline": "learned", "progress": False}
#: A mouse's shares vary so little that a score needs few draws.
SHORT = {"chains": 2, "draws": 32}
warnings.simplefilter("ignore", bm.FitWarning)  # the rows say what converged


def _gravity(seen, tensor):
    """The probabilities of PySAL's doubly constrained model, with a power of the distance."""
    from spint.gravity import Doubly

    source, scale = tensor.source, tensor.scales
    lengths = lengths_between(source, scale)
    lengths = by_nodes("", np.triu(lengths), source.nodes, scale, {}).values
    lengths = lengths + lengths.T
    # By convention a round trip is half as long as the way to the nearest other node.
    nearest = np.where(lengths > 0, lengths, np.inf).min(1)
    lengths = np.where(lengths > 0, lengths, nearest[:, None] / 2)
    seen = seen.reshape(lengths.shape)
    possible = np.full(lengths.shape, True)
    if not source.nodes.directed:
        seen, possible = seen + seen.T, ~np.eye(len(lengths), dtype=bool)
    possible &= np.outer(seen.any(1), seen.any(0))
    rates = np.full(lengths.shape, 1e-3)  # for a node without events, which the model cannot take
    flows = seen[possible].astype(int)
    rates[possible] = Doubly(flows, *np.nonzero(possible), lengths[possible], "pow").yhat
    rates = rates if source.nodes.directed else np.triu(rates, 1)
    return (rates / rates.sum()).ravel()


def _gravity_gain(seen, unseen, train, test):
    """With one model for each row of counts."""
    total = sum(xlogy(b, _gravity(a, train)).sum() for a, b in zip(seen, unseen, strict=True))
    return total / test.total - bm.analysis.pooled_score(train, test)


def stations():
    """Summer, with a network for each of four parts of a day, and a fifth of the trips held out."""
    trips = pd.read_csv(DATA / "pronto/trips.csv.gz", parse_dates=["start_time"])
    trips = trips[trips["start_time"].dt.month.between(6, 9)]
    trips["part"] = np.searchsorted([0, 10, 15, 19], trips["start_time"].dt.hour, "right")
    how = {"nodes": DATA / "pronto/stations.csv", "network": ["date", "part"], "quiet": True}
    tensor = bm.read_tensor(trips, **how)
    days = pd.DataFrame({"date": tensor.table["date"].unique()})
    tensor = tensor.with_table(days.assign(weekend=pd.to_datetime(days["date"]).dt.day_of_week > 4))
    train, test = tensor.split(0.8)
    baseline, kind = bm.analysis.pooled_score(train, test), train.table.groupby(["part", "weekend"])
    seen, unseen = (
        np.eye(8)[kind.ngroup()].T @ t.adjacency().values.reshape(len(t.networks), -1)
        for t in (train, test)
    )
    pooled = (seen.sum(0) + 0.2) / (seen.sum(0) + 0.2).sum()
    smoothed = [seen + strength * pooled for strength in 250 * 2 ** np.arange(0, 6, 0.5)]
    best = max((unseen * np.log(own / own.sum(1, keepdims=True))).sum() for own in smoothed)
    yield {"method": "tuned histogram", "gain": best / test.total - baseline}
    yield {"method": "gravity", "gain": _gravity_gain(seen, unseen, train, test)}
    for tilting, prior in itertools.product(("learned", None), ("pinned", "hierarchical")):
        options = {"prior": prior, "baseline": tilting, "effects": ("part", "weekend")}
        fit = bm.fit_mcmc(train, progress=False, **options)
        yield {
            "method": prior,
            "baseline": tilting,
            "gain": fit.score(test) - baseline,
            "motifs": len(fit.ranks),
            "converged": fit.converged,
            "seconds": fit.seconds,
        }


def weather():
    """Every fourth week of the year is held out, from each of the first four in turn."""
    how = {"nodes": DATA / "pronto/stations.csv", "quiet": True}
    year = bm.read_tensor(DATA / "pronto/trips.csv.gz", **how).with_table(
        DATA / "pronto/weather.csv"
    )
    for first in range(4):
        held = np.arange(len(year.networks)) // 7 % 4 == first
        train, test = (year.select(year.networks[own]) for own in (~held, held))
        fit = bm.fit_mcmc(train, prior="pinned", effects="weekday", slopes=WEATHER, progress=False)
        forecast, totals = fit.forecast(test.table), test.totals.to_numpy()
        low, high = forecast.interval("rates").values
        yield {
            "first week": first + 1,
            "missed by": np.abs(forecast.rates.values - totals).mean(),
            "covered": np.mean((low <= totals) & (totals <= high)),
            "converged": fit.converged,
        } | {name: fit.effects(name, on="volume").item() for name in WEATHER}


def slopes():
    covered = planted.slope_coverage(range(100))
    yield {" ".join(name): share for name, share in covered.mean().items()}


def _mice(thin=20_000, nodes=DATA / "mice/nodes.csv"):
    how = {"nodes": nodes, "directed": False, "thin": thin, "quiet": True}
    return bm.read_tensor(DATA / "mice/edges.csv.gz", **how).with_table(DATA / "mice/subjects.csv")


def _bundles(baseline):
    train, test = _mice().split(0.8)
    fit = bm.fit_mcmc(
        train, baseline=baseline, effects=("genotype", "sex"), progress=False, **SHORT
    )
    return {
        "method": "pinned",
        "baseline": baseline,
        "gain": fit.score(test) - bm.analysis.pooled_score(train, test),
    }


def mice():
    """A fifth of the streamlines are held out. The gravity models are one for each strain."""
    yield from (apart(_bundles, baseline) for baseline in ("learned", None))
    train, test = _mice().split(0.8)
    members = pd.get_dummies(train.table["genotype"]).to_numpy(float).T
    seen, unseen = (members @ t.adjacency().values.reshape(32, -1) for t in (train, test))
    yield {"method": "gravity", "gain": _gravity_gain(seen, unseen, train, test)}


def placeless():
    """The same by the regions' numbers alone, without coordinates or hierarchy."""
    train, test = _mice(nodes=pd.read_csv(DATA / "mice/nodes.csv")[["node"]]).split(0.8)
    fit = bm.fit_mcmc(train, **SHORT, **AS_THE_COMMAND)
    yield {"gain": fit.score(test) - bm.analysis.pooled_score(train, test)}


def _without_groups(tensor):
    if not (path := OUT / "fits" / "mice.nc").exists():
        bm.fit_mcmc(tensor, **AS_THE_COMMAND).save(path)
    return bm.load(path)


def neighbours():
    """Whether each mouse's nearest is of its own strain. The fit is not told the strains."""
    tensor = _mice()
    strain, counts = tensor.table["genotype"].to_numpy(), tensor.adjacency().values
    shares = _without_groups(tensor).shares.values
    features = {
        "motif shares": np.sqrt(shares),
        "plain counts": np.sqrt(counts / counts.sum((1, 2), keepdims=True)),
    }
    try:
        from graspologic.embed import OmnibusEmbed
        from graspologic.utils import pass_to_ranks

        graphs = [pass_to_ranks((own + own.T).astype(float)) for own in counts]
        features["omnibus embedding"] = OmnibusEmbed().fit_transform(graphs)
    except ImportError:
        np.savez(OUT / "mice.npz", counts=counts, strain=strain.astype(str))
    for name, own in features.items():
        gaps = squareform(pdist(own.reshape(len(own), -1))) + np.diag(np.full(len(own), np.inf))
        yield {"by": name, "own strain, of 32": int((strain[gaps.argmin(1)] == strain).sum())}


def shuffled():
    """The motifs do not depend on the groups, so all deals share them."""
    tensor = _mice()
    prior, rng = _without_groups(tensor).prior, np.random.default_rng(0)
    for deal in range(10):
        table = tensor.table.assign(genotype=rng.permutation(tensor.table["genotype"].to_numpy()))
        short = {"chains": 2, "draws": 60, "progress": False}
        fit = bm.fit_mcmc(
            tensor.with_table(table), prior=prior, effects="genotype", seed=deal, **short
        )
        grades = bm.analysis.findings(fit, confidence="likely")["confidence"]
        yield {
            "deal": deal,
            "converged": fit.converged,
            **{g: int((grades == g).sum()) for g in ("clear", "likely")},
        }


if __name__ == "__main__":
    run_sections(stations, weather, slopes, mice, placeless, neighbours, shuffled)
