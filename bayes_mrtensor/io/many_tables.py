"""Several sources' events in one table, and which network each belongs to."""

from collections import defaultdict
from typing import Any, cast

import pandas as pd

from bayes_mrtensor.checks import InputError, listing
from bayes_mrtensor.io.account import Account
from bayes_mrtensor.io.football import direction
from bayes_mrtensor.io.football.labelling import counted, is_counted
from bayes_mrtensor.io.football.spells import Signs
from bayes_mrtensor.io.one_table import Part
from bayes_mrtensor.io.options import Options
from bayes_mrtensor.io.values import labels, one_spelling, text
from bayes_mrtensor.space.source import COORDINATES, ENDS, mixed_grids

_LEAST_COPIED = 50


def joined(parts: list[Part], options: Options, account: Account) -> Part:
    """The sources' events in one table, in order."""
    parts = [part for part in parts if not part.events.empty] or parts[:1]
    frames = {part.frame for part in parts}
    if len(frames) > 1:
        raise InputError(
            f"The sources are on different kinds of ground ({listing(sorted(frames))}). Read them "
            "separately."
        )
    frame, tables = frames.pop(), _attacking_right(parts, options, account)
    of_matches = not frame.is_geographic and not set(ENDS) <= set(tables[0])
    if len(tables) > 1 and of_matches and (not options.network or "team" in tables[0]):
        if any("match_id" not in table for table in tables):
            account.notes.append("A file with no match column was taken to be one match.")
        tables = [table.assign(match_id=table.get("match_id", table["file"])) for table in tables]
    if any("count" in table for table in tables):
        tables = [table.assign(count=table.get("count", 1)) for table in tables]
    grids = {part.grid for part in parts}
    if remark := mixed_grids(grids):
        account.doubt(remark)
    events = pd.concat(tables, ignore_index=len(tables) > 1)
    if len(tables) > 1 and frame.is_football:
        _doubt_copies(counted(events), account)
    return Part(events, frame, grids.pop() if len(grids) == 1 else "")


def _attacking_right(parts: list[Part], options: Options, account: Account) -> list[pd.DataFrame]:
    """Each part's events, turned. Parts that follow one custom are judged together."""
    tables = [part.events for part in parts]
    alike: dict[Any, dict[int, pd.DataFrame]] = defaultdict(dict)
    for place, (events, _, _, signs, _) in enumerate(parts):
        if signs is not None:
            rows, file = signs.rows, events["file"].iloc[0] if len(parts) > 1 else 1
            keys = {"match_id": rows.get("match_id", file), "team": rows.get("team", "")}
            alike[signs.custom, "leftwards" in rows][place] = rows.assign(file=place, **keys)
    for (custom, _), own in alike.items():
        rows = pd.concat(own)
        left = direction.leftwards(rows.reset_index(drop=True), options.direction, custom, account)
        for place in rows["file"][left].unique():
            tables[place] = _turned(parts[place], pd.Series(left, rows.index)[place], account)
    return [table.drop(columns="placed", errors="ignore") for table in tables]


def _turned(part: Part, left: pd.Series, account: Account) -> pd.DataFrame:
    """A failed pass is no sign, and goes the way of its team's signs before and after it."""
    events, signs = part.events, cast(Signs, part.signs)
    known = left.astype(float).reindex(left.index.union(events.index))
    spells = known.groupby(signs.spells[known.index])
    before, after = spells.ffill()[events.index], spells.bfill()[events.index]
    way = before.fillna(after).where(before.fillna(after) == after.fillna(before))
    events = account.drop(events, way.isna(), "incomplete passes whose direction is not known")
    turned = direction.turned(events, way[events.index] == 1)
    # A goal kick that was placed has no start among the signs, and is right as it is.
    placed = signs.rows["x"].isna().reindex(events.index, fill_value=False)
    placed |= events["placed"].eq(True) if "placed" in events else False
    return turned.assign(**{c: turned[c].mask(placed, events[c]) for c in "xy"})


def _doubt_copies(events: pd.DataFrame, account: Account) -> None:
    """Warn of a file whose passes are mostly another's, as a folder can hold a match twice."""
    first = events.groupby(list(COORDINATES))["file"].transform("first")
    shared = events.groupby(["file", first.rename("first")]).size()
    for (file, other), passes in shared[shared >= _LEAST_COPIED].items():
        if file != other and passes > shared[file].sum() / 2:
            account.doubt(f"{file} repeats the passes of {other}. If it is a copy, leave it out.")


def labelled(events: pd.DataFrame, network: tuple[str, ...], account: Account) -> pd.DataFrame:
    defaults = (["network"], ["match_id", "team"], ["subject"], ["day"], ["file"])
    keys = list(network) or next(
        found for names in defaults if (found := [name for name in names if name in events])
    )
    if missing := [key for key in keys if key not in events]:
        raise InputError(
            f"There is no {listing(missing)} to make networks of. There are "
            f"{listing(events.columns[4:], most=12)}."
        )
    if not (counts := is_counted(events)).all():
        group = events.groupby([text(events[key]) for key in keys]).ngroup()
        spare = "incomplete passes or shots of no network that has a completed pass"
        events = account.drop(events, ~group.isin(group[counts]), spare)
    for key in keys:
        if (blank := events[key].isna()).any():
            raise InputError(
                f"{blank.sum():,} events have no {key} (the first is row {blank.idxmax()}). Fill "
                "it in, or make networks of other columns with network= (--network)."
            )
    events = events.assign(
        **{key: labels(events[key]) for key in {*keys, "match_id", "team"} if key in events}
    )
    if "team" in events:  # for several files, which may spell a team differently
        events["team"] = one_spelling(events["team"], account.notes)
    if keys == ["match_id", "team"]:
        sides = events.groupby("match_id")["team"].unique()
        for match, teams in sides[sides.map(len) > 2][:1].items():
            account.doubt(
                f"The match {match!r} has more than two teams: {listing(teams)}. Spell each team "
                "in one way, and give each match an id of its own."
            )
    each = "value of the column 'network'" if keys == ["network"] else " and ".join(keys)
    account.notes.append(f"One network for each {each}.")
    label = events[keys[0]]
    if len(keys) > 1:
        groups = events.groupby(keys, sort=False)
        names = pd.Index([" ".join(map(str, row)) for row in groups.size().index], dtype=object)
        if names.has_duplicates:
            raise InputError(
                f"Two networks would both be called {names[names.duplicated()][0]!r}. Rename one."
            )
        label = names[groups.ngroup()]
    described = [
        name
        for name in events.columns
        if name not in ("network", *COORDINATES) and (name != "file" or name in keys)
    ]
    return events.assign(network=label)[["network", *COORDINATES, *described]].reset_index(
        drop=True
    )
