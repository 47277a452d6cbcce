"""The screen that a team's page opens with: four questions, each with facts and a picture."""

import re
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
from bayes_mrtensor.football.findings.sentences import WORDS, joined
from bayes_mrtensor.football.measures.catalogue import THIRDS, third
from bayes_mrtensor.football.pitch import METRES
from bayes_mrtensor.io.values import isolated
from bayes_mrtensor.plot.geometry import cut
from bayes_mrtensor.report import svg
from bayes_mrtensor.results.fit import contents

_LANES = ("the right", "the centre", "the left")
_SET_PIECES = {"corner": "corners", "free kick": "free kicks", "penalty": "penalties"}
_MOST_NAMED, _LEAST_ATTEMPTS, _LONGEST_LABEL = 3, 25, 13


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
    #: The average team's measures, in a league.
    averages: dict[str, float]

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

    def _so_far(self, kind: str, half: str = "team") -> tuple[str, str]:
        """A measure's mean, and in a league the average team's, in brackets."""
        played, figure = self.portrait.passes.played.table[half], WORDS[kind].figure
        usual = (
            f" (an average team: {figure(self.averages[kind])})" if kind in self.averages else ""
        )
        return figure(self._measures[kind][played == self.portrait.team].mean()), usual

    def _volume(self, half: str) -> str:
        passes, usual = self._so_far(ALL, half)
        return f"{passes} passes{self._a_match}{usual}"

    @property
    def building(self) -> str:
        """How many passes they made, and between whom."""
        facts, network = f"They completed {self._volume('team')}.", self.portrait.network
        for link in network.links[:1].itertuples() if network else ():
            pair = joined([isolated(link.first), isolated(link.second)])
            facts += f" The busiest pair were {pair}, with {link.passes:,} passes."
        return facts

    def _build(self) -> Panel:
        portrait, network = self.portrait, self.portrait.network
        of = "attempts" if "ends" in portrait.passes.has else "completed passes"
        share, usual = self._so_far("long balls")
        facts = f"{self.building} Long balls were {share} of their {of}{usual}."
        if network is None:
            return Panel(
                "build",
                "How they build",
                facts,
                "Where their passes started",
                zone_marks(portrait.starts, ".0%"),
            )
        caption = "Who passed to whom" if len(network.links) else "Where each player passed from"
        return Panel("build", "How they build", facts, caption, web=web_marks(network))

    @cached_property
    def sources(self) -> str:
        """Where their threat came from."""
        portrait = self.portrait
        if not portrait.threat.any():
            return "None of their passes gained any threat."
        lanes = sorted(zip(portrait.threat.sum(0), _LANES, strict=True), reverse=True)
        facts = f"Their threat came {joined([f'{share:.0%} from {lane}' for share, lane in lanes])}"
        return facts + "."

    @cached_property
    def creators(self) -> str:
        """Who set up most shots, or without those who made most of their threat."""
        table = self.portrait.creators
        if "key_passes" not in table:
            names = [
                f"{isolated(name)} ({share:.0%})" for name, share in table["threat"][:2].items()
            ]
            return f"{joined(names)} made most of it." * bool(names)
        names = [
            f"{isolated(row.Index)} {row.key_passes:.0f}"
            + _of_them(getattr(row, "assists", 0), "assist")
            for row in table[table["key_passes"] > 0][:_MOST_NAMED].itertuples()
        ]
        return f"Most key passes, the last before a shot: {joined(names)}." * bool(names)

    @cached_property
    def shooting(self) -> str:
        shots = self.portrait.shots
        if "shots" not in self.portrait.passes.has:
            return ""
        taken, usual = self._so_far("shots")
        facts = f"They took {taken if self._a_match else len(shots)} shots{self._a_match}{usual}."
        if "player" not in shots:
            return facts
        each = shots.filter(["shot", "goal"]).groupby(shots["player"], observed=True).sum()
        names = [
            f"{isolated(row.Index)} {row.shot}" + _of_them(getattr(row, "goal", 0), "goal")
            for row in each.sort_values(list(each), ascending=False)[:_MOST_NAMED].itertuples()
        ]
        return facts + f" Most shots: {joined(names)}." * bool(names)

    @cached_property
    def set_pieces(self) -> list[str]:
        """A line each on corners, free kicks and penalties, in all their matches."""
        rows, lines = self.portrait.set_pieces, []
        for kind, plural in _SET_PIECES.items() if len(rows) else ():
            if (taken := rows[rows["restart"] == kind]).empty:
                continue
            line = f"They had {len(taken):,} {plural if len(taken) > 1 else kind}"
            takers = taken["player"].value_counts() if "player" in taken else pd.Series()
            for name, number in takers[takers > 0][:1].items():
                line += f", and {isolated(name)} took {number if len(taken) > 1 else 'it'}"
            is_pass, results = kind != "penalty", []
            if is_pass and (direct := taken["shot"].sum()):
                results.append(f"{direct} went straight for goal")
            if is_pass and "key_pass" in taken:
                results.append(f"{taken['key_pass'].sum() or 'none'} set up a shot")
            if "goal" in taken and (scored := taken["goal"].sum() or ("" if is_pass else "none")):
                results.append(f"{scored} went {'straight ' * is_pass}in")
            lines.append(f"{line}{'; ' * bool(results)}{joined(results)}.")
        return lines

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
            facts += f" {self._targets}" * bool(self._targets)
        return facts

    @cached_property
    def _targets(self) -> str:
        """Who lost most for each pass near their own goal. A total names whoever passes most."""
        table = self.portrait.losers
        usual, rate = (
            table["lost"].sum() / max(table["attempts"].sum(), 1),
            table["lost"] / table["attempts"],
        )
        beyond = table["lost"] - usual * table["attempts"] > np.sqrt(usual * table["attempts"])
        chosen = rate[
            beyond & table.index.notna() & (table["attempts"] >= _LEAST_ATTEMPTS)
        ].nlargest(2)
        names = [
            f"{isolated(name)} lost {share:.0%} "
            f"({table['lost'][name]} of {table['attempts'][name]})"
            for name, share in chosen.items()
        ]
        return (
            f"In their own half, long balls aside, {joined(names)}, against the team's {usual:.0%}."
            * bool(names)
        )

    def _threat(self) -> Panel:
        facts = " ".join(filter(None, (self.sources, self.creators, self.shooting)))
        zones = zone_marks(self.portrait.threat, ".0%")
        return Panel(
            "threat", "Where their threat comes from", facts, "Where their threat started", zones
        )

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


def _of_them(number: float, noun: str) -> str:
    return f" ({number:.0f} {noun}{'s' * (number > 1)})" if number else ""


# Zones, networks and single passes on a pitch, as the geometry of the page's figures.


FONT = 3.9


class Example(NamedTuple):
    x: float
    y: float
    #: Its line, which a shot and a blocked pass lack.
    path: str
    failed: bool
    #: The other side after "v", or after "for" the opponent whose pass it is.
    match: str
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
    # Labels in a crowd have the fewest places to go, so they choose first.
    order = np.argsort(np.sort(np.hypot(*(centres[:, None] - centres).T), 1)[:, :4].sum(1)).tolist()
    names = np.array(_surnames(players.index), object)[order]
    labels = svg.labelled(centres, order, list(names), FONT, (-2, -2, *np.add(METRES, 2)), discs)
    return Web([*zip(paths, widths, strict=True)], svg.dots_path(centres, radii), labels)


def examples(table: pd.DataFrame, teams: pd.Series) -> list[Example]:
    """The passes to watch, each for a finding about one of `teams`."""
    starts, ends = (_on_the_page(table[[f"{end}x", f"{end}y"]]) for end in ("", "end_"))
    shown = []
    for row, team, start, end in zip(table.itertuples(), teams, starts, ends, strict=True):
        other = (
            f"in match {row.match_id}" if pd.isna(row.opponent) else f"v {isolated(row.opponent)}"
        )
        minute = "" if pd.isna(row.minute) else f"{int(row.minute) + 1}′"
        if pd.notna(row.second) and pd.notna(row.period):
            minute = match_minute(row.period, row.second) + "′"
        path = "" if np.isnan(end).any() else svg.line_path([start, end])
        failed, player = (
            not row.completed and pd.notna(row.expected),
            "" if pd.isna(row.player) else row.player,
        )
        shown.append(
            Example(
                round(start[0], 1),
                round(start[1], 1),
                path,
                failed,
                other if row.team == team else f"for {isolated(row.team)}",
                minute,
                player,
            )
        )
    return shown


def _on_the_page(points: pd.DataFrame | NDArray) -> NDArray:
    return (np.asarray(points, float) * [1, -1] + [0, 1]) * METRES


def _surnames(names: pd.Index) -> list[str]:
    """The last name with any particles, if that tells them apart. A long label finds no room."""
    last = r" ((?:(?:[a-z]+|Van|De|Di|El|Al|Le) )*[^\W\d]\S*)$"
    short = pd.Index([found[1] if (found := re.search(last, name)) else name for name in names])
    return [cut(name, _LONGEST_LABEL) for name in short.where(~short.duplicated(keep=False), names)]
