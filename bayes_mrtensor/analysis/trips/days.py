"""Each day's trips against what its weekday and weather lead one to expect."""

import numpy as np
import pandas as pd
from scipy.stats import nbinom

from bayes_mrtensor.analysis.groups.between_networks import days_of
from bayes_mrtensor.results.contents import Contents

_DRAWS = 100
#: Among a year's days, this marks two or so by chance.
UNUSUAL = 0.005


def against_expectation(fit: Contents) -> pd.DataFrame | None:
    """For each network that is a day or a part of one: its `day`, `events` and `expected`.

    `chance` is that of so few or so many, twice over, and `motif` the one that is furthest from its
    expected events in the same direction.
    """
    days, nodes = days_of(fit.tensor.table), fit.tensor.source.nodes
    if days is None or fit.design is None or (nodes and nodes.thinned):
        return None
    sites, events = fit.draws.thinned(_DRAWS).sites, fit.tensor.totals
    shapes, mean = fit.design.of_networks(sites)
    steadiness = sites["steadiness"][..., None]
    counts = nbinom(steadiness, steadiness / (steadiness + mean))
    tails = [tail.mean((0, 1)) for tail in (counts.cdf(events), counts.sf(events - 1))]
    usage = (shapes * (mean / shapes.sum(-1))[..., None]).mean((0, 1))[:, : fit.draws.in_use]
    expected = mean.mean((0, 1))
    gaps = (fit.mean_usage - usage) * np.sign(events.to_numpy() - expected)[:, None]
    columns = {"expected": expected, "chance": 2 * np.minimum(*tails), "motif": gaps.argmax(1)}
    return pd.DataFrame({"day": days, "events": events, **columns})
