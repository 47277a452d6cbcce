"""A league drawn in NumPy from the atlas, with known effects of teams and opponents."""

from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pandas as pd

import bayes_mrtensor as bm
from bayes_mrtensor.football import atlas
from bayes_mrtensor.models.reference import Reference
from bayes_mrtensor.space.source import Source


class League(NamedTuple):
    tensor: bm.Tensor
    #: By effect: each team's expected shares (team, motif), and its factor on the volume.
    shares: dict
    volume: dict


def league(seed, *, teams=12, rounds=12, shapes=(12.0, 30.0)):
    """`shapes` are the Gamma shapes of the teams' and the opponents' factors. None plants none."""
    rng, reference = np.random.default_rng(seed), atlas.load()
    popularity = reference.popularity * 1.15
    played = np.concatenate([rng.permutation(teams).reshape(-1, 2) for _ in range(rounds)])
    index = {"team": played.ravel(), "opponent": played[:, ::-1].ravel()}
    factors, volume = {}, {}
    for name, k in zip(index, shapes, strict=True):
        size = (teams, len(popularity))
        factors[name] = rng.gamma(k, 1 / k, size) if k else np.ones(size)
        volume[name] = np.exp(rng.normal(0, 0.18 if k else 0, teams))
    minutes = np.repeat(rng.choice([94.0, 94.0, 94.0, 126.0], len(played)), 2)
    mean = 330 * minutes / 94 * np.prod([volume[name][own] for name, own in index.items()], 0)
    shape = popularity * np.prod([factors[name][own] for name, own in index.items()], 0)
    usage = rng.gamma(40, mean / 40)[:, None] * np.array([rng.dirichlet(row) for row in shape])
    counts = rng.poisson(np.tensordot(usage, reference.flows(3), 1))
    table = pd.DataFrame(index | {"minutes": minutes, "match_id": np.arange(len(mean)) // 2})
    tensor = bm.Tensor.from_adjacency(counts).with_matches(table.reset_index(names="network"))
    shares = {}
    for name, other in (("team", "opponent"), ("opponent", "team")):
        own = popularity * factors[name] * factors[other].mean(0)
        shares[name] = own / own.sum(1, keepdims=True)
    return League(tensor, shares, {name: v / v.mean() for name, v in volume.items()})


def covered(draws, truth):
    low, high = np.quantile(draws, [0.05, 0.95], axis=(0, 1))
    return (low <= truth) & (truth <= high)


def coverage(fit, planted):
    """How often 90% intervals hold the truth."""
    found = {}
    for name, shares in planted.shares.items():
        draws, truth = fit.draws(name).values, shares / shares.mean(0)
        found[f"{name} effects"] = covered(draws, truth).mean()
        volume = fit.effects(name, on="volume", draws=True)
        found[f"{name} volume"] = covered(volume, planted.volume[name]).mean()
        if name == "team":
            gaps = draws[:, :, 1:] - draws[:, :, :-1]
            found["differences between teams"] = covered(gaps, np.diff(truth, axis=0)).mean()
    return found


def days(seed, networks=60):
    """Days whose motifs and volume follow two measurements. The truths are logs for one unit."""
    rng, motifs = np.random.default_rng(seed), 4
    table = pd.DataFrame({"warmth": rng.normal(15, 6, networks)})
    table["rain"] = rng.exponential(0.4 - table["warmth"].clip(0, 30) / 100)
    sharp = 0.02 + np.eye(4)[:, None, None] * np.ones((1, 1, 2, 1))
    reference = Reference(5000 * sharp, np.full(motifs, 10.0), [0.3], tuple("abcd"), (), Source())
    x, unit = (table - table.mean()).to_numpy(), table.std().to_numpy()
    slopes, on_volume = (
        rng.normal(0, 0.25, (2, motifs)) / unit[:, None],
        rng.normal(0, 0.3, 2) / unit,
    )
    shares = np.array([rng.dirichlet(shapes) for shapes in 10 * np.exp(x @ slopes)])
    volume = rng.gamma(30, 200 * np.exp(x @ on_volume) / 30)
    counts = rng.poisson(np.tensordot(volume[:, None] * shares, reference.flows(1), 1))
    return SimpleNamespace(
        tensor=bm.Tensor.from_adjacency(counts).with_table(table.reset_index(names="network")),
        options={"prior": bm.Anchored(reference), "slopes": tuple(table), "progress": False},
        shares=dict(zip(table, slopes - slopes.mean(1, keepdims=True), strict=True)),
        volume=dict(zip(table, on_volume, strict=True)),
    )


def slope_coverage(seeds, **options):
    """How often 90% intervals hold the slopes of `days`, in each replication."""
    rows = []
    for own in map(days, seeds):
        fit, row = bm.fit_mcmc(own.tensor, **own.options | options), {}
        for on, truths in (("motif", own.shares), ("volume", own.volume)):
            for name, truth in truths.items():
                draws = np.log(fit.effects(name, on=on, draws=True).values)
                low, high = np.quantile(draws, [0.05, 0.95], (0, 1))
                row[on, name] = np.mean((low <= truth) & (truth <= high))
        rows.append(row)
    return pd.DataFrame(rows)
