"""Tables of events that hold failed passes and shots beside the completed passes."""

import pandas as pd

#: The values of the column `action`.
PASS, SHOT = "pass", "shot"
LABELS = ("action", "completed")
#: The columns that only such a table has.
OF_ALL_ACTIONS = (*LABELS, "period", "second")


def is_labelled(events: pd.DataFrame) -> bool:
    """Whether it has both labels. Other columns of those names are the user's own."""
    if not set(LABELS) <= set(events.columns):
        return False
    flags = events["completed"].isin((True, False))
    return bool(events["action"].isin((PASS, SHOT)).all() and flags.all())


def is_counted(events: pd.DataFrame) -> pd.Series:
    """The rows that the motifs count."""
    if not is_labelled(events):
        return pd.Series(True, events.index)
    return (events["action"] == PASS) & events["completed"].astype(bool)


def counted(events: pd.DataFrame) -> pd.DataFrame:
    return events[is_counted(events).to_numpy()] if is_labelled(events) else events
