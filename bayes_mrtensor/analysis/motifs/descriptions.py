"""Motifs in words."""

import pandas as pd

from bayes_mrtensor.checks import InputError
from bayes_mrtensor.results.fit import Fit, contents


def describe(fit: Fit) -> pd.DataFrame:
    """The motifs in words.

    An anchored motif's description is its name in the reference, and the atlas adds a `family`.
    Where a name in version 1 of the atlas is false, true words stand for it.
    Any other's is computed from where its events lie and go. No two read the same.

    Returns:
        One row for each motif: a `description`, and its `share` of events, `rank` and `stability`.

    Examples:
        >>> bm.analysis.describe(fit).loc[37, "description"]
        'long balls from the back'
    """
    used, anchor = fit.usage.sum("network").to_series(), fit.prior.anchor
    words = {"description": tuple(map(contents(fit).told, contents(fit).names))}
    if anchor and anchor.families:
        words["family"] = anchor.families
    columns = {"share": used / used.sum(), "rank": fit.ranks, "stability": fit.stability}
    return pd.DataFrame(words | columns, used.index)


def unexplained(fit: Fit) -> pd.DataFrame:
    """What an anchored fit's reference does not account for, by team or else by network.

    Returns:
        A row for each: the `events`; the share that is `unexplained`, being on routes used more
        than twice as often as the reference's unbent motifs allow, and beyond chance; the `route`
        of most of those; and on a pitch the share that seems to be `reversed`, attacking left. The
        worst come first. `plot.unexplained` draws the routes.

    Examples:
        >>> bool((bm.analysis.unexplained(fit)["unexplained"] < 0.05).all())
        True
    """
    if fit.prior.anchor is None or fit.prior.is_pinned:
        raise InputError("This fit has no reference. Use prior='atlas', or an Anchored prior.")
    return contents(fit).misfit.table.copy()
