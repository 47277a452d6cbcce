"""One group's events of each kind against another's, and which differences are supported."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_mrtensor.analysis.groups import Styles, summary
from bayes_mrtensor.analysis.motifs import ALL, MotifSets
from bayes_mrtensor.analysis.significance import GRADES, Pool, obstacle, p_value, predictive_p_value
from bayes_mrtensor.results.fit import Fit

COLUMNS = "team aspect level kind events expected difference low high so_far player".split()
GRADING = ["chance", "supported", "probability", "confidence"]
#: A smaller difference is not worth a reader's time, however sure.
_LEAST_SHARE, _LEAST_EVENTS = 0.05, 2.0


class Differences(NamedTuple):
    """Some rows of `analysis.comparisons`. Each field is a column, or one value for all."""

    team: Any
    level: NDArray
    kind: NDArray
    readable: NDArray
    events: NDArray
    expected: NDArray
    low: NDArray
    high: NDArray
    chance: NDArray
    pool: Pool | NDArray
    so_far: Any = np.nan
    player: Any = None
    model: str = "matches"


def between(
    team: Any, sets: MotifSets, styles: Styles, place: int, shares: NDArray, volume: NDArray | None
) -> Differences:
    """Group number `place` against other shares at its own volume, and against any other volume."""
    kinds, own_volume = (
        [sets.table[name].to_numpy() for name in sets.table],
        styles.volume[:, [place]],
    )
    events, expected = (own_volume * (s @ sets.members) for s in (styles.shares[:, place], shares))
    if volume is not None:
        kinds = [np.r_[[first], a] for first, a in zip(("all", ALL, True), kinds, strict=True)]
        events, expected = np.c_[own_volume, events], np.c_[volume, expected]
    pool: Pool | NDArray
    if styles.drift is not None and volume is not None:
        gaps = np.c_[
            np.log(own_volume[:, 0] / volume), (styles.shares[:, place] - shares) @ sets.members
        ]
        of_kinds = (sets.members * (styles.drift[:-1, :-1] @ sets.members)).sum(0)
        chance, pool = (
            predictive_p_value(gaps, np.r_[styles.drift[-1, -1], of_kinds]),
            Pool.TENDENCIES,
        )
    elif styles.shrunk:
        gaps = np.log((events + 1e-9) / (expected + 1e-9))  # of factors, these are nearer to normal
        chance, pool = p_value(gaps.mean(0), gaps.std(0), styles.freedom), Pool.EFFECTS
    else:
        gaps, coarse = events - expected, np.isin(kinds[0], ("all", sets.level))
        chance = p_value(gaps.mean(0), gaps.std(0), styles.freedom)
        pool = np.array([Pool.FINE, Pool.COARSE])[coarse.astype(int)]
    columns = *kinds, events.mean(0), expected.mean(0), *summary(events - expected, 0.9).values()
    return Differences._make((team, *columns, chance, pool, np.nan, None, styles.model))


def from_the_average(sets: MotifSets, styles: Styles) -> Iterator[Differences]:
    """Each group against the average of all."""
    average = styles.shares.mean(1), styles.volume.mean(1)
    return (
        between(group, sets, styles, place, *average) for place, group in enumerate(styles.groups)
    )


def graded(fit: Fit, aspects: Mapping[str, Sequence[Differences]]) -> pd.DataFrame:
    """All that was looked at, in one table. A solid mark anywhere is a row that is `supported`."""
    parts = [one._asdict() | {"aspect": name} for name, rows in aspects.items() for one in rows]
    if not parts:
        return pd.DataFrame(columns=[*COLUMNS, *GRADING, "model"])
    table = pd.DataFrame({name: _joined(parts, name) for name in parts[0]})
    table["difference"] = table["events"] - table["expected"]
    usable = [model for model in table["model"].unique() if not obstacle(fit, model)]
    table["chance"] = table["chance"].where(table["readable"] & table["model"].isin(usable))
    slight = table["difference"].abs() < np.maximum(_LEAST_SHARE * table["expected"], _LEAST_EVENTS)
    slight &= ~table["level"].isin(("measure", "player"))  # these are not in events
    p_values = table["chance"].mask(slight & table["chance"].notna(), 1)
    table["confidence"] = pd.Series("", table.index, object)
    for grade in reversed(GRADES):
        chosen = [
            pool.choose(in_pool, grade)
            for pool, in_pool in p_values.groupby(table["pool"], sort=False)
        ]
        table.loc[pd.concat(chosen).sort_index(), "confidence"] = grade
    table = table.assign(
        supported=table["confidence"] == "clear", probability=1 - table["chance"] / 2
    )
    return table[[*COLUMNS, *GRADING, "model"]]


def _joined(parts: list[dict[str, Any]], name: str) -> pd.Series:
    kind = (
        object if name in ("team", "aspect", "level", "kind", "pool", "player", "model") else None
    )
    values = [np.full(len(part["kind"]), part[name], kind) for part in parts]
    return pd.Series(np.concatenate(values), dtype=kind)
