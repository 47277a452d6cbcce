"""The graded differences, in a coach's words."""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np
import pandas as pd

from bayes_mrtensor.analysis.football import measure_words, topics
from bayes_mrtensor.analysis.football.aspects import ASPECTS
from bayes_mrtensor.analysis.football.scouting import Scouting
from bayes_mrtensor.analysis.groups.differences import COLUMNS
from bayes_mrtensor.data.team_matches import NAMELESS
from bayes_mrtensor.io.bidi import isolated
from bayes_mrtensor.results.fit import contents
from bayes_mrtensor.results.tendencies.posterior import Tendencies

#: What a sentence calls each family's passes.
FAMILIES = {
    "playing out from the back": "passes out from the back",
    "across the back line": "passes across the back line",
    "build-up on the left": "build-up passes on the left",
    "build-up on the right": "build-up passes on the right",
    "through midfield": "passes through midfield",
    "attacks down the left": "attacking passes down the left",
    "attacks down the right": "attacking passes down the right",
    "between the lines": "passes between the lines",
    "direct play": "long, direct passes from the back",
    "up and down the pitch": "passes up and down the pitch",
}


def of_teams(scouting: Scouting, table: pd.DataFrame) -> pd.DataFrame:
    """The findings of both grades in a table of comparisons."""
    volumes = table.query("level == 'all'").set_index(["team", "aspect"])[["events", "so_far"]]
    rows = topics.told(scouting, table).join(volumes.add_prefix("all_"), on=["team", "aspect"])
    words = [
        (_of_a_player if row.level == "player" else _words)(scouting, row)
        for row in rows.itertuples()
    ]
    shown = [*COLUMNS, "confidence", "probability", "topic", "opening"]
    return pd.DataFrame(words, columns=["headline", "detail"]).join(rows[shown])


def _words(scouting: Scouting, row: Any) -> tuple[str, str]:
    fit, past = scouting.fit, scouting.team_matches.one_match
    noun, anchor = fit.tensor.source.noun, fit.prior.anchor
    others = scouting.styles.groups.drop(row.team, errors="ignore")
    kind = contents(fit).told(row.kind)
    what = FAMILIES.get(kind) if row.level == "family" else None
    if row.both_flanks and what:
        what = what.rsplit(" the ", 1)[0] + " both flanks"
    aspect = ASPECTS[row.aspect]
    headline, figures = (row.level == "all" and aspect.of_all) or aspect.of_a_kind
    fields = {
        "team": "teams" if row.team is None else isolated(row.team),
        "make": "made" if past else "make",
        "more": f"{'more' if row.difference > 0 else 'fewer'} {noun}",
        "use": f"{'more' if row.difference > 0 else 'less'} use of {what or f'“{kind}”'}",
        "other": isolated(others[0]) if len(scouting.teams) == 2 else "their opponents",
        "leagues": "the top leagues" if anchor and anchor.atlas else "the reference",
        "n": f"{row.events:,.0f}",
        "m": f"{row.expected:,.0f}",
        "expect": "Expect " * pd.notna(row.so_far),
        "so_far": f" ({row.so_far:,.0f} so far)" * pd.notna(row.so_far),
        "a_match": "" if past else " a match",
        "matches": "match" if past else "matches",
        "noun": noun,
    }
    if row.team == NAMELESS and not headline.startswith("{team}"):
        fields["team"] = NAMELESS.lower()
    if row.level == "measure" and aspect.of_a_measure:
        headline, other = aspect.of_a_measure
        detail = [measure_words.figures(row, other)]
        if (row.aspect, row.kind) == ("against", "completion in own third") and row.difference < 0:
            detail.append("That is the mark of a high press.")
        return headline.format(do=measure_words.phrase(row), **fields), " ".join(detail)
    detail = [
        _in_shares(row, noun)
        if row.level != "all" and pd.notna(row.so_far)
        else figures.format(**fields)
    ]
    flank = topics.mirror(row.kind).split()[-1] if topics.mirror(row.kind) != row.kind else ""
    if row.both_flanks:
        detail.append(
            f"That is the {row.kind.split()[-1]} alone, and the {flank} goes the same way."
        )
    elif aspect.topic == "against" and flank:
        detail.append(f"That is on the {flank} for {isolated(row.team)}.")
    elif row.above_all and anchor and anchor.families.count(row.kind) > 1:
        detail.append(f"Above all: “{contents(fit).told(row.above_all)}”.")
    if aspect.topic == "own" and row.difference > 0 and row.level != "all" and not row.both_flanks:
        detail.append(_who(scouting, row))
    return headline.format(**fields), " ".join(filter(None, detail))


def _in_shares(row: Any, noun: str) -> str:
    """The model also expects another number of passes than so far, so counts would not compare."""
    shares = row.events / row.all_events, row.so_far / row.all_so_far, row.expected / row.all_events
    own, so_far, usual = (
        format(share, ".0%" if min(shares) >= 0.05 else ".1%") for share in shares
    )
    return (
        f"Expect {own} of their {noun} ({so_far} so far), against {usual} on average: "
        f"{abs(row.difference):,.0f} {'more' if row.difference > 0 else 'fewer'} a match."
    )


def _who(scouting: Scouting, row: Any) -> str:
    kinds = scouting.sets.table
    kind = np.flatnonzero((kinds["level"] == row.level) & (kinds["kind"] == row.kind))[0]
    names = list(
        map(isolated, scouting.leaders(row.team, scouting.sets.members[:, kind]).index[:3])
    )
    return f"Led by {joined(names)}." if names else ""


def joined(names: Sequence[str]) -> str:
    """Such as "A, B and C"."""
    return " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))


def _of_a_player(scouting: Scouting, row: Any) -> tuple[str, str]:
    sums = cast(Tendencies, scouting.tendencies).evidence.players.loc[row.team]
    own, who = sums.loc[row.player], isolated(row.player)
    who += "" if row.team == NAMELESS else f" ({isolated(row.team)})"
    if row.kind == "threat":
        times, so_far = row.events / row.expected, row.so_far / row.expected
        others = "the average player" + " in these matches" * (not scouting.is_league)
        return f"{who} creates more threat with each pass than {others}.", (
            f"Expect {times:.1f} times as much ({so_far:.1f} so far). That has been "
            f"{own['threat'] / sums['threat'].sum():.0%} of the team's threat."
        )
    more, sort = ("more", "a secure") if row.difference > 0 else ("fewer", "an unsafe")
    return f"{who} is {sort} passer.", (
        f"Expect {100 * abs(row.events):.0f} {more} in 100 to arrive than is usual for such "
        f"passes. So far {own['completed']:.0f} of {own['attempts']:.0f} have, where "
        f"{own['expected']:.0f} would be usual."
    )
