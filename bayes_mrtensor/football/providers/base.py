"""What the reader knows of a provider."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from typing import Any, NamedTuple

import pandas as pd

from bayes_mrtensor.io.coordinates import System
from bayes_mrtensor.io.files.opening import Document
from bayes_mrtensor.io.sources import Table
from bayes_mrtensor.io.values import each, plain, text

SHOOT_OUT = 5
#: The values of the field `goal`.
GOAL, OWN_GOAL = 1, -1


class Ends(Enum):
    """Who attacks which way in a file. Each value completes "In the file ..."."""

    RIGHT = "every team attacks to the right"
    LEFT = "every team attacks to the left"
    FIXED = "the teams attack opposite ends"
    CHANGING = "the teams change ends at half time"


class File(NamedTuple):
    """One kind of a provider's files."""

    #: Texts that every such file holds.
    marks: tuple[str, ...]
    #: The table of a file of events, given the companions. None if this is a companion.
    read: Callable[[Document, Sequence[Document]], Table] | None = None


@dataclass(frozen=True)
class Provider:
    name: str
    #: The plain names of columns that together give it away. Any one set is enough.
    signatures: tuple[set[str], ...] = ()
    system: System | None = None
    #: Which points share a tile: "metric", or the name of a grid that is not linear in metres.
    grid: str = "metric"
    #: The custom that is checked, or None if files differ and the passes must tell.
    ends: Ends | None = Ends.RIGHT
    #: Its columns by role, where the usual names would mislead. None means that it has none.
    columns: Mapping[str, str | None] = field(default_factory=dict)
    #: The words for numbered types, by the plain name of their column.
    codes: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    #: Roles that no column holds as such, and these fields: `action` (the type in words),
    #: `set_piece` (in words, or blank), `goal` and `leftwards`. Each is None where the table cannot
    #: give it.
    derived: Mapping[str, Callable[[pd.DataFrame], pd.Series | None]] = field(default_factory=dict)
    #: The points that stand for "unknown".
    placeholders: tuple[tuple[float, float], ...] = ((0, 0),)
    files: tuple[File, ...] = ()
    #: Whether each file of events needs a companion of its own.
    paired: bool = False
    #: What its users should know of how it is read.
    remark: str = ""


def column(table: pd.DataFrame, *names: str) -> pd.Series | None:
    """The first column with one of these plain names."""
    places = {plain(name): place for place, name in reversed([*enumerate(table.columns)])}
    return next((table.iloc[:, places[name]] for name in names if name in places), None)


def written(table: pd.DataFrame, *names: str) -> pd.Series:
    """`column` as text, which is blank if there is none."""
    cells = column(table, *names)
    return pd.Series("", table.index, object) if cells is None else text(cells)


def goals(scored: pd.Series, own_goals: pd.Series) -> pd.Series:
    """The field `goal`."""
    return (scored * GOAL).mask(own_goals, OWN_GOAL)


def as_key(identity: Any) -> str:
    """An id as `text` gives it, so that 7, 7.0 and "7" are one."""
    return str(identity).removesuffix(".0")


def named(ids: pd.Series, names: Mapping[Any, Any]) -> pd.Series:
    """The name of each id, or the id where it has none."""
    known = {as_key(key): name for key, name in names.items() if name}
    return each(text(ids), lambda key: known.get(key, key))


def with_teams(
    table: pd.DataFrame,
    ids: pd.Series,
    names: Mapping[Any, Any],
    *,
    sides: bool = False,
    score: Sequence[Any] = (),
) -> pd.DataFrame:
    """Add each row's team and opponent. With `sides`, home comes first in `names` and `score`."""
    table, keys = table.assign(team=named(ids, names)), [as_key(key) for key in names]
    if len(keys) != 2:
        return table
    both = named(pd.Series(keys), names).tolist()
    fields: dict[str, Sequence[Any]] = {"opponent": both[::-1]}
    if sides:
        fields["side"] = "home", "away"
    if len(score) == 2 and all(str(goals).isdigit() for goals in score):
        stated = [int(goals) for goals in score]
        fields |= {"goals_for": stated, "goals_against": stated[::-1]}
    written = text(ids)
    return table.assign(
        **{k: written.map(dict(zip(keys, v, strict=True))) for k, v in fields.items()}
    )
