"""The one road from any provider's table to passes and shots in the unit square."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast

import pandas as pd

from bayes_mrtensor.checks import InputError
from bayes_mrtensor.football.providers import UNKNOWN
from bayes_mrtensor.football.providers.base import GOAL, OWN_GOAL, SHOOT_OUT, Ends, Provider, column
from bayes_mrtensor.football.reading import actions, context, direction, pitches
from bayes_mrtensor.football.reading.spells import SAVE, Signs
from bayes_mrtensor.io import times
from bayes_mrtensor.io.account import Account
from bayes_mrtensor.io.columns import by_values, positions
from bayes_mrtensor.io.columns.by_name import NAMES, Roles, verdict
from bayes_mrtensor.io.coordinates import UNIT, System
from bayes_mrtensor.io.one_table import Part
from bayes_mrtensor.io.options import Options
from bayes_mrtensor.io.sources import Table
from bayes_mrtensor.io.values import (
    each,
    matching,
    numbers,
    numbers_or_nan,
    side_by_side,
    spaced,
    text,
    words,
)
from bayes_mrtensor.space.source import COORDINATES, PASS, SHOT

_RESULTS = ("minutes", "goals_for", "goals_against")


@dataclass(frozen=True)
class Actions:
    """A table whose roles are known, and the steps from it to passes."""

    table: Table
    provider: Provider
    roles: Roles
    #: The roles that give the two ends.
    way: tuple[str, ...]
    options: Options
    account: Account

    @property
    def is_football(self) -> bool:
        named = self.options.pitch is not None or self.provider is not UNKNOWN
        return named or not {"team", "type", "player"}.isdisjoint(self.roles)

    def labelled(self, *, whole: bool) -> pd.DataFrame:
        """`action` and `completed` of the completed passes, and if `whole` of all attempts."""
        cells, roles, options, account = self.table.cells, self.roles, self.options, self.account
        rows, asked = cells.index, options.columns
        if options.pitch is not None or self.provider is not UNKNOWN:
            rows = account.drop(rows, self._period == SHOOT_OUT, "in a shoot-out")
        if "type" not in (*roles, *asked):
            if name := by_values.kind(by_values.spare(cells, roles), account):
                roles["type"] = cells[name]
        elif (
            "type" in roles
            and "type" not in asked
            and options.passes is None
            and self.provider is UNKNOWN
        ):
            roles["type"] = actions.best_type(cells, roles["type"], account)
        self._find_the_outcome(rows)
        aimed = self._shots & whole
        is_pass = actions.passes(self._kinds, self._details, roles, options.passes, aimed, account)
        rows = account.drop(rows, ~(is_pass | aimed)[rows], "not passes")
        if not options.set_pieces:
            rows = self._open_play(rows, ~is_pass)
        done = self._completed(rows[is_pass[rows]])
        if len(done) and not done.any():
            account.notes.append("Every pass failed, and only completed ones are counted.")
        if whole:
            said = side_by_side(self._kinds, self._outcomes)
            void = ~done & actions.say_nothing_of_skill(said)[done.index]
            done = account.drop(done, void, "passes with no outcome, or for an injury")
        else:
            done = account.drop(done, ~done, "incomplete passes")
        rows = rows[~is_pass[rows] | rows.isin(done.index)]
        action = is_pass[rows].map({True: PASS, False: SHOT}).astype(object)
        return pd.DataFrame({"action": action, "completed": done.reindex(rows, fill_value=False)})

    def _find_the_outcome(self, rows: pd.Index) -> None:
        cells, roles, options = self.table.cells, self.roles, self.options
        if "completed" in (*roles, *options.columns) or (
            options.completed is not None and "type" in roles
        ):
            return
        none = pd.Series(False, cells.index)
        is_pass = actions.passes(
            self._kinds, self._details, roles, options.passes, none, Account()
        )[rows]
        failed = actions.failed_by_type(self._kinds)[rows] & is_pass
        spare = by_values.spare(cells, roles, options.network).loc[rows[is_pass & ~failed]]
        if failed.any():  # the types may say it all, so only a name can point to more
            spare = spare.loc[:, [bool(re.search(NAMES["completed"], spaced(n))) for n in spare]]
        if name := by_values.outcome(spare, roles, self.account):
            roles["completed"] = cells[name]

    def _completed(self, rows: pd.Index) -> pd.Series:
        roles, options, account = self.roles, self.options, self.account
        failed = actions.failed_by_type(self._kinds)[rows]
        # The user's own values may be types, and then say all that there is to say.
        failed &= options.completed is None or ("completed" in roles and options.passes is None)
        if "completed" in roles or options.completed is not None:
            done = actions.completed(
                rows[~failed], roles, self.provider, options.completed, account
            )
            return done.reindex(rows[failed | rows.isin(done.index)], fill_value=False).astype(bool)
        if not failed.any():
            account.notes.append("There is no outcome column, so every pass counts as completed.")
        return ~failed

    def described(self, rows: pd.Index) -> pd.DataFrame:
        """What the table says of these passes and of their matches."""
        roles, columns = self.roles, pd.DataFrame(index=rows)
        stated = {
            r: numbers(roles[r].loc[rows]) for r in _RESULTS if r in roles and "goals_for" in roles
        }
        known = self._results
        for name in _RESULTS:
            if name in stated or name in known:
                columns[name] = stated[name] if name in stated else known[name]
        columns = columns.join(context.people(self.table.cells, roles, rows))
        if (dates := column(self.table.cells, "date", "matchdate", "gamedate")) is not None:
            days = times.days(dates[rows])
            columns = columns.assign(date=days[0]) if len(days) == 1 else columns
        if self._clock is not None:
            columns["minute"] = self._clock.round(3)
        lead = (
            numbers_or_nan(roles["score_difference"])
            if "score_difference" in roles
            else known.get("score_difference")
        )
        if lead is not None and lead.notna().any():
            columns["score_difference"], columns["state"] = lead, context.states(lead)
        return columns

    def timed(self, rows: pd.Index) -> pd.DataFrame:
        """Their `period`, and their `second` within it, as far as the table tells."""
        columns, period = pd.DataFrame(index=rows), self._period
        if period[rows].any():
            columns["period"] = period[rows].astype("Int64").mask(period == 0)
            if self._clock is not None and (self._clock.dropna() % 1).any():
                columns["second"] = context.seconds(self._clock, self._spells).round(3)
                if untimed := int(columns["second"].isna().sum()):
                    self.account.gather(_on_untimed, untimed)
        return columns

    def in_detail(self, rows: pd.Index) -> pd.DataFrame:
        """Any `restart` that they take, the player's `position`, and whether a shot is a `goal`."""
        columns = {"restart": self._restarts[rows]}
        if "position" in self.roles and "player" in self.roles:
            positions = text(self.roles["position"].loc[rows])
            columns["position"] = positions.where(matching(positions, r"^[^\W\d]"))
        if self._goal is not None:
            scored = self._goal == GOAL
        elif "goal" in self.roles:
            scored = each(words(self.roles["goal"]), verdict).eq(True)
        else:  # a table without the word may not say which shots went in
            scored = (self._outcomes == "goal") | (self._kinds == "goal")
            scored = scored if scored.any() else None
        if scored is not None:
            columns["goal"] = scored[rows].astype(float).where(self._shots[rows])
        return pd.DataFrame(columns, rows).dropna(axis=1, how="all")

    def rest_on_pitch(self, rest: pd.DataFrame, pitch: Provider | None) -> pd.DataFrame:
        """Failed passes and shots in the unit square. They need a start, and may lack an end."""
        system, rule = (
            (pitch and pitch.system) or self.options.bounds or UNIT,
            self.options.placeholders,
        )
        rest = rest.join(positions.coordinates(self.roles, self.way, rest.index, strict=False))
        lost = rest["action"] == SHOT
        if pitch is not None:
            kicks = actions.goal_kicks(self._kinds, self._details)
            starts = rest["x"]
            rest = pitches.with_goal_kicks_placed(rest, kicks, pitch, rule, self.account)
            rest = rest.assign(placed=rest["x"] != starts[rest.index])
            lost |= pitches.at_placeholder(rest["end_x"], rest["end_y"], pitch) & (rule != "keep")
        return pitches.loosely_on_unit_square(rest, lost[rest.index], system, self.account)

    def on_pitch(self, events: pd.DataFrame) -> tuple[pd.DataFrame, Provider | None, Signs | None]:
        """The events in the unit square, their pitch, and the signs of their direction.

        Without a pitch they are only rescaled.
        """
        options, account, pitch = self.options, self.account, self._pitch(events)
        if pitch is None or pitch.system is None:
            system = options.bounds or UNIT
            if options.placeholders == "drop":
                account.used.add("placeholders")
                plane = pitches.named_pitch(system, UNKNOWN)
                events = pitches.without_placeholders(events, plane, "drop", account, vouched=None)
            return pitches.on_unit_square(events, system, account, named=False), None, None

        system, rule = pitch.system, options.placeholders
        account.used |= {"placeholders", "direction"}
        way = "downwards" if system.y0 > system.y1 else "upwards"
        account.notes.append(
            f"Pitch: {pitch.name or tuple(system)}, with y running {way} in the file."
        )
        vouched = "completed" in self.roles
        # Judged in open play, so that it has the same passes with the set pieces and without.
        judged = self._restarts[events.index].isna() if vouched else None
        events = pitches.without_placeholders(events, pitch, rule, account, vouched=judged)
        kicks, starts = actions.goal_kicks(self._kinds, self._details), events["x"]
        events = pitches.with_goal_kicks_placed(events, kicks, pitch, rule, account)
        placed = events["x"] != starts[events.index]
        named = bool(pitch.name) and self.table.provider is None
        events = pitches.on_unit_square(events, system, account, named=named)
        passes = events.filter([*COORDINATES, "player"]).assign(x=events["x"].mask(placed))
        passes["set_piece"] = self._restarts[passes.index].notna()
        return events, pitch, None if events.empty else self._signs(passes, pitch, system)

    def _signs(self, passes: pd.DataFrame, pitch: Provider, system: System) -> Signs:
        aimed = self._shots
        rows = (aimed | actions.saves(self._kinds)) & (self._period != SHOOT_OUT)
        rows = rows.index[rows].difference(passes.index)
        others = positions.coordinates(self.roles, self.way, rows).dropna(subset="x")
        others[:] = system.to_unit(others.to_numpy(float))
        others["action"] = aimed[others.index].map({True: SHOT, False: SAVE})
        signs = pd.concat([passes.assign(action=PASS), *[others] * bool(len(others))]).sort_index()
        known = {role: self.roles.get(role) for role in ("match_id", "team")}
        known |= {"period": self._period, "minute": self._clock}
        custom = (pitch if self.provider is UNKNOWN else self.provider).ends
        if (leftwards := self._derived("leftwards")) is not None:
            custom = Ends.RIGHT if leftwards[passes.index].notna().all() else None
            known["leftwards"] = leftwards if custom else None
        spells = self._spells.groupby(list(self._spells), dropna=False, sort=False).ngroup()
        return Signs(
            signs.assign(**{k: v for k, v in known.items() if v is not None}), custom, spells
        )

    def _pitch(self, events: pd.DataFrame) -> Provider | None:
        options, provider, account = self.options, self.provider, self.account
        if self.table.provider is not None:
            system = self.table.system or provider.system
            if options.pitch is not None and pitches.pitch_system(options.pitch) == system:
                account.used.add("pitch")
            return replace(provider, system=system)
        account.used |= {"pitch", "bounds"}
        if options.bounds is not None:
            pitches.check_wings(options.bounds, provider, "bounds", account)
            return None
        if options.pitch is not None:
            pitches.check_wings(pitches.pitch_system(options.pitch), provider, "pitch", account)
            return pitches.named_pitch(options.pitch, provider)
        points = events[list(COORDINATES)].to_numpy(float)
        if provider.system and provider.system.strays(points).mean() <= pitches.MOST_STRAYS:
            account.notes.extend(filter(None, [provider.remark]))
            return provider
        tidy = all(
            r in options.columns or getattr(self.roles.get(r), "name", "") == r for r in COORDINATES
        )
        if tidy and UNIT.strays(points).mean() < pitches.MOST_STRAYS:
            account.notes.append(
                "The coordinates lie in the unit square, and were taken as they are."
            )
            return None
        raise InputError(
            "The coordinates alone do not say which way up the pitch is: "
            f"{pitches.how_to_name(points)}"
        )

    def _open_play(self, rows: pd.Index, shots: pd.Series) -> pd.Index:
        self.account.used.add("set_pieces")
        marked = self._restarts.notna()
        if not (marked & ~shots)[rows].any():
            self.account.notes.append(
                "Nothing in the table marks a set piece, so none could be left out."
            )
        return self.account.drop(rows, marked[rows], "set pieces")

    def _derived(self, field: str) -> pd.Series | None:
        derive = self.provider.derived.get(field)
        return derive(self.table.cells) if derive else None

    @cached_property
    def _kinds(self) -> pd.Series:
        """Each row's type, as lower-case words."""
        if "type" not in self.options.columns and (derived := self._derived("action")) is not None:
            return derived
        if "type" in self.roles:
            return actions.in_words(self.roles["type"], self.provider)
        return pd.Series("pass", self.table.cells.index, object)

    @cached_property
    def _details(self) -> pd.Series:
        given = "subtype" in self.options.columns
        return actions.details(self.table.cells, self.roles, self.provider, given=given)

    @cached_property
    def _restarts(self) -> pd.Series:
        more = [] if (derived := self._derived("set_piece")) is None else [derived]
        return actions.restarts(self.table.cells, side_by_side(self._kinds, self._details, *more))

    @property
    def _outcomes(self) -> pd.Series:
        known = self.roles.get("completed")
        return pd.Series("", self.table.cells.index, object) if known is None else words(known)

    @cached_property
    def _shots(self) -> pd.Series:
        aimed = actions.shots(self._kinds, self._details) & ~matching(self._outcomes, "own ?goal")
        return aimed if self._goal is None else aimed & (self._goal != OWN_GOAL)

    @cached_property
    def _period(self) -> pd.Series:
        known = self.roles.get("period")
        return pd.Series(0, self.table.cells.index) if known is None else context.periods(known)

    @cached_property
    def _spells(self) -> pd.DataFrame:
        keys = {role: self.roles.get(role, 1) for role in ("match_id", "team")}
        return pd.DataFrame(keys | {"period": self._period})

    @cached_property
    def _goal(self) -> pd.Series | None:
        return self._derived("goal")

    @cached_property
    def _clock(self) -> pd.Series | None:
        return context.clock(self.table.cells, self.roles, self._period)

    @cached_property
    def _results(self) -> pd.DataFrame:
        """What follows from the actions, if none is missing."""
        spells, whole = self._spells, self.table.whole
        if whole is None:
            whole = self.provider is not UNKNOWN and context.is_whole(spells, self._kinds)
        if not whole:
            return pd.DataFrame()
        fields = {
            "minute": self._clock,
            "goal": self._goal if actions.shots(self._kinds, self._details).any() else None,
        }
        spells = spells.assign(
            **{name: column for name, column in fields.items() if column is not None}
        )
        spells = spells[spells["team"].notna() & (spells["period"] != SHOOT_OUT)]
        stated = self.roles.get("goals_for")
        stated = None if stated is None else numbers_or_nan(stated)[spells.index]
        return context.results(spells, stated, self.account)


def _on_untimed(actions: int) -> str:
    return f"{actions:,} of the passes and shots have no time that can be read."


def attacking_right(parts: list[Part], options: Options, account: Account) -> list[pd.DataFrame]:
    """Each part's events, turned. Parts that follow one custom are judged together."""
    tables = [part.events for part in parts]
    alike: dict[Any, dict[int, pd.DataFrame]] = defaultdict(dict)
    for place, (events, _, _, signs, _) in enumerate(parts):
        if signs is not None:
            rows, file = signs.rows, events["file"].iloc[0] if len(parts) > 1 else 1
            keys = {"match_id": rows.get("match_id", file), "team": rows.get("team", "")}
            alike[signs.custom, "leftwards" in rows][place] = rows.assign(file=place, **keys)
    for (custom, _), by_place in alike.items():
        rows = pd.concat(by_place)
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
