"""The screen that a team's page opens with: four questions, each with facts and a picture."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_mrtensor.analysis.motifs import ALL
from bayes_mrtensor.football.clips import match_minute
from bayes_mrtensor.football.findings.portrait import Network, Portrait
from bayes_mrtensor.football.findings.sentences import FAMILIES, joined
from bayes_mrtensor.football.findings.topics import mirror
from bayes_mrtensor.football.measures.catalogue import THIRDS, is_loss, third
from bayes_mrtensor.football.pitch import METRES
from bayes_mrtensor.io.values import isolated
from bayes_mrtensor.report import svg
from bayes_mrtensor.results.fit import contents

_LANES = ("the right", "the centre", "the left")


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


class Panel(NamedTuple):
    key: str
    title: str
    #: What happened. It takes no test, and is worded in the past.
    facts: str
    caption: str
    zones: list[Zone] | None = None
    web: Web | None = None


def panel_of(finding: Any) -> str | None:
    """The key of the panel that a finding belongs to."""
    if finding.aspect == "against":
        return "defence"
    if finding.aspect not in ("style", "leagues"):
        return None
    topic = (
        {"completion": "security"}.get(finding.kind, finding.kind)
        if finding.level == "player"
        else finding.topic
    )
    return (
        "losses"
        if topic == "security"
        else "threat"
        if topic in ("threat", "centre", "side", "crosses")
        else "build"
    )


@dataclass(frozen=True, eq=False)
class Profile:
    portrait: Portrait

    @cached_property
    def panels(self) -> dict[str, Panel]:
        built = self._build(), self._threat(), self._losses(), self._defence()
        return {panel.key: panel for panel in built if panel}

    @cached_property
    def _measures(self) -> pd.DataFrame:
        observations = contents(self.portrait.scouting.fit).observations
        return observations.measures if observations else pd.DataFrame()

    @property
    def _a_match(self) -> str:
        return "" if self.portrait.scouting.team_matches.one_match else " a match"

    def _so_far(self, kind: str, spec: str, half: str = "team", unit: str = "") -> str:
        """A measure's mean, and in a league the average team's."""
        means = self._measures[kind].groupby(self.portrait.passes.played.table[half]).mean()
        usual = f" (average {means.mean():{spec}})" * self.portrait.scouting.is_league
        return f"{means[self.portrait.team]:{spec}}{unit}{usual}"

    def _volume(self, half: str) -> str:
        return self._so_far(ALL, ",.0f", half, f" passes{self._a_match}")

    def _build(self) -> Panel:
        portrait, network = self.portrait, self.portrait.network
        of = "attempts" if "ends" in portrait.passes.has else "those"
        facts = (
            f"They completed {self._volume('team')}, "
            f"and {self._so_far('long balls', '.0%', unit=f' of {of} were long balls')}."
        )
        if network is None:
            return Panel(
                "build",
                "How they build",
                facts,
                "Where their passes started",
                zone_marks(portrait.starts, ".0%"),
            )
        for link in network.links[:1].itertuples():
            pair = joined([isolated(link.first), isolated(link.second)])
            facts += f" The busiest pair were {pair}, with {link.passes:,} passes."
        caption = "Who passed to whom" if len(network.links) else "Where each player passed from"
        return Panel("build", "How they build", facts, caption, web=web_marks(network))

    @cached_property
    def sources(self) -> str:
        """Where their threat came from, and by which passes."""
        portrait, told = self.portrait, contents(self.portrait.scouting.fit).told
        if not portrait.threat.any():
            return "None of their passes gained any threat."
        lanes = sorted(zip(portrait.threat.sum(0), _LANES, strict=True), reverse=True)
        facts = f"Their threat came {joined([f'{share:.0%} from {lane}' for share, lane in lanes])}"
        kind, most = next(iter(portrait.threat_by_kind.items()))
        if mirror(kind) != kind:  # the lanes have said it
            return facts + "."
        return f"{facts}, above all by {FAMILIES.get(told(kind), f'“{told(kind)}”')} ({most:.0%})."

    @property
    def weakest(self) -> str:
        """Their completion in each third, and who lost most near their own goal."""
        rows = self.portrait.own
        thirds = rows.groupby(third(rows))[["completed", "expected"]].mean()
        figures = [
            f"{third.completed:.0%} from the {THIRDS[third.Index]} (usual {third.expected:.0%})"
            for third in thirds.itertuples()
        ]
        facts = f"They completed {joined(figures)}.".replace("the own", "their own")
        if {"ends", "players"} <= self.portrait.passes.has:
            lost = rows["player"][is_loss(rows)].value_counts()
            names = [f"{isolated(name)} ({count})" for name, count in lost[lost > 1][:2].items()]
            facts += f" {joined(names)} lost most in their own half, long balls aside." * bool(
                names
            )
        return facts

    def _threat(self) -> Panel:
        makers = self.portrait.threat_by_player[:2].items()
        names = [f"{isolated(name)} ({share:.0%})" for name, share in makers]
        facts = self.sources + f" {joined(names)} made most." * bool(names)
        caption, zones = (
            "Where their threat started",
            zone_marks(self.portrait.threat, ".0%"),
        )
        return Panel("threat", "Where their threat comes from", facts, caption, zones)

    def _losses(self) -> Panel | None:
        portrait = self.portrait
        if portrait.losses is None:
            return None
        facts = " ".join(self._on_failures(portrait.own, portrait.losses))
        caption = f"Their failed passes{self._a_match}, by start"
        return Panel(
            "losses",
            "Where they lose the ball",
            facts,
            caption,
            zone_marks(portrait.losses, self._spec),
        )

    def _defence(self) -> Panel | None:
        portrait, title = self.portrait, "Without the ball"
        if portrait.faced.empty:
            return None
        facts = f"Opponents completed {self._volume('opponent')}."
        if portrait.forced is None:
            return Panel(
                "defence",
                title,
                facts,
                "Where opponents' passes started, going left",
                zone_marks(portrait.starts_faced, ".0%"),
            )
        facts = " ".join([facts, *self._on_failures(portrait.faced, portrait.forced[::-1])])
        caption = f"Opponents' failed passes{self._a_match}, going left"
        return Panel("defence", title, facts, caption, zone_marks(portrait.forced, self._spec))

    @property
    def _spec(self) -> str:
        return ".1f" if self._a_match else ".0f"

    def _on_failures(self, rows: pd.DataFrame, zones: NDArray) -> Iterator[str]:
        yield (
            f"{rows['completed'].mean():.0%} of their passes arrived, where "
            f"{rows['expected'].mean():.0%} is usual for such passes."
        )
        every, deep = zones.sum(), np.sum(zones[: len(zones) // 2])
        yield f"Of {every:.0f}{self._a_match} that failed, {deep:.0f} started in their own half."


# Zones, networks and single passes on a pitch, as the geometry of the page's figures.


FONT = 4.0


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


def zone_marks(values: NDArray, spec: str) -> list[Zone]:
    """Each with its centre."""
    marks, top = [], max(values.max(), 1e-30)
    for zone, value in np.ndenumerate(values):
        x, y = _on_the_page(np.add(zone, 0.5) / values.shape).round(1)
        marks.append(Zone(x, y, round(0.85 * value / top, 2), format(value, spec)))
    return marks


def web_marks(network: Network) -> Web:
    players, links = network
    points = pd.DataFrame(_on_the_page(players[["x", "y"]]), players.index)
    widths = (0.2 + 1.8 * (links["passes"] / links["passes"].max()) ** 1.5).round(2)
    paths = [svg.line_path(points.loc[[row.first, row.second]]) for row in links.itertuples()]
    radii = 1 + 1.2 * np.sqrt(players["passes"].to_numpy() / max(players["passes"].max(), 1))
    centres = points.to_numpy()
    discs = np.c_[centres - radii[:, None], centres + radii[:, None]].tolist()
    labels = svg.labelled(
        centres, range(len(centres)), _surnames(players.index), FONT, (0, 0, *METRES), discs
    )
    return Web([*zip(paths, widths, strict=True)], svg.dots_path(centres, radii), labels)


def examples(table: pd.DataFrame, team: object) -> list[Example]:
    """The passes to watch, from `analysis.examples`."""
    starts, ends = (_on_the_page(table[[f"{end}x", f"{end}y"]]) for end in ("", "end_"))
    shown = []
    for row, start, end in zip(table.itertuples(), starts, ends, strict=True):
        other = row.opponent if row.team == team else row.team
        minute = "" if pd.isna(row.minute) else f"{int(row.minute) + 1}′"
        if pd.notna(row.second) and pd.notna(row.period):
            minute = match_minute(row.period, row.second) + "′"
        path = "" if np.isnan(end).any() else svg.line_path([start, end])
        failed, player = (
            not row.completed and row.kind != "shots",
            "" if pd.isna(row.player) else row.player,
        )
        shown.append(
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
    return shown


def _on_the_page(points: pd.DataFrame | NDArray) -> NDArray:
    return (np.asarray(points, float) * [1, -1] + [0, 1]) * METRES


def _surnames(names: pd.Index) -> list[str]:
    """Names without an initial or a first name, where that leaves them apart."""
    short = pd.Index(
        [rest if (rest := name.partition(" ")[2])[:1].isalpha() else name for name in names]
    )
    return list(short.where(~short.duplicated(keep=False), names))
