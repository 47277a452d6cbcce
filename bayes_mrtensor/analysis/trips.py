"""Trips: the motifs' hours, each day against its expectation, and tables for a flow map."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import scipy
from numpy.typing import NDArray

from bayes_mrtensor.analysis import significance
from bayes_mrtensor.analysis.attribution import Attribution
from bayes_mrtensor.analysis.jackknife import days_of
from bayes_mrtensor.analysis.motifs import MotifSets, events_of
from bayes_mrtensor.io.values import isolated
from bayes_mrtensor.results.contents import Contents
from bayes_mrtensor.results.fit import Fit, contents
from bayes_mrtensor.space import tiles
from bayes_mrtensor.tensor.tensor import Tensor

# Findings about trips: the largest motifs, and those that keep their own hours and days.


_WEEKEND = r"(?i)[67] |sat|sun"
_WEEKDAY = _WEEKEND + r"|[1-5] [a-z]|mon|tue|wed|thu|fri"
_HOURS = {
    "at night, from 0:00 to 6:00": range(6),
    "in the morning, from 6:00 to 10:00": range(6, 10),
    "in the middle of the day, from 10:00 to 16:00": range(10, 16),
    "in the late afternoon, from 16:00 to 20:00": range(16, 20),
    "in the evening, from 20:00 to midnight": range(20, 24),
}
_LEAST_RATIO, _OPENING = 1.2, 8
_COLUMNS = ["headline", "detail", "motif", "share", "expected"]


def findings_of_hours(fit: Fit, events: Attribution | None = None) -> pd.DataFrame:
    """`analysis.findings` where there are no teams. Only motifs that recur can be one."""
    readable = MotifSets.of(fit).table.query("level == 'motif'")["readable"].to_numpy()
    if significance.obstacle(fit) or not readable.any():
        return pd.DataFrame(columns=[*_COLUMNS, "opening", "confidence"])
    noun, used = fit.tensor.source.noun, fit.usage.sum("network").values
    names, largest = contents(fit).names, int(np.where(readable, used, -1).argmax())
    share = used[largest] / used.sum()
    headline = f"The largest pattern{' that recurs' * (not fit.prior.is_pinned)} is motif {largest}"
    detail = f"It holds {share:.0%} of the {noun}. {landmarks(fit, largest)}".strip()
    design = contents(fit).design
    # Where groups are compared, a size would be a finding even if nothing differed.
    alone = not design and not (fit.tensor.source.nodes and fit.tensor.source.nodes.sides)
    rows = [(f"{headline}: {names[largest]}.", detail, largest, share, np.nan)] * alone
    events = events or Attribution.of_fitted(fit)
    if events and (parts := list(_windows(events, not design or "weekday" not in design.names))):
        table = pd.concat(parts, ignore_index=True)
        table = table[readable[table["motif"]]]
        ratio = table["share"] / table["expected"]
        table = table[significance.supported(table["chance"]) & (ratio >= _LEAST_RATIO)]
        excess = (table["share"] - table["expected"]) * used[table["motif"]]
        table = table.loc[excess.sort_values(ascending=False).index]
        for row in table.drop_duplicates(["motif", "unit"]).itertuples():
            which = events_of(fit, row.motif)
            headline = f"{which[0].upper()}{which[1:]} stand out {row.when}."
            detail = (
                f"{row.share:.0%} of those {noun} start then, against {row.expected:.0%} of all"
            )
            detail = f"{detail} {noun}. {landmarks(fit, row.motif)}".strip()
            rows.append((headline, detail, row.motif, row.share, row.expected))
    return pd.DataFrame(rows, columns=_COLUMNS).assign(
        opening=np.arange(len(rows)) < _OPENING, confidence="clear"
    )


def landmarks(fit: Fit, motif: int) -> str:
    """The busiest stations in the tiles where most of a motif's trips start and end."""
    details, scales = contents(fit).details, min(fit.tensor.scales, 4)
    named = details.places[details.places["name"] != ""] if details else pd.DataFrame()
    if named.empty:
        return ""
    x, y = tiles.to_tile(named[["x", "y"]].to_numpy().T, scales)
    nodes = tiles.to_node(x, y, scales)
    start, end = (
        isolated(named["name"].iloc[np.lexsort((named["count"], shares[nodes]))[-1]])
        for shares in contents(fit).draws.thinned(100).ends(motif, scales)
    )
    if start == end:
        return f"Most start and end near {start}."
    return f"They start most often near {start}, and end near {end}."


def _windows(events: Attribution, by_weekday: bool) -> Iterator[pd.DataFrame]:
    if events.has("hour"):
        hours = pd.to_numeric(events.rows["hour"].astype(object), errors="coerce")
        for when, span in _HOURS.items():
            yield _window(events, hours.isin(span).where(hours.notna()), when, "hour")
    if by_weekday and events.has("weekday"):
        days = events.rows["weekday"].astype("string")
        weekend = days.str.match(_WEEKEND).where(days.str.match(_WEEKDAY).fillna(False))
        for when, inside in (("at weekends", weekend), ("on working days", ~weekend)):
            yield _window(events, inside, when, "weekday")


def _window(events: Attribution, inside: pd.Series, when: str, unit: str) -> pd.DataFrame:
    """Each motif's share of events in a window of time, against the share of all events."""
    code = inside.astype(float).fillna(-1).to_numpy()
    sums = events.by(["network", code])
    window = sums.index.get_level_values(1)
    within, whole = (
        sums.mul(chosen, axis=0).groupby(level=0).sum().to_numpy()
        for chosen in (window == 1, window >= 0)
    )
    share, scores = _ratio(within, whole)
    expected, field = _ratio(within.sum(1, keepdims=True), whole.sum(1, keepdims=True))
    # Networks are the independent units, but few of them cannot make events surer than they are.
    networks = len(whole)
    between = ((scores - field) ** 2).sum(0) * networks / max(networks - 1, 1)
    single = expected * (1 - expected) / whole.sum(0).clip(1e-12)
    freedom = networks - 1 if networks > 1 else np.inf
    chance = significance.p_value(share - expected, np.sqrt(np.maximum(between, single)), freedom)
    columns = {"motif": np.arange(len(share)), "share": share, "expected": expected[0]}
    return pd.DataFrame(columns | {"chance": chance, "when": when, "unit": unit})


def _ratio(within: NDArray, whole: NDArray) -> tuple[NDArray, NDArray]:
    """A ratio of sums over networks, and each network's part in its error."""
    total = whole.sum(0).clip(1e-12)
    ratio = within.sum(0) / total
    return ratio, (within - ratio * whole) / total


# Each day's trips against what its weekday and weather lead one to expect.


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
    kappa = sites["steadiness"][..., None]
    counts = scipy.stats.nbinom(kappa, kappa / (kappa + mean))  # SciPy imports it only now
    tails = [tail.mean((0, 1)) for tail in (counts.cdf(events), counts.sf(events - 1))]
    usage = (shapes * (mean / shapes.sum(-1))[..., None]).mean((0, 1))[:, : fit.draws.in_use]
    expected = mean.mean((0, 1))
    gaps = (fit.mean_usage - usage) * np.sign(events.to_numpy() - expected)[:, None]
    columns = {"expected": expected, "chance": 2 * np.minimum(*tails), "motif": gaps.argmax(1)}
    return pd.DataFrame({"day": days, "events": events, **columns})


# The two tables that flowmap.blue takes.


def flow_map_tables(tensor: Tensor) -> tuple[pd.DataFrame, pd.DataFrame]:
    """`id`, `name`, `lat` and `lon` of each station or tile; and `origin`, `dest` and `count`."""
    source, scale = tensor.source, tensor.scales
    if nodes := source.nodes:
        blocks = nodes.blocks(scale)
        numbers, places = blocks.numbers, blocks.mean(np.array(nodes.places))
        ids, names = blocks.called(nodes.labels), blocks.called(nodes.names)
    else:
        numbers = np.unique(tensor.indices[1:])
        ids = numbers.tolist()
        low, high = np.reshape(source.bounds, (2, 2)).T
        places = low + tiles.centres(numbers, scale) * (high - low)
        names = [
            f"column {x + 1}, row {y + 1}"
            for x, y in zip(*tiles.from_node(numbers, scale), strict=True)
        ]
    locations = pd.DataFrame({"id": ids, "name": names, "lat": places[:, 1], "lon": places[:, 0]})
    sums = pd.Series(tensor.counts).groupby([*np.searchsorted(numbers, tensor.indices[1:])]).sum()
    origin, dest = (locations["id"].to_numpy()[sums.index.get_level_values(end)] for end in (0, 1))
    flows = pd.DataFrame({"origin": origin, "dest": dest, "count": sums.to_numpy()})
    return locations, flows.sort_values("count", ascending=False, kind="stable")
