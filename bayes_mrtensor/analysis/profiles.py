"""What one group does more and less: than the average, than the rest, or than another."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_mrtensor.analysis.groups import Styles, place_of, styles_of, summary
from bayes_mrtensor.analysis.motifs import describe
from bayes_mrtensor.checks import InputError, listing, one_of
from bayes_mrtensor.results.fit import Fit, contents
from bayes_mrtensor.tensor.labels import positions


def style(
    fit: Fit, group: Any, *, effect: str = "team", on: str = "motif", prob: float = 0.9
) -> pd.DataFrame:
    """What one group does more and less than the average, largest excess first.

    These are the figures behind `comparisons`, for any effect of the fit.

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
    contents(fit).design_with(effect)
    styles, index = styles_of(fit, effect), pd.RangeIndex(len(contents(fit).names), name="motif")
    shares, place = styles.shares, place_of(group, styles.groups)
    if one_of("on", on, ("motif", "family")) == "family":
        names, members = contents(fit).families
        shares, index = shares @ members, names.rename("family")
    of_group, typical = shares[:, place], shares.mean(1)
    factor, events = of_group / typical, (of_group - typical) * styles.volume[:, place, None]
    columns = {"typical": typical.mean(0), "factor": factor.mean(0), **summary(factor, prob)}
    columns |= {"p_more": (factor > 1).mean(0), "events": events.mean(0)}
    columns |= {f"events_{bound}": value for bound, value in summary(events, prob).items()}
    table = pd.DataFrame(columns, index)
    table = table.join(describe(fit)["description"]) if on == "motif" else table
    return table.sort_values("events", ascending=False)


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
    played. For a team's habits, whomever it met, see `comparisons`.

    Returns:
        A row for each motif: the two sides' shares of their own events (`first`, `second`); their
        `difference`, with its interval (`low`, `high`) and the probability that it is positive
        (`p_more`); and the motif's `stability` and `description`.

    Examples:
        >>> table = bm.analysis.contrast(fit, "Alder Rovers", "Birch Rovers")
        >>> table["difference"].is_monotonic_decreasing
        True
    """
    shares, motifs = sides(fit, first, second, by).shares, describe(fit)
    gap = shares[:, 0] - shares[:, 1]
    columns = dict(zip(("first", "second"), shares.mean(0), strict=True))
    columns |= {"difference": gap.mean(0), **summary(gap, prob)}
    columns |= {"p_more": (gap > 0).mean(0) if len(gap) > 1 else np.nan}
    table = pd.DataFrame(columns, motifs.index).join(motifs[["stability", "description"]])
    return table.sort_values("difference", ascending=False)


def sides(fit: Fit, first: Any, second: Any, by: str) -> Styles:
    """The two sides of `contrast`. A second side of None is all the rest."""
    table = fit.tensor.table

    def networks(side: Any) -> NDArray:
        if by in table and not pd.api.types.is_list_like(side):
            if (in_group := (table[by] == side).to_numpy()).any():
                return in_group
            if side not in table.index:
                raise InputError(
                    f"There is no {by} or network {side!r}. There are "
                    f"{listing(table[by].unique(), most=40)}."
                )
        return np.isin(np.arange(len(table)), positions(table.index, side))

    chosen = networks(first)
    other = ~chosen if second is None else networks(second)
    if not other.any():
        raise InputError(
            f"All the networks belong to {first!r}, so there is nothing to compare with."
        )
    return Styles.pooled(fit, pd.RangeIndex(2), np.array([chosen, other], np.float32))
