"""The supported differences, in a coach's words."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from bayes_mrtensor.analysis.football.aspects import ASPECTS
from bayes_mrtensor.analysis.football.scouting import Scouting
from bayes_mrtensor.analysis.football.team_matches import NAMELESS
from bayes_mrtensor.analysis.groups.differences import COLUMNS
from bayes_mrtensor.io.bidi import isolated
from bayes_mrtensor.results.fit import contents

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
_OPENING = 8
#: How many of a league's opening findings may be of one sort.
_QUOTAS = {"own volume": 2, "own": 3, "against volume": 1, "against": 1, "change": 2}


def of_teams(scouting: Scouting, table: pd.DataFrame) -> pd.DataFrame:
    """The findings in a table of comparisons."""
    families = scouting.fit.prior.anchor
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
    rows = rows.loc[~within, COLUMNS].reset_index(drop=True)
    rows = pd.concat([pd.DataFrame(words, columns=["headline", "detail"]), rows], axis=1)
    return rows.assign(opening=_opening(rows, scouting))


def _words(scouting: Scouting, row: Any, motif: str | None) -> tuple[str, str]:
    fit, past = scouting.fit, scouting.team_matches.one_match
    noun, anchor = fit.tensor.source.noun, fit.prior.anchor
    others = scouting.styles.groups.drop(row.team, errors="ignore")
    kind = contents(fit).told(row.kind)
    what = FAMILIES.get(kind) if row.level == "family" else None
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
    detail = [figures.format(**fields)]
    if motif and anchor and anchor.families.count(row.kind) > 1:
        detail.append(f"Above all: “{contents(fit).told(motif)}”.")
    if aspect.topic == "against" and row.level == "family":
        flanks = {"left": "right", "right": "left"}
        if flank := flanks.get(row.kind.split()[-1]):
            detail.append(f"That is on the {flank} for {isolated(row.team)}.")
    if aspect.topic == "own" and row.difference > 0 and row.level != "all":
        detail.append(_who(scouting, row))
    return headline.format(**fields), " ".join(filter(None, detail))


def _who(scouting: Scouting, row: Any) -> str:
    kinds = scouting.sets.table
    kind = np.flatnonzero((kinds["level"] == row.level) & (kinds["kind"] == row.kind))[0]
    names = list(
        map(isolated, scouting.leaders(row.team, scouting.sets.members[:, kind]).index[:3])
    )
    if not names:
        return ""
    return f"Led by {' and '.join(filter(None, (', '.join(names[:-1]), names[-1])))}."


def _opening(rows: pd.DataFrame, scouting: Scouting) -> list[bool]:
    """The largest findings, without one team or one sort taking all the room."""
    taken: Counter[Any] = Counter()
    chosen = []
    for row in rows.itertuples():
        limits = {"any": _OPENING}
        topic = ASPECTS[row.aspect].topic
        if scouting.is_league:
            sort = topic + " volume" * (row.level == "all" and topic != "change")
            limits |= {sort: _QUOTAS[sort], f"team {row.team}": 2 - (row.team is None)}
            limits[f"{row.aspect} {row.kind} {row.difference > 0}"] = 1
        else:
            limits[f"{row.team} {row.kind} {topic == 'own'}"] = 1
        chosen.append(all(taken[key] < most for key, most in limits.items()))
        taken.update(list(limits) * chosen[-1])
    return chosen
