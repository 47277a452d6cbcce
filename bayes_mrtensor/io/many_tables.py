"""Several sources' events in one table, and which network each belongs to."""

import pandas as pd

from bayes_mrtensor.checks import InputError, listing
from bayes_mrtensor.io.account import Account
from bayes_mrtensor.io.one_table import Part
from bayes_mrtensor.io.options import Options
from bayes_mrtensor.io.values import labels, one_spelling, text
from bayes_mrtensor.space.frames import PITCH
from bayes_mrtensor.space.source import COORDINATES, ENDS, counted, is_counted, mixed_grids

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
    frame, tables = frames.pop(), [part.events for part in parts]
    if any(part.signs for part in parts):
        tables = PITCH.application.attacking_right(parts, options, account)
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
        present for names in defaults if (present := [name for name in names if name in events])
    )
    if missing := [key for key in keys if key not in events]:
        raise InputError(
            f"There is no {listing(missing)} to make networks of. There are "
            f"{listing(events.columns.drop(list(COORDINATES), errors='ignore'), most=12)}."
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
    axes = [name for name in COORDINATES if name in events]
    return events.assign(network=label)[["network", *axes, *described]].reset_index(drop=True)
