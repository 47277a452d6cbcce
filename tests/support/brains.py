"""Simulated connectomes, in which one strain has fewer streamlines across the midline."""

import numpy as np
import pandas as pd

REGIONS, SUBJECTS = 22, 12


def regions(seed=0):
    half = np.random.default_rng(seed).uniform([8, -60, -30], [60, 60, 40], (REGIONS // 2, 3))
    table = pd.DataFrame(np.r_[half * [-1, 1, 1], half].round(2), columns=list("xyz"))
    names = [f"Area{n}_{side}" for side in "LR" for n in range(REGIONS // 2)]
    return table.assign(id=range(1, REGIONS + 1), name=names)


def subjects():
    ages = np.random.default_rng(0).integers(20, 70, SUBJECTS)
    names = [f"sub-{n:02}" for n in range(SUBJECTS)]
    return pd.DataFrame(
        {"subject": names, "strain": ["Plain", "Split"] * (SUBJECTS // 2), "age": ages}
    )


def crosses():
    left = regions()["x"].to_numpy() < 0
    return left[:, None] != left


def triangles(streamlines=1500, across=0.4, seed=0):
    """Counts (subject, region, region), above the diagonal."""
    rng, places = np.random.default_rng(seed), regions()[list("xyz")].to_numpy()
    usual = np.triu(np.exp(-np.linalg.norm(places[:, None] - places, axis=-1) / 35), 1)
    split = (subjects()["strain"] == "Split").to_numpy()[:, None, None]
    rates = (
        usual * np.where(split & crosses(), across, 1) * rng.gamma(20, size=(SUBJECTS, REGIONS, 1))
    )
    return rng.poisson(streamlines * rates / rates.sum((1, 2), keepdims=True))


def edges(counts):
    subject, source, target = np.nonzero(counts)
    names = subjects()["subject"].to_numpy()[subject]
    columns = {"source": source + 1, "target": target + 1, "count": counts[counts > 0]}
    return pd.DataFrame({"subject": names, **columns})
