"""A table of results as people keep it, to one with a row for each team in each match."""

import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_mrtensor.checks import listing
from bayes_mrtensor.io import times
from bayes_mrtensor.io.account import Account
from bayes_mrtensor.io.columns.by_name import GOALS, SIDES, candidates, with_side
from bayes_mrtensor.io.values import (
    each,
    is_blank,
    matching,
    numbers,
    plain,
    spaced,
    text,
    unaccented,
    words,
)

_NAMES = {
    "opponent": r"(opp|opponents?|opposition|against|vs|rival|gegner)(team)?(name|id)?",
    "goals_for": r"(own|our|team|my)(goals|score)|scored|for|scorefor|goals|score",
    "goals_against": r"(opp\w*|their)(goals|score)|conceded|(score)?against",
}
#: The names of a nested score, the latest first. A shoot-out does not count.
_STAGES = "(score|result)(a?et|extratime)", "(score|result)(ft|fulltime)?"
_OF_THE_MATCH = ["match_id", "date", "minutes"]
_OTHER_SIDE = {"home": "away", "away": "home"}


def by_team(table: pd.DataFrame, networks: pd.DataFrame, account: Account) -> pd.DataFrame:
    """The table with whichever it gives of `team`, `opponent`, `side`, `date` and `GOALS`.

    A row keeps its number, also where it becomes two. Its teams are spelt as the networks' are.
    """
    teams = pd.concat([networks[name] for name in ("team", "opponent") if name in networks])
    table = _with_dates(_without_lists(table), networks, account)
    pair = max(twins(table), key=lambda one: _known(table, one[:2], teams), default=None)
    pair = pair if pair and _known(table, pair[:2], teams) else _unknown_teams(table)
    team_column = max(
        candidates(table.columns, "team"), key=lambda n: _known(table, [n], teams), default=None
    )
    if pair and (team_column is None or team_column in pair[:2]):
        return _both_sides(table, pair, teams, account)
    if team_column:
        table = table.assign(team=spelt(table[team_column], teams))
    table = _with_sides(table, pair, teams, knows_opponents="opponent" in networks)
    if not set(GOALS) & set(table):
        table = _with_goals(table, account)
    return _with_the_opponents(table, networks)


def _without_lists(table: pd.DataFrame) -> pd.DataFrame:
    """Nested scores such as score.ft = [1, 1] as one cell, after any extra time. Scorers go."""
    lists = [name for name, cells in table.items() if cells.map(pd.api.types.is_list_like).any()]
    scores = pd.Series(None, table.index, object)
    for stage in _STAGES:
        for name in (name for name in lists if re.fullmatch(stage, plain(name))):
            pairs = table[name].map(
                lambda cell: "-".join(map(str, cell)) if np.ndim(cell) else None
            )
            scores = scores.fillna(pairs)
    table = table.drop(columns=lists)
    return table.assign(score=scores) if scores.notna().any() else table


def spelt(names: pd.Series, teams: pd.Series) -> pd.Series:
    """Names as among `teams`, where they differ only in case, accents, stops or an "FC"."""

    def loose(name: str) -> str:
        name = unaccented(name).casefold().removesuffix(".0").replace(".", "")
        name = re.sub(r"\b(a?[fs]c|cf|ac|the)\b", "", name)
        return re.sub(r"[\W_]", "", name.replace("&", "and")) or name

    cells, known = text(names), dict(zip(text(teams), teams, strict=True))
    spellings = {name: known[name] for name in set(cells) & set(known)}
    for fold in (str.casefold, loose):
        folded = pd.Series(list(known)).groupby(list(map(fold, known))).agg(list)
        for name in set(cells) - set(spellings):
            alike = folded.get(fold(name), [])
            # Barcelona SC is not FC Barcelona, if both are there.
            if len(alike) == 1 and (fold is not loose or known[alike[0]] not in spellings.values()):
                spellings[name] = known[alike[0]]
    return each(cells, lambda name: spellings.get(name, name or None))


def _known(table: pd.DataFrame, columns: Collection[str], teams: pd.Series) -> float:
    """How many of the teams these columns name. Goals can pass for ids, but are never opponents."""
    cells = [spelt(table[name], teams) for name in columns]
    if len(cells) == 2 and ((cells[0] == cells[1]).any() or not _may_be_teams(columns, teams)):
        return 0
    return teams.drop_duplicates().isin(pd.concat(cells)).sum()


def _may_be_teams(columns: Collection[str], teams: pd.Series) -> bool:
    numbered = text(teams).str.isdigit().all()
    return not numbered or all(
        re.search("team|club|squad|id$|^home$|^away$", plain(c)) for c in columns
    )


class Twins(NamedTuple):
    """Two columns whose names differ only in the side."""

    home: str
    away: str
    #: What the names share.
    stem: str
    sided: bool


def _unknown_teams(table: pd.DataFrame) -> Twins | None:
    """The teams that were not found, for an error to name."""
    return next((t for t in twins(table) if re.fullmatch("(team)?(name)?", t.stem)), None)


def _both_sides(
    table: pd.DataFrame, pair: Twins, teams: pd.Series, account: Account
) -> pd.DataFrame:
    home, away = (spelt(table[name], teams) for name in pair[:2])
    goals, used = _home_and_away_goals(table)
    account.notes.append(f"Each row is a match between {pair.home!r} and {pair.away!r}.")
    # A bare result is the home side's, or says H, D or A.
    table = table.drop(columns=[*pair[:2], *used, "result", *GOALS], errors="ignore")
    sides = []
    for order, side in ((1, "home"), (-1, "away")):
        pairing = dict(zip(("team", "opponent"), (home, away)[::order], strict=True))
        pairing |= dict(zip(GOALS, goals[::order], strict=False))
        sides.append(table.assign(**pairing, **({"side": side} if pair.sided else {})))
    return pd.concat(sides)


def _home_and_away_goals(table: pd.DataFrame) -> tuple[list[pd.Series], list[str]]:
    """The two sides' goals, if there are any, and the columns that gave them."""
    if pair := goal_columns(table):
        return [numbers(table[name]) for name in pair[:2]], list(pair[:2])
    if cell := in_one_cell(table):
        return [cell[1][0], cell[1][1]], [cell[0]]
    return [], []


def _with_sides(
    table: pd.DataFrame, pair: Twins | None, teams: pd.Series, *, knows_opponents: bool
) -> pd.DataFrame:
    sides = {}
    if pair and "team" in table:
        home, away = (spelt(table[name], teams) for name in pair[:2])
        at_home = table["team"] == home
        if (at_home | (table["team"] == away)).all():
            sides["opponent"] = away.where(at_home, home)
            sides |= {"side": at_home.map({True: "home", False: "away"})} if pair.sided else {}
    for name in [*_named(table, "opponent")][::-1]:
        # Ids or short forms must not take the place of the events' own names.
        named = _known(table, [name], teams) or not knows_opponents
        if name == "opponent" or (
            named and not (plain(name) == "against" and _are_goals(table[name]))
        ):
            sides["opponent"] = spelt(table[name], teams)
    if "side" in (sided := with_side(table)) and "side" not in table:
        sides["side"] = sided["side"]
    return table.assign(**sides)


def _named(table: pd.DataFrame, role: str) -> list[str]:
    matching = [name for name in table.columns if re.fullmatch(_NAMES[role], plain(name))]
    return sorted(matching, key=lambda name: name != role)


def _are_goals(column: pd.Series) -> bool:
    return bool(text(column).str.fullmatch(r"\d{0,2}").all())


def _with_goals(table: pd.DataFrame, account: Account) -> pd.DataFrame:
    """Goals for and against, in rows that are each about one team."""
    counts = [[name for name in _named(table, role) if _are_goals(table[name])] for role in GOALS]
    if {"F", "A"} <= set(table):  # alone, an A may be assists
        counts = [["F"], ["A"]]
    if all(counts):
        return table.assign(**{r: numbers(table[c[0]]) for r, c in zip(GOALS, counts, strict=True)})
    goals, used = _home_and_away_goals(table)
    if not goals:
        return table
    first, second = goals
    away = words(table["side"]).map(SIDES) == "away" if "side" in table else None
    swapped = away if len(used) == 2 else _is_swapped(table, first - second, away)
    if swapped is None:
        account.doubt(
            f"No goals were taken from {listing(used)}, since nothing says whose come first. Add "
            "a column of W, D and L, or give goals_for and goals_against."
        )
        return table
    return table.assign(
        goals_for=first.mask(swapped, second), goals_against=second.mask(swapped, first)
    )


def _is_swapped(table: pd.DataFrame, lead: pd.Series, away: pd.Series | None) -> pd.Series | None:
    """Whether a score in one cell has the opponents' goals first, or None if that is unknown."""
    if (stated := stated_lead(table)) is not None:
        return stated * lead < 0
    never, decided = pd.Series(False, table.index), lead.fillna(0) != 0
    if "match_id" in table and table["match_id"][decided].duplicated().any():
        alike = pd.concat([table["match_id"], lead], axis=1)[decided].duplicated().any()
        return away if alike else never
    return never if away is None or not (away & decided).any() else None


def _with_the_opponents(table: pd.DataFrame, networks: pd.DataFrame) -> pd.DataFrame:
    """One team's log, with its team, and with rows for its opponents if they have networks."""
    if "team" not in table:
        others = table.get("opponent", pd.Series(dtype=object))
        teams = networks["team"][~networks["team"].isin(others)].value_counts()
        if teams.empty or (teams == teams.max()).sum() > 1 or not {"opponent", *GOALS} & set(table):
            return table
        table = table.assign(team=teams.idxmax())
    if table["team"].nunique() > 1 or networks["team"].nunique() == 1 or "opponent" not in table:
        return table
    swaps = {"team": "opponent", "opponent": "team"} | dict(zip(GOALS, GOALS[::-1], strict=True))
    theirs = table.filter([*swaps, *_OF_THE_MATCH]).rename(columns=swaps)
    if "side" in table:
        theirs["side"] = words(table["side"]).map(SIDES).map(_OTHER_SIDE)
    return pd.concat([table.drop(columns="result", errors="ignore"), theirs])


def _with_dates(table: pd.DataFrame, networks: pd.DataFrame, account: Account) -> pd.DataFrame:
    names = [
        n for n in table.columns if re.search(r"\b(date|datum|fecha|data|dateutc)\b", spaced(n))
    ]
    for name in sorted(names, key=lambda name: (name != "date", len(name))):
        if name == "date" and text(table[name]).str.match(r"\d{4}-\d\d-\d\d").all():
            break
        if not (readings := times.days(table[name])):
            continue
        if len(readings) > 1 and "date" in networks:
            readings = [one for one in readings if networks["date"].isin(one).all()] or readings
        if len(readings) == 1:
            return table.assign(date=readings[0])
        account.doubt(
            f"The dates in {name!r} could have the day or the month first, and were not used. "
            "Write the year first, as in 2031-08-17."
        )
    return table


# The goals in a table of results: in a home and an away column, or in one cell.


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


def twins(table: pd.DataFrame) -> Iterator[Twins]:
    names = {re.sub(r"[\W_]", "", unaccented(name)).casefold(): name for name in table.columns}
    for pair in (*_SIDED, *_NUMBERED):
        home, away = pair.split("/")
        for name in names:
            for hit in re.finditer(home, name):
                before, after = name[: hit.start()], name[hit.end() :]
                for other in dict.fromkeys((before + away + after, name.replace(home, away))):
                    if other in names:
                        yield Twins(names[name], names[other], before + after, pair in _SIDED)


def goal_columns(table: pd.DataFrame) -> Twins | None:
    return next((one for one in twins(table) if re.fullmatch(_GOALS, one.stem)), None)


def in_one_cell(table: pd.DataFrame) -> tuple[str, pd.DataFrame] | None:
    """The column of full-time scores, and its two numbers. Brackets hold other scores."""
    scores = {}
    for name, column in table.items():
        cells = text(column).str.replace(r"[(\[].*?[)\]]", "", regex=True).str.strip()
        goals = cells[~is_blank(cells)].str.extract(_SCORE).astype(float)
        if goals[0].notna().mean() > 0.5 and not re.search(_NO_RESULT, spaced(name)):
            scores[str(name)] = goals.reindex(table.index)
    named = [name for name in scores if re.search(rf"{PROMISING}|\bres", spaced(name))]
    chosen = named or list(scores)
    return (chosen[0], scores[chosen[0]]) if len(chosen) == 1 else None


def stated_lead(table: pd.DataFrame) -> pd.Series | None:
    """1, 0 or -1 for each row, where a column says W, D or L."""
    for _, column in table.items():
        cells = words(column)
        said = {lead: matching(cells, rf"^({'|'.join(w.split())})\b") for lead, w in _LEADS.items()}
        if (sum(said.values()) == ~is_blank(cells)).all() and not is_blank(cells).all():
            return pd.Series(np.select(list(said.values()), list(said), np.nan), table.index)
    return None
