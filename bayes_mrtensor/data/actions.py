"""Every pass and shot on a pitch, which a tensor carries beside its counts.

The table has a row for each action, in the source's order:

    network                 its network's position
    x, y, end_x, end_y      in the unit square, with NaN for an unknown end
    shot, completed         neither holds for a failed pass

and, where the source gives them:

    period, second, minute  the second is within the period. NaN is unknown.
    player, recipient       as categories, and so is the game's state
    to_shot                 whether a completed pass's move ended in a shot
"""

import numpy as np
import pandas as pd

from bayes_mrtensor.checks import InputError, listing
from bayes_mrtensor.data.event_columns import categories
from bayes_mrtensor.data.labels import plain_labels
from bayes_mrtensor.io.football import context, sequence
from bayes_mrtensor.io.football.labelling import SHOT, is_counted, is_labelled
from bayes_mrtensor.io.values import numbers_or_nan
from bayes_mrtensor.space.source import COORDINATES

# Rows that stand for several passes each are repeated, up to so many in all.
_MOST_REPEATED = 2_000_000


def table_of(events: pd.DataFrame, networks: pd.Index) -> pd.DataFrame | None:
    """Actions of other networks than these are left out."""
    events = events.reset_index(drop=True)
    table = events[list(COORDINATES)].apply(numbers_or_nan)
    if (
        bad := ((table < 0) | (table > 1)).any(axis=1) | table[["x", "y"]].isna().any(axis=1)
    ).any():
        raise InputError(
            f"{bad.sum():,} failed passes or shots have no start, or lie outside the unit square "
            f"(at positions {listing(table.index[bad][:3])}). Pass them through read_events first."
        )
    codes, labels = pd.factorize(events["network"])
    table.insert(0, "network", np.append(networks.get_indexer(plain_labels(labels)), -1)[codes])
    table["shot"] = events["action"] == SHOT if is_labelled(events) else False
    table["completed"] = is_counted(events)
    if "period" in events:
        table["period"] = context.periods(events["period"]).astype(float).replace(0, np.nan)
    # Without the labels, a column `second` is the user's own, and may be that of the minute.
    for name in events.columns.intersection(["minute", *["second"] * is_labelled(events)]):
        table[name] = numbers_or_nan(events[name])
    for name in events.columns.intersection(["player", "recipient", "state"]):
        table[name] = categories(events[name])
    if is_labelled(events) and (to_shot := sequence.leads_to_a_shot(events)) is not None:
        table["to_shot"] = to_shot
    if "count" in events:
        times = numbers_or_nan(events["count"]).fillna(1).clip(lower=0)
        if times.sum() > _MOST_REPEATED:
            return None
        table = table.loc[table.index.repeat(times.astype(int))]
    unknown = [name for name in table.columns[7:] if table[name].isna().all()]
    return table[table["network"] >= 0].drop(columns=unknown).reset_index(drop=True)
