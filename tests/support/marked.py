"""Events with marks, and networks of people who have no places."""

import numpy as np
import pandas as pd

import bayes_mrtensor as bm
from bayes_mrtensor.space import tiles

KINDS = ["ground", "header", "long"]
#: Each planted motif's shares of the kinds. The first two lie in the same place, so only their
#: mix in each network is identified.
SHARES = np.array([[0.9, 0.05, 0.05], [0.1, 0.8, 0.1], [0.3, 0.05, 0.65]])


def tensor_of(counts):
    """From counts (network, origin, destination, colour, size), in which level 0 is missing."""
    network, origin, destination, *levels = np.nonzero(counts)
    points = np.c_[tiles.centres(origin, 1), tiles.centres(destination, 1)]
    events = pd.DataFrame(points, columns=["x", "y", "end_x", "end_y"])
    colour, size = (np.where(own > 0, own, np.nan) for own in levels)
    events = events.assign(network=network, count=counts[counts > 0], colour=colour, size=size)
    return bm.tensorize(events, scales=1, marks=("colour", "size"))


def passes(seed=0, networks=24):
    """Events of three motifs, and each network's usages. A tenth of the kinds are missing."""
    rng = np.random.default_rng(seed)
    usage = 400 * rng.dirichlet(np.full(3, 0.4), networks)
    network, motif = np.divmod(np.repeat(np.arange(usage.size), rng.poisson(usage).ravel()), 3)
    corners = np.array([[0, 0, 0.5, 0], [0, 0, 0.5, 0], [0.5, 0.5, 0, 0.5]])
    points = corners[motif] + 0.5 * rng.random((len(motif), 4))
    kind = np.array(KINDS, object)[(rng.random((len(motif), 1)) > SHARES.cumsum(1)[motif]).sum(1)]
    events = pd.DataFrame(points, columns=["x", "y", "end_x", "end_y"])
    kind = np.where(rng.random(len(kind)) < 0.1, None, kind)
    return events.assign(network=network, kind=kind), usage


def people(size=23, networks=12, seed=0):
    """Names in no order, each one's circle, and counts (network, sender, recipient)."""
    rng = np.random.default_rng(seed)
    names = [f"P{n:02}" for n in np.random.default_rng(0).permutation(size)]
    circle = np.arange(size) * 7 % 3
    usage = rng.gamma(2, 2, (networks, 3))[:, circle, None]
    rates = (circle[:, None] == circle) * usage + 0.05
    return names, circle, rng.poisson(rates * (1 - np.eye(size)))


def messages(names, counts):
    week, source, target = np.nonzero(counts)
    ends = {"source": np.array(names)[source], "target": np.array(names)[target]}
    return pd.DataFrame({"network": week, **ends, "count": counts[counts > 0]})
