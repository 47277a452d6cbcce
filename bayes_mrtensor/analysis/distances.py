"""How far apart groups are: by their styles, or by the paper's dissimilarity of counts."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from scipy import sparse
from scipy.spatial.distance import pdist, squareform

from bayes_mrtensor.analysis.groups import membership, network_table, place_of, styles_of, summary
from bayes_mrtensor.models.cells import pairs_of
from bayes_mrtensor.models.effects import exposure_in, unit_in
from bayes_mrtensor.results.fit import Fit, contents
from bayes_mrtensor.tensor.tensor import Tensor, check_dense, check_scale, check_tensor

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

    It counts how much teams pass as well as where, as the paper does. For how alike their styles
    are, as the report has it, see `style_distances`.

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
    some = contents(fit).draws.thinned(_DRAWS)
    pooled = replace(some, sites=some.sites | {"usage": exposure @ some.sites["usage"]})
    each = (rates.reshape(len(groups), -1) for rates in pooled.intensities(scale, slice(None)))
    draws = [squareform(pdist(rates, "braycurtis")) for rates in each]
    return _square(np.array(draws), groups, prob)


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
    return nearest(dissimilarity(fit, matches, scale=scale, by=by, prob=prob), team)


def nearest(everyone: xr.Dataset, team: Any) -> pd.DataFrame:
    """One team's row of the dissimilarities, sorted."""
    by = everyone["mean"].dims[0]
    row = everyone.isel({by: place_of(team, everyone.indexes[by])}, drop=True)
    return row.to_dataframe().drop(index=team).sort_values("mean")


def _square(draws: NDArray, groups: pd.Index, prob: float) -> xr.Dataset:
    values = {"mean": draws.mean(0), **summary(draws, prob)}
    coords = {groups.name: groups.to_numpy(), "other": groups.to_numpy()}
    return xr.Dataset({name: (tuple(coords), value) for name, value in values.items()}, coords)


def _per_minute(table: pd.DataFrame, by: str) -> tuple[pd.Index, NDArray]:
    """A matrix that sums each group's networks, scaled to the mean time played."""
    groups, members = membership(table, by)
    minutes = members @ exposure_in(table, unit_in(table), 1.0)
    return groups, members * (minutes.mean() / minutes)[:, None]


def style_distances(fit: Fit, *, by: str = "team", prob: float = 0.9) -> xr.Dataset:
    """How far apart groups' styles are, whatever their volume: `mean`, `low` and `high`.

    The distance is the share of one's events that would have to change motif to give the other's
    mix, from 0 to 1. If `by` is an effect of the fit, it is adjusted for the other effects.

    Returns:
        A dataset of three square arrays, with a row and a column for each group.

    Examples:
        >>> bm.analysis.style_distances(fit)["mean"].shape
        (4, 4)
    """
    styles = styles_of(fit, by)
    return _square(styles.distances(), styles.groups, prob)


def similar_styles(fit: Fit, team: Any, *, by: str = "team", prob: float = 0.9) -> pd.DataFrame:
    """The other teams by their `style_distances` to this one, nearest first.

    Returns:
        A row for each, with the `mean` distance and its interval, `low` to `high`.

    Examples:
        >>> bm.analysis.similar_styles(fit, "Alder Rovers")["mean"].is_monotonic_increasing
        True
    """
    return nearest(style_distances(fit, by=by, prob=prob), team)
