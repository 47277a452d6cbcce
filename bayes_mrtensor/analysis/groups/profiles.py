"""Teams' styles: what each does more and less than the average team, whomever it met."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from scipy.spatial.distance import pdist, squareform

from bayes_mrtensor.analysis.groups.distances import nearest
from bayes_mrtensor.analysis.groups.membership import membership, summary
from bayes_mrtensor.checks import InputError, listing, one_of
from bayes_mrtensor.results import effects
from bayes_mrtensor.results.draws import shares_of
from bayes_mrtensor.results.fit import Fit

_DRAWS = 200


class Styles(NamedTuple):
    """The groups of one column, by draw."""

    groups: pd.Index
    #: (draw, group, motif) and (draw, group): expected shares, and events in a usual match.
    shares: NDArray
    volume: NDArray

    def place(self, group: Any) -> int:
        if group not in self.groups:
            raise InputError(
                f"There is no {self.groups.name} {group!r}. There are "
                f"{listing(self.groups, most=40)}."
            )
        return int(self.groups.get_loc(group))


def styles_of(fit: Fit, by: str) -> Styles:
    """From the effect if the fit has it, and otherwise from each group's networks together."""
    design, draws = fit._design, fit._draws
    if design and by in design.names:
        shares, volume = (
            f(draws, design, by) for f in (effects.shares_by_group, effects.volume_by_group)
        )
        shares = shares_of(shares.reshape(-1, *shares.shape[2:])[..., : draws.in_use])
        return Styles(design.labels(by), shares, volume.reshape(len(shares), -1))
    groups, members = membership(fit.tensor.table, by)
    usage = members @ draws.flat("usage")[..., : draws.in_use]
    return Styles(groups, shares_of(usage), usage.sum(-1) / members.sum(1))


def style(
    fit: Fit, group: Any, *, effect: str = "team", on: str = "motif", prob: float = 0.9
) -> pd.DataFrame:
    """What one group does more and less than the average, largest excess first.

    With `effect="team"` that is a team's own style, adjusted for whom it met. With "opponent" it is
    what others do against it, and with "result" and "win" what the same team does when it wins.

    Returns:
        A row for each motif, or with `on="family"` for each family. `factor` multiplies the
        `typical` share, and has the interval `low` to `high` and the probability `p_more` of being
        above 1. `events` is the excess in one match at the group's own volume, from `events_low` to
        `events_high`. The intervals are about the group's habit, and not about one match.

    Examples:
        >>> len(bm.analysis.style(fit, "Alder Rovers", effect="opponent", on="family"))
        9
    """
    fit._effect(effect)
    found, index = styles_of(fit, effect), pd.RangeIndex(len(fit._names), name="motif")
    shares, place = found.shares, found.place(group)
    if one_of("on", on, ("motif", "family")) == "family":
        names, members = fit._families
        shares, index = shares @ members, names.rename("family")
    own, typical = shares[:, place], shares.mean(1)
    factor, events = own / typical, (own - typical) * found.volume[:, place, None]
    columns = {"typical": typical.mean(0), "factor": factor.mean(0), **summary(factor, prob)}
    columns |= {"p_more": (factor > 1).mean(0), "events": events.mean(0)}
    columns |= {f"events_{bound}": value for bound, value in summary(events, prob).items()}
    table = pd.DataFrame(columns, index)
    table = table.assign(description=fit._names) if on == "motif" else table
    return table.sort_values("events", ascending=False)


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
    found = styles_of(fit, by)
    some = found.shares[:: -(-len(found.shares) // _DRAWS)]
    draws = np.array([squareform(pdist(shares, "cityblock")) / 2 for shares in some])
    values = {"mean": draws.mean(0), **summary(draws, prob)}
    coords = {by: found.groups.to_numpy(), "other": found.groups.to_numpy()}
    return xr.Dataset({name: (tuple(coords), value) for name, value in values.items()}, coords)


def similar_styles(fit: Fit, team: Any, *, by: str = "team", prob: float = 0.9) -> pd.DataFrame:
    """The other teams by their `style_distances` to this one, nearest first.

    Returns:
        A row for each, with the `mean` distance and its interval, `low` to `high`.

    Examples:
        >>> bm.analysis.similar_styles(fit, "Alder Rovers")["mean"].is_monotonic_increasing
        True
    """
    styles_of(fit, by).place(team)
    return nearest(style_distances(fit, by=by, prob=prob), team)


def zone_gaps(found: Styles, group: Any, starts: NDArray) -> tuple[NDArray, NDArray]:
    """A group's share of events from each zone less the average's, and where that is clear of 0."""
    gaps = np.tensordot(found.shares[:, found.place(group)] - found.shares.mean(1), starts, 1)
    interval = summary(gaps, 0.9)
    return gaps.mean(0), (interval["low"] > 0) | (interval["high"] < 0)
