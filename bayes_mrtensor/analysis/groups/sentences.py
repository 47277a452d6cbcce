"""The graded contrasts between groups, in words."""

import re
from typing import Any

import numpy as np
import pandas as pd

from bayes_mrtensor.analysis.groups.between_networks import days_of
from bayes_mrtensor.analysis.groups.contrasts import WEEKEND, Contrasts
from bayes_mrtensor.analysis.motifs.courses import ACROSS
from bayes_mrtensor.analysis.significance import GRADES
from bayes_mrtensor.checks import InputError, listing
from bayes_mrtensor.io.bidi import isolated
from bayes_mrtensor.io.values import spaced

#: What more of a column is called, by its name.
MORE_OF = {r"\btemp": "Warmer", r"\b(precip|prcp|rain)": "Wetter", r"^age\b": "Older"}
_LEVELS = {"all": 0, "measure": 1, "motif": 2}


def findings(contrasts: Contrasts, group: Any = None) -> pd.DataFrame:
    """The most notable first. Of several groups, only the one that differs most is told."""
    table = contrasts.table
    if group is not None:
        if not (own := table["group"] == group).any():
            known = listing(table["group"].dropna().unique(), most=30)
            raise InputError(
                f"There is no group {group!r} to tell of. There are {known or 'none'}."
            )
        table = table[own]
    gap = (table["share"] - table["expected"]).abs()
    table = table.assign(gap=gap / np.sqrt(table["share"] + table["expected"] + 1e-12))
    # One odd group makes the others differ from the rest too.
    table = table.sort_values("gap", ascending=False).drop_duplicates(["aspect", "level", "kind"])
    table = table[table["confidence"] != ""]
    order = np.lexsort((table["level"].map(_LEVELS), table["confidence"].map(GRADES)))
    table = table.iloc[order].drop(columns=["gap", "chance"]).reset_index(drop=True)
    told = [_in_words(row, contrasts) for row in table.itertuples()]
    return pd.DataFrame(told, columns=["headline", "detail"]).join(table)


def networks_called(contrasts: Contrasts) -> str:
    tensor = contrasts.fit.tensor
    days = days_of(tensor.table)
    return "days" if days is not None and days.is_unique else f"{tensor.source.frame.network}s"


def _in_words(row: Any, contrasts: Contrasts) -> tuple[str, str]:
    frame, networks = contrasts.fit.tensor.source.frame, networks_called(contrasts)
    subject, others, verb = _sides(row, contrasts, networks)
    more, change = row.factor > 1, _change(row)
    if row.level == "all":
        headline = f"{subject} {verb} {'more' if more else 'fewer'} {frame.noun}"
        figures = f"{row.share:,.0f} {frame.noun} each, against {row.expected:,.0f}"
    else:
        what = f"{'a larger' if more else 'a smaller'} share of {row.kind}"
        if row.level == "motif" or row.kind == ACROSS:
            kind = row.kind if row.level == "measure" else f"{frame.motif} {row.motif} ({row.kind})"
            what = f"{'more' if more else 'less'} in {kind}"
        headline = f"{subject} {verb} {what}"
        spec = ".0%" if min(row.share, row.expected) >= 0.1 else ".1%"
        figures = f"{row.share:{spec}} of the {frame.noun}, against {row.expected:{spec}}"
    if not np.isnan(row.step):
        whose = "" if row.level == "all" else "Their share is "
        more_of = f"for each {row.step:g} more in {isolated(row.aspect)}"
        return f"{headline}.", f"{whose}{change} {more_of}."
    return f"{headline} than {others}.", f"{figures}: {change}."


def _sides(row: Any, contrasts: Contrasts, networks: str) -> tuple[str, str, str]:
    """The subject of the sentence, whom it is set against, and its verb."""
    name = isolated(row.aspect)
    if not np.isnan(row.step):
        known = (word for words, word in MORE_OF.items() if re.search(words, spaced(row.aspect)))
        word = next(known, None)
        return (
            f"{word} {networks}" if word else f"{networks.capitalize()} of higher {name}",
            "",
            "have",
        )
    groups = contrasts.design.term(row.aspect).groups
    if row.group == WEEKEND and WEEKEND not in groups:
        return "Weekends", "working days", "have"
    if groups == (False, True) and isinstance(groups[0], bool):
        return f"{networks.capitalize()} with {name}", "those without", "have"

    def called(group: Any) -> str:
        own = isolated(str(group))
        return own if re.search(r"[A-Z]\w", str(group)) else f"{name} {own}"

    subject = called(row.group)
    others = called(groups[0]) if len(groups) == 2 else f"the other {name} groups"
    return subject[0].upper() + subject[1:], others, "has"


def _change(row: Any) -> str:
    if row.factor >= 2:
        return f"{row.factor:.1f} times as much ({row.low:.1f} to {row.high:.1f})"
    way = 1 if row.factor > 1 else -1
    size, *ends = (100 * way * (value - 1) for value in (row.factor, row.low, row.high))
    word = "more" if way > 0 else "fewer" if row.level == "all" else "less"
    return f"{size:.0f}% {word} ({min(ends):z.0f} to {max(ends):z.0f}%)"
