"""The screen that a team's page opens with: four questions, each with facts and a picture."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_mrtensor.analysis.football.portrait import Portrait
from bayes_mrtensor.analysis.football.sentences import FAMILIES, joined
from bayes_mrtensor.analysis.football.topics import mirror
from bayes_mrtensor.io.bidi import isolated
from bayes_mrtensor.measures.catalogue import ALL, THIRDS, is_loss, third
from bayes_mrtensor.report.football import pitches
from bayes_mrtensor.results.fit import contents

_LANES = ("the right", "the centre", "the left")


class Panel(NamedTuple):
    key: str
    title: str
    #: What happened. It takes no test, and is worded in the past.
    facts: str
    caption: str
    zones: list[pitches.Zone] | None = None
    web: pitches.Web | None = None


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
        found = self._build(), self._threat(), self._losses(), self._defence()
        return {panel.key: panel for panel in found if panel}

    @cached_property
    def _measures(self) -> pd.DataFrame:
        evidence = contents(self.portrait.scouting.fit).evidence
        return evidence.measures if evidence else pd.DataFrame()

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
        own, network = self.portrait, self.portrait.network
        of = "attempts" if "ends" in own.passes.has else "those"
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
                pitches.zones(own.starts, ".0%"),
            )
        for link in network.links[:1].itertuples():
            pair = joined([isolated(link.first), isolated(link.second)])
            facts += f" The busiest pair were {pair}, with {link.passes:,} passes."
        caption = "Who passed to whom" if len(network.links) else "Where each player passed from"
        return Panel("build", "How they build", facts, caption, web=pitches.web(network))

    @cached_property
    def sources(self) -> str:
        """Where their threat came from, and by which passes."""
        own, told = self.portrait, contents(self.portrait.scouting.fit).told
        if not own.threat.any():
            return "None of their passes gained any threat."
        lanes = sorted(zip(own.threat.sum(0), _LANES, strict=True), reverse=True)
        facts = f"Their threat came {joined([f'{share:.0%} from {lane}' for share, lane in lanes])}"
        kind, most = next(iter(own.threat_by_kind.items()))
        if mirror(kind) != kind:  # the lanes have said it
            return facts + "."
        return f"{facts}, above all by {FAMILIES.get(told(kind), f'“{told(kind)}”')} ({most:.0%})."

    @property
    def weakest(self) -> str:
        """Their completion in each third, and who lost most near their own goal."""
        rows = self.portrait.own
        thirds = rows.groupby(third(rows))[["completed", "expected"]].mean()
        figures = [
            f"{own.completed:.0%} from the {THIRDS[own.Index]} (usual {own.expected:.0%})"
            for own in thirds.itertuples()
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
            pitches.zones(self.portrait.threat, ".0%"),
        )
        return Panel("threat", "Where their threat comes from", facts, caption, zones)

    def _losses(self) -> Panel | None:
        own = self.portrait
        if own.losses is None:
            return None
        facts = " ".join(self._on_failures(own.own, own.losses))
        caption = f"Their failed passes{self._a_match}, by start"
        return Panel(
            "losses",
            "Where they lose the ball",
            facts,
            caption,
            pitches.zones(own.losses, self._spec),
        )

    def _defence(self) -> Panel | None:
        own, title = self.portrait, "Without the ball"
        if own.faced.empty:
            return None
        facts = f"Opponents completed {self._volume('opponent')}."
        if own.forced is None:
            return Panel(
                "defence",
                title,
                facts,
                "Where opponents' passes started, going left",
                pitches.zones(own.starts_faced, ".0%"),
            )
        facts = " ".join([facts, *self._on_failures(own.faced, own.forced[::-1])])
        caption = f"Opponents' failed passes{self._a_match}, going left"
        return Panel("defence", title, facts, caption, pitches.zones(own.forced, self._spec))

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
