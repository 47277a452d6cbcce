"""The supported differences, in a coach's words."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from bayes_mrtensor.analysis.football.comparisons import COLUMNS, Scouting
from bayes_mrtensor.analysis.football.team_matches import NAMELESS, why_no_teams
from bayes_mrtensor.analysis.trips import time_of_day
from bayes_mrtensor.results.fit import Fit

_FAMILIES = {
    "playing out from the back": "passes out from the back",
    "across the back line": "passes across the back line",
    "build-up on the left": "build-up passes on the left",
    "build-up on the right": "build-up passes on the right",
    "through midfield": "passes through midfield",
    "attacks down the left": "attacking passes down the left",
    "attacks down the right": "attacking passes down the right",
    "between the lines": "passes between the lines",
    "direct play": "long, direct passes",
}
_CHANGE = "At the rate of {n} a match, against {m} when level in the same {matches}."
_TREND = "{n} a match in the later half of their matches, against {m} in the earlier half."
#: A headline and its figures, by aspect. A kind of pass is compared by its share, so a team "makes
#: more use" of it, though it may play fewer than a team with more of the ball.
_OF_A_KIND = {
    "style": (
        "{team} {make} {use} than the average team.",
        "{expect}{n} a match{so_far}. An average team with as many {noun} would play {m}.",
    ),
    "against": (
        "Against {team}, teams {make} {use}.",
        "{expect}{n} a match{so_far}. Of as many {noun}, an average team would concede {m}.",
    ),
    "ahead": ("When ahead, {team} {make} {use}.", _CHANGE),
    "behind": ("When behind, {team} {make} {use}.", _CHANGE),
    "trend": ("{team} have come to make {use}.", _TREND),
    "sides": (
        "{team} {make} {use} than {other}.",
        "{n} {noun}{a_match}. With the other side's mix, it would have been {m}.",
    ),
    "leagues": (
        "{team} {make} {use} than is usual in {leagues}.",
        "{n} {noun}{a_match}. An average side there, with as many in all, would play {m}.",
    ),
}
_OF_ALL = {
    "style": (
        "{team} make {more} than the average team.",
        "{expect}{n} a match{so_far}, against the average of {m}.",
    ),
    "against": (
        "{team} allow their opponents {more} than the average team.",
        "{expect}{n} a match{so_far}, against the average of {m}.",
    ),
    "trend": ("{team} have come to make {more}.", _TREND),
    "sides": ("{team} {make} {more} than {other}.", "{n}{a_match}, against {m}."),
}
_OWN_PASSING = ("style", "sides", "leagues")
_OPENING = 8
#: How many of a league's opening findings may be of one sort.
_QUOTAS = {"style volume": 2, "style": 3, "against volume": 1, "against": 1, "change": 2}


def findings(fit: Fit, team: Any = None) -> pd.DataFrame:
    """What the evidence supports, in words, largest first. It may be nothing.

    For teams these are the supported rows of `comparisons`, except that a motif is told as part
    of its family's finding. For trips they are about motifs' sizes, hours and days.

    Returns:
        A `headline` and its `detail` for each, with the figures behind them. `opening` marks those
        that the report opens with.

    Examples:
        >>> found = bm.analysis.findings(fit)
        >>> found["headline"].str.contains("Rovers").any()
        np.True_
    """
    if team is None and why_no_teams(fit):
        return time_of_day.findings(fit)
    scouting = Scouting(fit)
    if team is not None:
        scouting.team_matches.check(team)
    found = of_teams(scouting)
    return found if team is None else found[found["team"] == team]


def of_teams(scouting: Scouting) -> pd.DataFrame:
    table, families = scouting.table, scouting.fit.prior.anchor
    rows = table[table["supported"].astype(bool) & (table["level"] != "zone")]
    if len(scouting.teams) == 2:  # one side's less is the other's more
        rows = rows[(rows["aspect"] != "sides") | (rows["difference"] > 0)]
    size = rows["difference"].abs() / ((rows["events"] + rows["expected"]) / 2).abs() ** 0.5
    rows = rows.loc[size.sort_values(ascending=False, kind="stable").index]

    family = dict(zip(families.names, families.families, strict=False)) if families else {}
    keys = [
        (row.team, row.aspect, row.difference > 0, family.get(row.kind, row.kind))
        for row in rows.itertuples()
    ]
    told = {key for key, level in zip(keys, rows["level"], strict=True) if level == "family"}
    within = np.array([key in told for key in keys], bool) & (rows["level"] == "motif").to_numpy()
    above_all = {
        key: kind
        for key, kind, inside in [*zip(keys, rows["kind"], within, strict=True)][::-1]
        if inside
    }
    words = [
        _words(scouting, row, above_all.get(key))
        for row, key, inside in zip(rows.itertuples(), keys, within, strict=True)
        if not inside
    ]
    rows = rows.loc[~within, list(COLUMNS)].reset_index(drop=True)
    rows = pd.concat([pd.DataFrame(words, columns=["headline", "detail"]), rows], axis=1)
    return rows.assign(opening=_opening(rows, scouting))


def _words(scouting: Scouting, row: Any, motif: str | None) -> tuple[str, str]:
    fit, past = scouting.fit, scouting.team_matches.one_match
    noun, anchor = fit.tensor.source.noun, fit.prior.anchor
    others = scouting.habits.groups.drop(row.team, errors="ignore")
    what = _FAMILIES.get(row.kind) if row.level == "family" else None
    headline, figures = (_OF_ALL if row.level == "all" else _OF_A_KIND)[row.aspect]
    fields = {
        "team": "teams" if row.team is None else row.team,
        "make": "made" if past else "make",
        "more": f"{'more' if row.difference > 0 else 'fewer'} {noun}",
        "use": f"{'more' if row.difference > 0 else 'less'} use of {what or f'“{row.kind}”'}",
        "other": others[0] if len(scouting.teams) == 2 else "their opponents",
        "leagues": "the top leagues" if anchor and anchor.atlas else "the reference",
        "n": f"{row.events:,.0f}",
        "m": f"{row.expected:,.0f}",
        "expect": "Expect " * pd.notna(row.so_far),
        "so_far": f" ({row.so_far:,.0f} so far)" * pd.notna(row.so_far),
        "a_match": "" if past else " a match",
        "matches": "match" if past else "matches",
        "noun": noun,
    }
    if row.team == NAMELESS and row.aspect in ("ahead", "behind"):
        fields["team"] = NAMELESS.lower()
    detail = [figures.format(**fields)]
    if motif:
        detail.append(f"Above all: “{motif}”.")
    if row.aspect == "against" and row.level == "family":
        flanks = {"left": "right", "right": "left"}
        if flank := flanks.get(row.kind.split()[-1]):
            detail.append(f"That is on the {flank} for {row.team}.")
    if row.aspect in _OWN_PASSING and row.difference > 0 and row.level != "all":
        detail.append(_who(scouting, row))
    return headline.format(**fields), " ".join(filter(None, detail))


def _who(scouting: Scouting, row: Any) -> str:
    kinds = scouting.kinds.table
    kind = np.flatnonzero((kinds["level"] == row.level) & (kinds["kind"] == row.kind))[0]
    names = list(map(str, scouting.leaders(row.team, scouting.kinds.members[:, kind]).index[:3]))
    if not names:
        return ""
    return f"Led by {' and '.join(filter(None, (', '.join(names[:-1]), names[-1])))}."


def _opening(rows: pd.DataFrame, scouting: Scouting) -> list[bool]:
    """The largest findings, without one team or one sort taking all the room."""
    taken: Counter[Any] = Counter()
    chosen = []
    for row in rows.itertuples():
        limits = {"any": _OPENING}
        if scouting.is_league:
            sort = row.aspect if row.aspect in _QUOTAS else "change"
            sort += " volume" * (row.level == "all" and sort != "change")
            limits |= {sort: _QUOTAS[sort], f"team {row.team}": 2 - (row.team is None)}
            limits[f"{row.aspect} {row.kind} {row.difference > 0}"] = 1
        else:
            limits[f"{row.team} {row.kind} {row.aspect in _OWN_PASSING}"] = 1
        chosen.append(all(taken[key] < most for key, most in limits.items()))
        taken.update(list(limits) * chosen[-1])
    return chosen
