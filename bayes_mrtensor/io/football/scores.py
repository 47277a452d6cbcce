"""The goals in a table of results: in a home and an away column, or in one cell."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_mrtensor.io.values import is_blank, matching, spaced, text, unaccented, words

_SIDED = (
    "home/away home/visitor home/visiting home/guest home/road host/guest local/visitante "
    "local/visitor heim/gast heim/auswarts domicile/exterieur casa/fora casa/trasferta thuis/uit "
    "h/a"
).split()
#: These only number the teams.
_NUMBERED = ["1/2", "a/b"]
_FILLER = "(ft|fulltime|final|team|club|total|count|result|scored|match)*"
_GOALS = f"{_FILLER}(g|goals?|scores?|tore|goles|gol[si]?|buts|reti|doelpunten){_FILLER}"
#: A name that promises goals.
PROMISING = r"\b(goals?|scores?|tore|goles|gol[si]?|buts|ft|full ?time|marcador|ergebnis)\b"
_NO_RESULT = r"\b(ht|half\w*|agg\w*|pen\w*|kick\w*|season|xg|expected|formation|(?<!full )time)\b"
_SCORE = r"^(?:[A-Za-z]{1,4}\W+)?(0|1?[1-9]|10) ?[-–—:x] ?(0|1?[1-9]|10)(?:[^\d:-]*|\W*[A-Za-z].*)$"
_LEADS = {1: "w win won", 0: "d draw drew drawn tie t", -1: "l loss lost lose defeat"}


class Twins(NamedTuple):
    """Two columns whose names differ only in the side."""

    home: str
    away: str
    #: What the names share.
    stem: str
    sided: bool


def twins(table: pd.DataFrame) -> Iterator[Twins]:
    names = {re.sub(r"[\W_]", "", unaccented(name)).casefold(): name for name in table.columns}
    for pair in (*_SIDED, *_NUMBERED):
        home, away = pair.split("/")
        for name in names:
            for found in re.finditer(home, name):
                before, after = name[: found.start()], name[found.end() :]
                for other in dict.fromkeys((before + away + after, name.replace(home, away))):
                    if other in names:
                        yield Twins(names[name], names[other], before + after, pair in _SIDED)


def goal_columns(table: pd.DataFrame) -> Twins | None:
    return next((one for one in twins(table) if re.fullmatch(_GOALS, one.stem)), None)


def in_one_cell(table: pd.DataFrame) -> tuple[str, pd.DataFrame] | None:
    """The column of full-time scores, and its two numbers. Brackets hold other scores."""
    found = {}
    for name, column in table.items():
        cells = text(column).str.replace(r"[(\[].*?[)\]]", "", regex=True).str.strip()
        goals = cells[~is_blank(cells)].str.extract(_SCORE).astype(float)
        if goals[0].notna().mean() > 0.5 and not re.search(_NO_RESULT, spaced(name)):
            found[str(name)] = goals.reindex(table.index)
    named = [name for name in found if re.search(rf"{PROMISING}|\bres", spaced(name))]
    chosen = named or list(found)
    return (chosen[0], found[chosen[0]]) if len(chosen) == 1 else None


def stated_lead(table: pd.DataFrame) -> pd.Series | None:
    """1, 0 or -1 for each row, where a column says W, D or L."""
    for _, column in table.items():
        cells = words(column)
        said = {lead: matching(cells, rf"^({'|'.join(w.split())})\b") for lead, w in _LEADS.items()}
        if (sum(said.values()) == ~is_blank(cells)).all() and not is_blank(cells).all():
            return pd.Series(np.select(list(said.values()), list(said), np.nan), table.index)
    return None
