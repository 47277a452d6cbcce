"""Tables of passes, to tidy events."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayes_mrtensor.checks import InputError, listing
from bayes_mrtensor.io.pitches import PITCHES, System, system_for
from bayes_mrtensor.io.tables import read_table
from bayes_mrtensor.source import COORDINATES, Source

_MARGIN = 0.05


def read_events(
    source: Any,
    *,
    pitch: str | None = None,
    bounds: Sequence[float] | None = None,
    network: str | Sequence[str] | None = None,
    columns: Mapping[str, str] | None = None,
) -> pd.DataFrame:
    """Read the completed passes in a CSV file, a Parquet file or a DataFrame.

    Args:
        source: The table, or a list of them.
        pitch: The provider's coordinate system, which is then oriented with y upwards.
        bounds: (x0, x1, y0, y1), to rescale only.
        network: The column or columns that make one replicate; by default match and team.
        columns: The table's names for x, y, end_x, end_y, match_id, team and completed.
    """
    system = system_for(pitch, bounds)
    sources = source if isinstance(source, list | tuple) else [source]
    table = pd.concat([read_table(one) for one in sources], ignore_index=True)
    table = table.rename(columns={theirs: ours for ours, theirs in (columns or {}).items()})
    default = [name for name in ("network",) if name in table] or ["match_id", "team"]
    keys = [network] if isinstance(network, str) else list(network or default)
    if missing := [name for name in (*COORDINATES, *keys) if name not in table]:
        raise InputError(
            f"The columns {listing(missing)} are missing; the table has {listing(table)}. "
            "Name yours with columns= and network=."
        )
    notes = [f"Read {len(table):,} rows."]
    if "completed" in table:
        notes.append(f"Dropped {(table['completed'] != 1).sum():,} incomplete passes.")
        table = table[table["completed"] == 1]
    if table.empty:
        raise InputError("There are no events to model. Check that the table has completed passes.")
    points = table[list(COORDINATES)].apply(pd.to_numeric, errors="coerce").to_numpy(float)
    unit = (system or System(0, 1, 0, 1)).to_unit(points)
    if not (np.abs(unit - 0.5) <= 0.5 + _MARGIN).all():
        raise InputError(
            "Some coordinates are missing or off the pitch. Give the right pitch "
            f"({listing(PITCHES)}) or bounds."
        )
    events = pd.DataFrame(unit.clip(0, 1), columns=list(COORDINATES))
    table = table.reset_index(drop=True)
    labels = table[keys[0]]
    for key in keys[1:]:
        labels = labels.astype(str) + " " + table[key].astype(str)
    events.insert(0, "network", labels)
    events[keys] = table[keys]
    return Source(frame="pitch" if pitch else "plane", notes=tuple(notes)).attach(events)
