"""What the page says of each team."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_mrtensor.analysis.distances import nearest, style_distances
from bayes_mrtensor.analysis.motifs import MOST_SHOWN
from bayes_mrtensor.football.findings import news, sentences, tables
from bayes_mrtensor.football.findings.aspects import comparisons_of
from bayes_mrtensor.football.findings.illustrations import Illustrations, is_shown
from bayes_mrtensor.football.findings.portrait import Portrait
from bayes_mrtensor.football.findings.scouting import Scouting
from bayes_mrtensor.football.findings.tables import players_of
from bayes_mrtensor.football.report.profile import Example, Profile, examples, panel_of
from bayes_mrtensor.io.values import unaccented
from bayes_mrtensor.report import svg
from bayes_mrtensor.results.fit import contents

#: The metres between the examples' starts, so that their numbers can be read.
_APART = 5
#: This keeps the page under 10 MB.
MOST_TEAMS = 100
_MOST_PLAYERS, _LEAST_PASSES_OF_A_PAIR, _MOST_EXAMPLES, _OPENING = 30, 2, 8, 8


class Gaps(NamedTuple):
    """One aspect of one team, as rows of `comparisons`."""

    whole: Any
    rows: list[Any]
    #: The largest size that a bar must hold.
    reach: float
    zones: list[Any]
    measures: list[Any]


class Who(NamedTuple):
    kind: str
    players: list[tuple[str, float]]
    #: The commonest passer and recipient.
    pair: tuple[str, str] | None
    #: Whether the first is ahead of the second by more than chance, at the page's 90%.
    has_leader: bool


@dataclass(frozen=True, eq=False)
class Teams:
    scouting: Scouting
    #: The teams that the reader asked to open with.
    focus: Sequence[Any] = ()

    @cached_property
    def comparisons(self) -> pd.DataFrame:
        return comparisons_of(self.scouting)

    @cached_property
    def of_measures(self) -> pd.DataFrame:
        """The findings about measures and players."""
        return self.comparisons[self.comparisons["level"].isin(("measure", "player"))]

    @cached_property
    def findings(self) -> pd.DataFrame:
        return sentences.of_teams(self.scouting, self.comparisons)

    @cached_property
    def illustrations(self) -> Illustrations | None:
        return Illustrations(self.scouting) if self.scouting.passes else None

    @cached_property
    def examples(self) -> dict[int, list[Example]]:
        """The passes to watch, by their finding's row."""
        shown = [row for row in self.findings.itertuples() if is_shown(row)]
        if self.illustrations is None or not shown:
            return {}
        behind = partial(self.illustrations.behind, most=_MOST_EXAMPLES, apart=_APART)
        chosen = [behind(row) for row in shown]
        finding = np.repeat([row.Index for row in shown], [*map(len, chosen)])
        table = self.illustrations.table(pd.concat(chosen).assign(finding=finding))
        found: dict[Any, list[Example]] = {}
        teams = self.findings["team"][table["finding"]]
        for row, example in zip(table["finding"], examples(table, teams), strict=True):
            found.setdefault(row, []).append(example)
        return found

    @cached_property
    def opening(self) -> list[Any]:
        """The findings that the page opens with: those of the teams in `focus`, in turn."""
        findings = self.findings
        if not self.focus:
            return list(findings[findings["opening"]].itertuples())
        ours = findings[findings["team"].isin(self.focus)]
        turns = ours.groupby("team").cumcount().sort_values(kind="stable")
        return list(ours.loc[turns.index[: max(_OPENING, len(self.focus))]].itertuples())

    @cached_property
    def changes(self) -> dict[Any, list[news.Change]]:
        """After an update, what it changed about each team."""
        since = contents(self.scouting.whole).run.since
        return news.changes(self.scouting, self.comparisons, self.findings, since) if since else {}

    @cached_property
    def marked(self) -> dict[int, str]:
        """What is new about each finding of which something is, by its row."""
        changes = (change for of_team in self.changes.values() for change in of_team)
        return {change.finding: change.what for change in changes if change.finding is not None}

    @cached_property
    def new_matches(self) -> pd.DataFrame:
        return news.teams_that_played(self.scouting, contents(self.scouting.whole).run.since)

    @cached_property
    def averages(self) -> dict[str, float]:
        """In a league, the average team's passes and measures. The page has no other average."""
        rows = self.comparisons.query("aspect == 'style' and level in ('all', 'measure')")
        return rows.groupby("kind")["expected"].mean().to_dict()

    @cached_property
    def players(self) -> pd.DataFrame | None:
        """`analysis.players`."""
        known = self.scouting.tendencies and self.scouting.tendencies.players
        return players_of(self.scouting) if known else None

    @cached_property
    def pages(self) -> dict[Any, "Team"]:
        """The teams that get a page: of too many, those with the most passes."""
        names, events = (
            self.scouting.teams,
            self.scouting.team_matches.table.groupby("team")["events"],
        )
        sizes = events.sum()[names].astype(float).mask(names.isin(self.focus), np.inf)
        names = names[names.isin(sizes.nlargest(MOST_TEAMS).index)]
        slugs = [re.sub(r"[\W_]+", "-", unaccented(str(n)).casefold()).strip("-") for n in names]
        return {
            name: Team(self, name, f"{slug}--{i}" if not slug or slug in slugs[:i] else slug)
            for i, (name, slug) in enumerate(zip(names, slugs, strict=True))
        }

    @cached_property
    def kinds(self) -> pd.DataFrame:
        """The members (motif, kind) of the families, or of the most used motifs."""
        shown = self.scouting.sets.shown(self.scouting.fit)
        return pd.DataFrame(shown.members, columns=shown.names)

    @cached_property
    def aspects(self) -> dict[tuple[Any, str], Gaps]:
        """The findings' aspects by team, which is None for the whole field."""
        by_key: dict[tuple[Any, str], list[Any]] = {}
        for row in self.comparisons.itertuples():
            by_key.setdefault((row.team, row.aspect), []).append(row)
        return {key: _gaps(rows, self.scouting.sets.level) for key, rows in by_key.items()}

    @cached_property
    def timelines(self) -> pd.DataFrame:
        return tables.timelines(self.scouting)

    @cached_property
    def differ(self) -> bool:
        """Whether any team's mix of passes is shown to be its own."""
        findings = self.findings
        return bool(
            ((findings["aspect"] == "style") & findings["level"].isin(("family", "motif"))).any()
        )

    @cached_property
    def distances(self) -> Any:
        return style_distances(self.scouting.fit)

    def style_map(self) -> dict[str, Any]:
        table = tables.map_of(self.scouting).loc[list(self.pages)]
        points = table[["x", "y"]].to_numpy()
        reach = 1.645 * table[["x_error", "y_error"]].median().to_numpy()
        # Labels in a crowd have the fewest places to go, so they choose first.
        unit = points / np.maximum(np.ptp(points, axis=0), 1e-12)
        crowd = np.exp(-((unit[:, None] - unit) ** 2).sum(-1) / 0.02).sum(1)
        order = np.argsort(-crowd, kind="stable").tolist()
        layouts = svg.scatters(
            points, order, list(table.index[order]), reach if reach.any() else None
        )
        extremes = [table[axis].agg(end) for axis in "xy" for end in ("idxmin", "idxmax")]
        return {"layouts": layouts, "extremes": extremes, **table.attrs}

    def mix(self) -> pd.DataFrame:
        """For one match or one team's file: each side's shares of the families."""
        styles, teams = self.scouting.styles, self.scouting.teams
        shares = pd.DataFrame(styles.shares.mean(0), styles.groups) @ self.kinds
        return shares.loc[[*teams, *styles.groups.difference(teams)]].T


@dataclass(frozen=True, eq=False)
class Team:
    field: Teams
    name: Any
    slug: str

    @cached_property
    def matches(self) -> pd.DataFrame:
        table = self.field.scouting.team_matches.table
        return table[table["team"] == self.name]

    @property
    def played(self) -> int:
        return int(self.matches["matches"].sum())

    @property
    def a_match(self) -> float:
        """Their passes in a match of the usual length."""
        return (self.matches["events"] / self.matches["length"]).mean()

    @property
    def extra_times(self) -> int:
        return int(self.matches["extra_time"].sum())

    @cached_property
    def findings(self) -> list[Any]:
        findings = self.field.findings
        return list(findings[findings["team"] == self.name].itertuples())

    @cached_property
    def profile(self) -> Profile | None:
        scouting = self.field.scouting
        return (
            Profile(Portrait.of(scouting, self.name), self.field.averages)
            if scouting.passes
            else None
        )

    def surest(self, panel: str) -> Any:
        """The first of its findings that belongs to a panel of the profile. Players come last."""
        in_panel = (row for row in self.findings if panel_of(row) == panel)
        return min(in_panel, key=lambda row: row.level == "player", default=None)

    def measures(self, aspect: str) -> list[Any]:
        gaps = self.gaps(aspect)
        return gaps.measures if gaps else []

    @property
    def squad(self) -> list[Any]:
        table = self.field.players
        return (
            []
            if table is None
            else list(table[table["team"] == self.name][:_MOST_PLAYERS].itertuples())
        )

    def gaps(self, aspect: str) -> Gaps | None:
        return self.field.aspects.get((self.name, aspect))

    @cached_property
    def players(self) -> pd.DataFrame | None:
        """The passes of each named player by family, busiest player first."""
        table = self.field.scouting.players
        if table is None:
            return None
        of_team = table.loc[self.name]
        of_team = of_team[of_team.index.notna()]
        of_team = (of_team @ self.field.kinds).assign(total=of_team.sum(axis=1))
        return of_team.nlargest(_MOST_PLAYERS, "total") if len(of_team) else None

    def who(self) -> list[Who]:
        """The players, in the order of the team's own table, whose top is what sets it apart."""
        scouting, kinds = self.field.scouting, self.field.kinds
        gaps = self.gaps("style") or self.gaps("leagues") or self.gaps("sides")
        main = scouting.sets.main
        leaders = []
        for kind in [row.kind for row in gaps.rows] if gaps else kinds.columns:
            members = main.members[:, main.names.get_loc(kind)]
            pairs = scouting.leaders(self.name, members, pairs=True)
            passes = (scouting.players.loc[self.name] @ members).sum()  # type: ignore[union-attr]
            often = len(pairs) and pairs.iloc[0] * passes >= _LEAST_PASSES_OF_A_PAIR
            players = list(scouting.leaders(self.name, members)[:3].items())
            first, second, *_ = [passes * share for _, share in players] + [0.0, 0.0]
            clear = first - second > 1.645 * np.sqrt(first + second)
            leaders.append(Who(kind, players, pairs.index[0] if often else None, clear))
        return leaders

    def strips(self) -> list[tuple[str, svg.Strip, pd.Series]]:
        """For each family: the team's matches in order, against the average of all teams."""
        table, kinds, strips = self.field.timelines, self.field.scouting.sets.main.names, []
        everyone = table[["share", "low", "high"]].to_numpy().reshape(-1, len(kinds), 3)
        for kind in self.field.kinds.columns:
            of_kind = everyone[:, kinds.get_loc(kind)]
            (share, low, high), average = of_kind[self.matches.index].T, of_kind[:, 0].mean()
            top = max(np.fmax(share, high).max(), average)
            strips.append((kind, svg.strip(share, low, high, average, top), share))
        return strips

    def alike(self) -> list[tuple["Team", pd.Series]]:
        others = nearest(self.field.distances, self.name)
        pages = self.field.pages
        return [(pages[name], apart) for name, apart in others.iterrows() if name in pages][:3]


def _gaps(rows: list[Any], level: str) -> Gaps:
    by_level = {
        name: [row for row in rows if row.level == name]
        for name in ("all", level, "zone", "measure")
    }
    shown = sorted(by_level[level], key=lambda row: (not row.confidence, -abs(row.difference)))
    shown = sorted(shown[:MOST_SHOWN], key=lambda row: -row.difference)
    reach = np.nanmax(np.abs([(row.difference, row.low, row.high) for row in shown]), initial=1.0)
    return Gaps(
        next(iter(by_level["all"]), None),
        shown,
        float(reach),
        by_level["zone"],
        by_level["measure"],
    )
