"""Zones, networks and single passes on a pitch, as the geometry of the page's figures."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_mrtensor.analysis.football.portrait import Network
from bayes_mrtensor.io.football.clips import match_minute
from bayes_mrtensor.report import svg
from bayes_mrtensor.space.frames.pitch import METRES

FONT = 4.0


class Zone(NamedTuple):
    x: float
    y: float
    shade: float
    figure: str


class Web(NamedTuple):
    #: Each link's path and width.
    links: list[tuple[str, float]]
    discs: str
    labels: list[svg.Label]


class Example(NamedTuple):
    x: float
    y: float
    #: Its line, which a shot and a blocked pass lack.
    path: str
    failed: bool
    #: The other side, the minute and the player, as far as they are known.
    match: object
    minute: str
    player: str


def zones(values: NDArray, spec: str) -> list[Zone]:
    """Each with its centre."""
    found, top = [], max(values.max(), 1e-30)
    for zone, value in np.ndenumerate(values):
        x, y = _on_the_page(np.add(zone, 0.5) / values.shape).round(1)
        found.append(Zone(x, y, round(0.85 * value / top, 2), format(value, spec)))
    return found


def web(network: Network) -> Web:
    players, links = network
    points = pd.DataFrame(_on_the_page(players[["x", "y"]]), players.index)
    widths = (0.2 + 1.8 * (links["passes"] / links["passes"].max()) ** 1.5).round(2)
    paths = [svg.line(points.loc[[row.first, row.second]]) for row in links.itertuples()]
    radii = 1 + 1.2 * np.sqrt(players["passes"].to_numpy() / max(players["passes"].max(), 1))
    centres = points.to_numpy()
    discs = np.c_[centres - radii[:, None], centres + radii[:, None]].tolist()
    labels = svg.labelled(
        centres, range(len(centres)), _surnames(players.index), FONT, (0, 0, *METRES), discs
    )
    return Web([*zip(paths, widths, strict=True)], svg.dots(centres, radii), labels)


def examples(table: pd.DataFrame, team: object) -> list[Example]:
    """From `analysis.examples`."""
    starts, ends = (_on_the_page(table[[f"{end}x", f"{end}y"]]) for end in ("", "end_"))
    found = []
    for row, start, end in zip(table.itertuples(), starts, ends, strict=True):
        other = row.opponent if row.team == team else row.team
        minute = "" if pd.isna(row.minute) else f"{int(row.minute) + 1}′"
        if pd.notna(row.second) and pd.notna(row.period):
            minute = match_minute(row.period, row.second) + "′"
        path = "" if np.isnan(end).any() else svg.line([start, end])
        failed, player = (
            not row.completed and row.kind != "shots",
            "" if pd.isna(row.player) else row.player,
        )
        found.append(
            Example(
                round(start[0], 1),
                round(start[1], 1),
                path,
                failed,
                row.match_id if pd.isna(other) else other,
                minute,
                player,
            )
        )
    return found


def _on_the_page(points: pd.DataFrame | NDArray) -> NDArray:
    return (np.asarray(points, float) * [1, -1] + [0, 1]) * METRES


def _surnames(names: pd.Index) -> list[str]:
    """Without an initial or a first name, where that leaves them apart."""
    short = pd.Index(
        [rest if (rest := name.partition(" ")[2])[:1].isalpha() else name for name in names]
    )
    return list(short.where(~short.duplicated(keep=False), names))
