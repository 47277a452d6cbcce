"""The graded differences, in a coach's words."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd

from bayes_mrtensor.analysis.differences import COLUMNS
from bayes_mrtensor.football.findings import topics
from bayes_mrtensor.football.findings.aspects import ASPECTS
from bayes_mrtensor.football.findings.kinds import verb_of
from bayes_mrtensor.football.findings.scouting import Scouting
from bayes_mrtensor.football.measures.catalogue import MEASURES, THIRDS, Passes
from bayes_mrtensor.football.team_matches import NAMELESS
from bayes_mrtensor.football.tendencies.posterior import Tendencies
from bayes_mrtensor.io.values import isolated, signed
from bayes_mrtensor.results.fit import contents


def with_volumes(rows: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    """Some rows of a table of comparisons, each with `all_events` and `all_so_far` of its team."""
    volumes = table.query("level == 'all'").set_index(["team", "aspect"])[["events", "so_far"]]
    return rows.join(volumes.add_prefix("all_"), on=["team", "aspect"])


def of_teams(scouting: Scouting, table: pd.DataFrame) -> pd.DataFrame:
    """The findings of both grades in a table of comparisons."""
    rows = with_volumes(topics.told(scouting, table), table)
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
    verb = verb_of(contents(fit).told(row.kind), past=past)
    verb = verb.rsplit(" the ", 1)[0] + " both flanks" if row.both_flanks else verb
    aspect = ASPECTS[row.aspect]
    headline, figures = (row.level == "all" and aspect.of_all) or aspect.of_a_kind
    fields = {
        "team": "teams" if row.team is None else isolated(row.team),
        "make": "made" if past else "make",
        "more": f"{'more' if row.difference > 0 else 'fewer'} {noun}",
        "do": f"{verb} {'more' if row.difference > 0 else 'less'}",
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
        detail = [figures_of(row, other)]
        if (row.aspect, row.kind) == ("against", "completion in own third") and row.difference < 0:
            detail.append("That is the mark of a high press.")
        if aspect.topic == "own" and row.difference > 0 and row.kind in ("long balls", "crosses"):
            detail += _who_by_count(scouting, row)
        return headline.format(**fields | {"do": phrase(row)}), " ".join(detail)
    detail = [
        _in_shares(row, noun)
        if row.level != "all" and pd.notna(row.so_far)
        else figures.format(**fields)
    ]
    flank = topics.mirror(row.kind).split()[-1] if topics.mirror(row.kind) != row.kind else ""
    if row.both_flanks:
        detail = [f"On the {row.kind.split()[-1]}: {detail[0][0].lower()}{detail[0][1:]}"]
        detail.append(f"It is the same story on the {flank}.")
    elif aspect.topic == "against" and flank:
        detail.append(f"That is the side that {isolated(row.team)} defend on their {flank}.")
    elif row.above_all and anchor and anchor.families.count(row.kind) > 1:
        detail.append(
            "It shows most in how often they "
            f"{verb_of(contents(fit).told(row.above_all), past=past)}."
        )
    if aspect.topic == "own" and row.difference > 0 and row.level != "all" and not row.both_flanks:
        detail.append(_who(scouting, row))
    return headline.format(**fields), " ".join(filter(None, detail))


def _in_shares(row: Any, noun: str) -> str:
    """The model also expects another number of passes than so far, so counts would not compare."""
    shares = row.events / row.all_events, row.so_far / row.all_so_far, row.expected / row.all_events
    expected, so_far, usual = (
        format(share, ".0%" if min(shares) >= 0.05 else ".1%") for share in shares
    )
    return (
        f"Expect {expected} of their {noun} ({so_far} so far), against {usual} on average: "
        f"{abs(row.difference):,.0f} {'more' if row.difference > 0 else 'fewer'} a match."
    )


def figure_of(row: Any) -> str:
    """What to expect by a row that has its volumes, in a few words."""
    if row.level == "player" and row.kind == "threat":
        return f"{row.events / row.expected:.1f} times the average pass"
    if row.level in ("player", "measure") and row.kind.startswith("completion"):
        return in_100(row.difference)
    if row.level == "measure":
        return f"{WORDS[row.kind].figure(row.events)} {WORDS[row.kind].unit}"
    if row.level == "all" or pd.isna(row.all_events):
        return f"{row.events:,.0f} a match"
    return f"{row.events / row.all_events:.1%} of their passes"


def in_100(gap: float) -> str:
    """A difference in completion."""
    return f"{100 * abs(gap):.1f} {'more' if gap > 0 else 'fewer'} in 100"


def _who(scouting: Scouting, row: Any) -> str:
    kinds = scouting.sets.table
    kind = np.flatnonzero((kinds["level"] == row.level) & (kinds["kind"] == row.kind))[0]
    names = list(
        map(isolated, scouting.leaders(row.team, scouting.sets.members[:, kind]).index[:3])
    )
    return f"Led by {joined(names)}." if names else ""


def _who_by_count(scouting: Scouting, row: Any) -> list[str]:
    passes = cast(Passes, scouting.passes)
    if "players" not in passes.has:
        return []
    own = passes.of_matches(np.flatnonzero(passes.played.table["team"] == row.team))
    counts = own["player"][MEASURES[row.kind].amount(own) > 0].value_counts()
    names = [*map(isolated, counts[counts > 0].index[:3])]
    return [f"Led by {joined(names)}."] * bool(names)


def joined(names: Sequence[str]) -> str:
    """A list in words, such as "A, B and C"."""
    return " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))


def _of_a_player(scouting: Scouting, row: Any) -> tuple[str, str]:
    sums = cast(Tendencies, scouting.tendencies).observations.players.loc[row.team]
    player, who = sums.loc[row.player], isolated(row.player)
    who += "" if row.team == NAMELESS else f" ({isolated(row.team)})"
    if row.kind == "threat":
        times, so_far = row.events / row.expected, row.so_far / row.expected
        others = "the average player" + " in these matches" * (not scouting.is_league)
        return f"{who} creates more threat with each pass than {others}.", (
            f"Expect {times:.1f} times as much ({so_far:.1f} so far). That has been "
            f"{player['threat'] / sums['threat'].sum():.0%} of the team's threat."
        )
    role = cast(Tendencies, scouting.tendencies).observations.roles[row.team, row.player]
    does = "keeps the ball better" if row.difference > 0 else "gives the ball away more"
    usual = player["expected"] + row.expected * player["attempts"]
    return f"{who} {does} than most {role}s.", (
        f"Expect {100 * abs(row.difference):.0f} {'more' if row.difference > 0 else 'fewer'} in "
        f"100 passes to arrive. So far {player['completed']:.0f} of {player['attempts']:.0f} have, "
        f"where a usual {role} would complete {usual:.0f} of the same passes."
    )


# The plain measures, in a coach's words.


class Words(NamedTuple):
    """`title` is for a table. `more` and `less` complete "They ...". `unit` follows a `figure`."""

    title: str
    more: str
    less: str
    figure: Callable[[float], str]
    unit: str


def _in_100(value: float) -> str:
    return signed(100 * value, ".1f")


def _lean(value: float) -> str:
    points = round(100 * value)
    return f"{abs(points)} more on the {'left' if points > 0 else 'right'}" if points else "no gap"


def _completion(title: str, where: str = "") -> Words:
    more, less = (f"complete {word} of their passes{where}" for word in ("more", "fewer"))
    return Words(f"{title}, in 100 beyond the usual", more, less, _in_100, "")


def _wording(
    title: str, phrase: str, spec: str, unit: str = "a match", less: str = "fewer"
) -> Words:
    return Words(title, phrase.format("more"), phrase.format(less), f"{{:{spec}}}".format, unit)


def _sided(title: str, phrase: str, unit: str) -> Words:
    return Words(title, phrase.format("left"), phrase.format("right"), _lean, unit)


WORDS = {
    "all passes": _wording("Completed passes", "make {} passes", ",.0f"),
    "completion": _completion("Completion"),
    **{
        f"completion in {third}": _completion(f"From {whose} {third}", f" from {whose} {third}")
        for whose, third in zip(("their", "the", "the"), THIRDS, strict=True)
    },
    "losses in own half": _wording(
        "Passes lost in their own half",
        "lose {} passes in their own half",
        ".0f",
        "a match, long balls aside",
    ),
    "long balls": _wording(
        "Long balls", "go long {} often", ".1%", "of their passes to be long balls", "less"
    ),
    "crosses": _wording(
        "Crosses", "cross {} often", ".1%", "of their passes to be crosses", "less"
    ),
    "left or right": _sided(
        "Left against right, in 100 attacking passes",
        "attack more on the {}",
        "in every 100 passes in the attacking half",
    ),
    "entries into the box": _wording(
        "Passes into the box", "complete {} passes into the box", ".1f"
    ),
    "threat": _wording("Threat", "create {} threat with their passes", ".2f", less="less"),
    "threat for each pass": Words(
        "Threat for 100 passes",
        "create more threat with each pass",
        "create less threat with each pass",
        lambda value: f"{100 * value:.2f}",
        "for 100 passes",
    ),
    "threat from left or right": _sided(
        "Left against right, in % of their threat",
        "create more of their threat from the {}",
        "in 100",
    ),
    "threat through the centre": _wording(
        "Threat through the centre",
        "create {} of their threat through the centre",
        ".0%",
        "of it from there",
        "less",
    ),
    "shots": _wording("Shots", "take {} shots", ".1f"),
    "passes that lead to a shot": _wording(
        "Passes in moves that end in a shot",
        "turn {} of their passing into shots",
        ".1%",
        "of their completed passes to be in a move that ends in one",
        "less",
    ),
}


def phrase(row: Any) -> str:
    return WORDS[row.kind].more if row.difference > 0 else WORDS[row.kind].less


def figures_of(row: Any, other: str) -> str:
    """The figures of a row of `comparisons`, in words."""
    words = WORDS[row.kind]
    if row.kind.startswith("completion"):
        gap, so_far = (
            f"{100 * abs(value - row.expected):.1f}" for value in (row.events, row.so_far)
        )
        more = "more" if row.difference > 0 else "fewer"
        return (
            f"Expect {gap} {more} in 100 to arrive than {other} ({so_far} so far), allowing for "
            "how hard the passes are."
        )
    expected, so_far, usual = map(words.figure, (row.events, row.so_far, row.expected))
    if row.kind in ("threat", "threat for each pass") and row.expected > 0:  # its unit says little
        gap, so_far = (f"{abs(value / row.expected - 1):.0%}" for value in (row.events, row.so_far))
        way = "more" if row.difference > 0 else "less"
        return f"Expect {gap} {way} than {other} ({so_far} so far)."
    if row.kind == "threat from left or right":
        expected, so_far, usual = (
            f"{abs(value):.0%} more from the {'left' if value > 0 else 'right'}"
            for value in (row.events, row.so_far, row.expected)
        )
        return (
            f"Expect {expected} ({so_far} so far), against {usual} {other}, as shares of all "
            "their threat."
        )
    return f"Expect {expected} {words.unit} ({so_far} so far), against {usual} {other}."
