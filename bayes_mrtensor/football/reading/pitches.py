"""Which pitch the coordinates are on, and the map from it to the unit square."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_mrtensor.checks import InputError, listing, one_of
from bayes_mrtensor.football.providers import PITCHES, UNKNOWN
from bayes_mrtensor.football.providers.base import Provider
from bayes_mrtensor.io.account import Account
from bayes_mrtensor.io.coordinates import System, four_edges
from bayes_mrtensor.space.source import COORDINATES

# A few points far outside are slips. More mean that the pitch is wrong.
MOST_STRAYS = 0.01
_RARE_PLACEHOLDERS = 0.001
# Where goal kicks are taken, in the unit square.
_GOAL_AREA = 0.05, 0.5
_SYSTEMS = {name: provider.system for name, provider in PITCHES.items() if provider.system}


def pitch_system(pitch: Any) -> System:
    """A provider's system, or the user's own as four numbers."""
    if isinstance(pitch, str):
        return _SYSTEMS[one_of("pitch", pitch.strip().lower(), _SYSTEMS)]
    return four_edges("pitch", pitch)


def named_pitch(pitch: Any, provider: Provider) -> Provider:
    """The record of the pitch that the user gave, for columns that are `provider`'s."""
    if isinstance(pitch, str):
        return PITCHES[pitch.strip().lower()]
    system = pitch_system(pitch)
    if system == provider.system:
        return replace(provider, name="")
    square = abs(system.x1 - system.x0) == abs(system.y1 - system.y0)
    corners = PITCHES["wyscout"].placeholders if system == _SYSTEMS["wyscout"] else ((0, 0),)
    return replace(
        UNKNOWN,
        system=system,
        grid="" if square else "metric",
        placeholders=corners if system.x0 == 0 else (),
    )


def check_wings(system: System, provider: Provider, option: str, account: Account) -> None:
    """Warn of a system that is the provider's own, upside down."""
    if provider.system == system._replace(y0=system.y1, y1=system.y0):
        account.doubt(
            f"The columns are those of {provider.name}, whose y runs the other way, so {option}= "
            f"(--{option}) swaps the wings. Unless y was turned over already, leave it out."
        )


def how_to_name(points: NDArray) -> str:
    """The range of the coordinates, the providers whose pitch holds them, and what to give."""
    x, y = points[:, 0::2], points[:, 1::2]
    fitting = [
        name
        for name, system in _SYSTEMS.items()
        if system.strays(points).mean() <= MOST_STRAYS and not _dwarfs(system, points)
    ]
    return (
        f"x runs from {x.min():g} to {x.max():g} and y from {y.min():g} to {y.max():g}, which fits "
        f"{listing(fitting, most=7) or 'no known pitch'}. Name the provider with pitch= "
        "(--pitch): y runs "
        "downwards for wyscout, statsbomb, metrica and kloppy, and upwards for opta, spadl and "
        "skillcorner. Or give the edges, with the attacker's right touchline first: --pitch "
        "0,105,0,68 if y runs upwards, and 0,105,68,0 if downwards. If these are no passes, give "
        "bounds= (--bounds), or for trips name the columns as lon, lat, end_lon and end_lat."
    )


def at_placeholder(x: pd.Series, y: pd.Series, pitch: Provider) -> pd.Series:
    return pd.Series(x + 1j * y).isin([complex(*point) for point in pitch.placeholders])


def without_placeholders(
    table: pd.DataFrame, pitch: Provider, rule: str, account: Account, *, vouched: pd.Series | None
) -> pd.DataFrame:
    """Drop passes whose end stands for "unknown". It keeps a few, if they are rare among the
    `vouched` rows, which are marked completed."""
    suspect = at_placeholder(table["end_x"], table["end_y"], pitch)
    is_rare = vouched is not None and suspect[vouched].mean() < _RARE_PLACEHOLDERS
    if rule == "drop" or (rule == "auto" and not is_rare):
        return account.drop(table, suspect, "placeholder ends, such as (0, 0)")
    if suspect.any():
        account.gather(_on_corner_flags, int(suspect.sum()))
    return table


def _on_corner_flags(passes: int) -> str:
    return (
        f"Kept {passes:,} completed passes that end exactly on a corner flag. They may be "
        "placeholders: placeholders='drop' (--placeholders drop) leaves them out."
    )


def with_goal_kicks_placed(
    table: pd.DataFrame, kicks: pd.Series, pitch: Provider, rule: str, account: Account
) -> pd.DataFrame:
    """Wyscout starts its goal kicks at a placeholder, though the laws say where they are taken."""
    lost = kicks[table.index] & at_placeholder(table["x"], table["y"], pitch)
    if rule == "keep" or not lost.any() or pitch.system is None:
        return table
    if rule == "drop":
        return account.drop(table, lost, "goal kicks that start at a placeholder")
    account.notes.append("Goal kicks that start at a placeholder were started in the goal area.")
    (x0, x1, y0, y1), (x, y) = pitch.system, _GOAL_AREA
    return table.assign(
        x=table["x"].mask(lost, x0 + x * (x1 - x0)), y=table["y"].mask(lost, y0 + y * (y1 - y0))
    )


def on_unit_square(
    table: pd.DataFrame, system: System, account: Account, *, named: bool
) -> pd.DataFrame:
    """Rescale, clip the near misses and drop the strays. `named` means a provider's pitch."""
    if table.empty:
        return table
    points = table[list(COORDINATES)].to_numpy(float)
    strays = system.strays(points)
    if strays.mean() > MOST_STRAYS:
        raise InputError(
            f"{strays.sum():,} of {len(table):,} events lie far outside (the first is row "
            f"{table.index[strays][0]}), so the pitch or the bounds are wrong: "
            f"{how_to_name(points)}"
        )
    if named and _dwarfs(system, points):
        raise InputError(
            "The events fill only a corner of that pitch. If it is right after all, give it by "
            f"its edges: pitch={tuple(system)}. But {how_to_name(points)}"
        )
    table = account.drop(table, strays, "far outside the area")
    unit = system.to_unit(points[~strays])
    account.clipped += int(((unit < 0) | (unit > 1)).any(axis=1).sum())
    return table.assign(**dict(zip(COORDINATES, unit.clip(0, 1).T, strict=True)))


def _dwarfs(system: System, points: NDArray) -> bool:
    """Whether the points fill a smaller provider's pitch instead."""
    reach = np.quantile(np.abs(points).reshape(-1, 2), 0.999, axis=0)
    corner = np.array([system.x1, max(system.y0, system.y1)])
    if (reach < 0.025 * corner).all():
        return len(points) > 2
    sizes = [np.array([s.x1, max(s.y0, s.y1)]) for s in _SYSTEMS.values() if s.x0 == 0]
    return len(points) >= 200 and any(
        size[1] < corner[1] and (np.abs(reach / size - 1) < [0.1, 0.03]).all() for size in sizes
    )


def loosely_on_unit_square(
    table: pd.DataFrame, endless: pd.Series, system: System, account: Account
) -> pd.DataFrame:
    """Rescale actions whose end may be unknown, or anywhere beyond the lines."""
    points = table[list(COORDINATES)].to_numpy(float)
    unit = system.to_unit(points)
    unit[endless.to_numpy() | ~np.isfinite(unit[:, 2:]).all(1), 2:] = np.nan
    nowhere = np.isnan(unit[:, :2]).any(1) | system.strays(np.tile(points[:, :2], 2))
    table = table.assign(**dict(zip(COORDINATES, unit.clip(0, 1).T, strict=True)))
    return account.drop(table, nowhere, "incomplete passes or shots with no start on the pitch")
