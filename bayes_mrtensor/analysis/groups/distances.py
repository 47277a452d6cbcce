"""Teams against each other, and against the field."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from scipy import sparse
from scipy.spatial.distance import pdist, squareform

from bayes_mrtensor.analysis.groups.membership import matches_in, membership, network_table, summary
from bayes_mrtensor.analysis.motifs.descriptions import describe
from bayes_mrtensor.checks import InputError, listing
from bayes_mrtensor.compute.cells import pairs_of
from bayes_mrtensor.data.labels import positions
from bayes_mrtensor.data.tensor import Tensor, check_dense, check_scale, check_tensor
from bayes_mrtensor.results.draws import intensity_of
from bayes_mrtensor.results.fit import Fit
from bayes_mrtensor.space import tiles

_DRAWS = 100


def scale_for(data: Tensor | Fit, scale: int | None) -> int:
    """The scale at which teams are compared. A fit's intensities are dense, so it stops at 3."""
    if not isinstance(data, Fit):
        return check_scale(scale, data.scales)
    return check_scale(min(3, data.tensor.scales) if scale is None else scale, data.tensor.scales)


def bray_curtis(
    tensor: Tensor, matches: Any = None, *, scale: int | None = None, by: str = "team"
) -> pd.DataFrame:
    """The paper's dissimilarity between teams' pass counts, from 0 (the same) to 1.

    Counts are adjusted for the `minutes` in the matches table, or else for the number of matches.

    Returns:
        A square table, with a row and a column for each team.

    Examples:
        >>> bm.analysis.bray_curtis(tensor, scale=2).shape
        (4, 4)
    """
    tensor = check_tensor(tensor).coarsen(scale_for(tensor, scale))
    groups, exposure = _per_minute(network_table(tensor, matches), by)
    network, pair = tensor.indices[0], pairs_of(tensor)[0]
    check_dense(len(groups) * (int(pair.max()) + 1))
    counts = sparse.csr_array(
        (tensor.counts, (network, pair)), (len(tensor.networks), pair.max() + 1)
    )
    return pd.DataFrame(
        squareform(pdist(exposure @ counts, "braycurtis")), groups, groups.rename("other")
    )


def dissimilarity(
    fit: Fit, matches: Any = None, *, scale: int | None = None, by: str = "team", prob: float = 0.9
) -> xr.Dataset:
    """Bray-Curtis dissimilarity between teams' fitted intensities: `mean`, `low` and `high`.

    It is smaller than `bray_curtis`, much of which is sampling noise at fine scales. The scale is
    3 by default, or the finest if that is coarser.

    Returns:
        A dataset of three square arrays, from 0 (the same) to 1.

    Examples:
        >>> bm.analysis.dissimilarity(fit)["mean"].shape
        (4, 4)
    """
    scale = scale_for(fit, scale)
    groups, exposure = _per_minute(network_table(fit.tensor, matches), by)
    check_dense(len(groups) * max(16**scale, _DRAWS * len(groups)))
    draws = []
    for factors, _ in fit._draws.thinned(_DRAWS):
        pooled = factors._replace(usage=exposure @ factors.usage)
        rates = intensity_of(pooled, scale, slice(None)).reshape(len(groups), -1)
        draws.append(squareform(pdist(rates, "braycurtis")))
    values = {"mean": np.mean(draws, 0), **summary(np.array(draws), prob)}
    coords = {by: groups.to_numpy(), "other": groups.to_numpy()}
    return xr.Dataset({name: (tuple(coords), value) for name, value in values.items()}, coords)


def similar_teams(
    fit: Fit,
    team: Any,
    matches: Any = None,
    *,
    scale: int | None = None,
    by: str = "team",
    prob: float = 0.9,
) -> pd.DataFrame:
    """The other teams by their `dissimilarity` to this one, nearest first.

    Returns:
        A row for each, with the `mean` and its interval, `low` to `high`.

    Examples:
        >>> bm.analysis.similar_teams(fit, "Alder Rovers").shape
        (3, 3)
    """
    everyone = dissimilarity(fit, matches, scale=scale, by=by, prob=prob)
    if team not in everyone.indexes[by]:
        raise InputError(
            f"There is no {by} {team!r}. There are {listing(everyone.indexes[by], most=40)}."
        )
    return nearest(everyone, team)


def nearest(everyone: xr.Dataset, team: Any) -> pd.DataFrame:
    """One team's row of the dissimilarities, sorted."""
    row = everyone.sel({everyone["mean"].dims[0]: team}, drop=True)
    return row.to_dataframe().drop(index=team).sort_values("mean")


def team_profile(fit: Fit, team: Any, *, by: str = "team", prob: float = 0.9) -> pd.DataFrame:
    """`contrast` between a team and all the other networks together.

    Returns:
        The table of `contrast`, in which `first` is the team and `second` the rest.

    Examples:
        >>> table = bm.analysis.team_profile(fit, "Alder Rovers")
        >>> round(float(table["first"].sum()), 3)
        1.0
    """
    return contrast(fit, team, None, by=by, prob=prob)


def contrast(
    fit: Fit, first: Any, second: Any, *, by: str = "team", prob: float = 0.9
) -> pd.DataFrame:
    """Which motifs one side uses more than another, largest excess first.

    Each side is a team, a network's label, or a list of labels. The interval is about the matches
    played, not about the team's next match.

    Returns:
        A row for each motif: the two sides' shares of their own events (`first`, `second`); their
        `difference`, with its interval (`low`, `high`) and the probability that it is positive
        (`p_more`); and the motif's `stability` and `description`.

    Examples:
        >>> table = bm.analysis.contrast(fit, "Alder Rovers", "Birch Rovers")
        >>> table["difference"].is_monotonic_decreasing
        True
    """
    return differences(fit, sides(fit, first, second, by), describe(fit), prob)


def differences(fit: Fit, chosen: NDArray, motifs: pd.DataFrame, prob: float) -> pd.DataFrame:
    """`contrast`, given the two sides' networks and the motifs' descriptions."""
    usage = chosen @ fit._draws.flat("usage")[..., : len(motifs)]
    first, second = (usage / usage.sum(-1, keepdims=True)).swapaxes(0, 1)
    gap = first - second
    columns = {"first": first.mean(0), "second": second.mean(0), "difference": gap.mean(0)}
    columns |= summary(gap, prob) | {"p_more": (gap > 0).mean(0) if len(gap) > 1 else np.nan}
    table = pd.DataFrame(columns, motifs.index).join(motifs[["stability", "description"]])
    return table.sort_values("difference", ascending=False)


def zone_differences(fit: Fit, chosen: NDArray) -> tuple[NDArray, NDArray]:
    """The first side's share of events that start in each zone (x, y), less the second's.

    Also says where the 90% interval leaves out 0. Unlike motifs, zones mean the same in all chains.
    """
    scale, gaps = min(fit.tensor.scales, 2), []
    for factors, _ in fit._draws.thinned(_DRAWS):
        rates = intensity_of(factors._replace(usage=chosen @ factors.usage), scale, slice(None))
        origins = tiles.to_grid(rates, scale).sum((3, 4))
        first, second = origins / origins.sum((1, 2), keepdims=True)
        gaps.append(first - second)
    interval = summary(np.array(gaps), 0.9)
    return np.mean(gaps, 0), (interval["low"] > 0) | (interval["high"] < 0)


def sides(fit: Fit, first: Any, second: Any, by: str) -> NDArray:
    """Two rows of ones and zeros over the networks. A second side of None is all the rest."""
    table = fit.tensor.table

    def networks(side: Any) -> NDArray:
        if by in table and not pd.api.types.is_list_like(side):
            if (own := (table[by] == side).to_numpy()).any():
                return own
            if side not in table.index:
                raise InputError(
                    f"There is no {by} or network {side!r}. There are "
                    f"{listing(table[by].unique(), most=40)}."
                )
        return np.isin(np.arange(len(table)), positions(table.index, side))

    own = networks(first)
    other = ~own if second is None else networks(second)
    if not other.any():
        raise InputError(
            f"All the networks belong to {first!r}, so there is nothing to compare with."
        )
    return np.array([own, other], dtype=np.float32)


def _per_minute(table: pd.DataFrame, by: str) -> tuple[pd.Index, NDArray]:
    """A matrix that sums each group's networks, scaled to the mean time played."""
    groups, members = membership(table, by)
    minutes = members @ np.asarray(table.get("minutes", matches_in(table)), float)
    return groups, members * (minutes.mean() / minutes)[:, None]
