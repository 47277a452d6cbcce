"""Which column is which, by its name."""

import shlex
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from bayes_mrtensor.checks import InputError, listing
from bayes_mrtensor.io.values import plain, words

#: The cells that play each role. A series' name says where they came from.
Roles = dict[str, pd.Series]

_STARTS = ("start", "origin", "from", "orig", "posorig")
_ENDS = ("end", "destination", "dest", "to", "posdest", "passend", "target", "endcoordinates")
_PLACES = {
    "": (
        "start",
        "startstation",
        "pickup",
        "origin",
        "from",
        "begin",
        "departure",
        "pickupcentroid",
        "s",
        "o",
        "orig",
        "src",
        "source",
    ),
    "end_": (
        "end",
        "endstation",
        "dropoff",
        "destination",
        "dest",
        "to",
        "arrival",
        "dropoffcentroid",
        "e",
        "d",
        "dst",
        "target",
    ),
}
_STATION_ENDS = {
    "": ("start", "from", "origin", "departure", "pickup"),
    "end_": ("end", "to", "destination", "return", "arrival", "dropoff"),
}
_STATION_NAMES = ("stationname", "stopname", "zonename", "locationname", "station", "stop")
_DEGREES = {"lon": ("lon", "lng", "long", "longitude"), "lat": ("lat", "latitude")}


def _either_way(words: Iterable[str], axes: Iterable[str]) -> list[str]:
    return [name for word in words for axis in axes for name in (word + axis, axis + word)]


#: The names that each role goes by, as `plain` gives them, the most telling first.
ALIASES: dict[str, list[str]] = {
    **{
        a: [
            a,
            f"{a}1",
            f"location{a}",
            f"coordinates{a}",
            *_either_way(_STARTS, a),
            f"field{a}from",
        ]
        for a in "xy"
    },
    **{
        f"end_{a}": [
            f"{a}2",
            f"passendlocation{a}",
            f"endlocation{a}",
            *_either_way(_ENDS, a),
            f"field{a}to",
        ]
        for a in "xy"
    },
    **{
        end + axis: _either_way(words, spellings)
        for end, words in _PLACES.items()
        for axis, spellings in _DEGREES.items()
    },
    "location": ["location", "startlocation"],
    "end_location": ["passendlocation", "endlocation"],
    "network": ["network"],
    "match_id": "matchid gameid match game fixtureid fixture matchname".split(),
    "team": "team teamname teamid squad club contestantid".split(),
    "period": "period periodid half matchperiod perioddisplayname".split(),
    "type": (
        "type typename typedisplayname typeprimary eventtype event eventname action "
        "actiontype typeid"
    ).split(),
    "subtype": "passtype passtypename subtype subeventname subtypename setpiecetype".split(),
    "completed": (
        "completed complete passoutcome passoutcomename outcome outcomename outcometype "
        "outcometypedisplayname success successful issuccessful accurate isaccurate passaccurate "
        "passcompleted iscomplete passresult resultname resultid result"
    ).split(),
    "time": (
        "startedat starttime startdate tpeppickupdatetime lpeppickupdatetime pickupdatetime "
        "pickuptime tripstarttimestamp departuretime datetime timestamp date time"
    ).split(),
    **{
        f"{end}station": [f"{word}{kind}" for kind in _STATION_NAMES for word in words]
        for end, words in _STATION_ENDS.items()
    },
    "origin": [],  # found by the nodes that they name
    "destination": [],
    "count": [],  # found by its values too, since a wrong one would change every number
    "player": (
        "player playername passer passername playershortname shortname from playerid passerid"
    ).split(),
    "recipient": (
        "recipient passrecipient passrecipientname recipientname receiver receivername "
        "passreceiver receiverplayername to recipientid passrecipientid receiverid receiverplayerid"
    ).split(),
    "minute": "minute min mins timemin matchminute minutestart".split(),
    "second": "second sec secs seconds timesec timeseconds eventsec secondstart".split(),
    "score_difference": ["scoredifference", "scorediff"],
    "side": ["side", "teamside", "homeaway", "ha", "venue"],
    "opponent": ["opponent"],
    "minutes": ["minutes", "minutesplayed"],
    "goals_for": ["goalsfor", "gf", "goalsscored"],
    "goals_against": ["goalsagainst", "ga", "goalsconceded"],
}


GOALS = ("goals_for", "goals_against")
SIDES = {"home": "home", "h": "home", "away": "away", "a": "away"}


def known_names(own: Iterable[str] = ()) -> set[str]:
    """The plain names by which to know a header."""
    return {name for names in ALIASES.values() for name in names} | set(map(plain, own))


def how_to_name(role: str, column: Any) -> str:
    """The option that gives a role to a column, for Python and for a shell."""
    flag = shlex.quote(f"{role}={'' if column is None else column}")
    return f"columns={{{role!r}: {column!r}}} (--column {flag})"


def candidates(columns: Iterable[str], role: str) -> list[str]:
    """The columns that could play a role, the most telling first."""
    found = [column for column in columns if plain(column) in ALIASES[role]]
    return sorted(found, key=lambda column: ALIASES[role].index(plain(column)))


def with_side(table: pd.DataFrame) -> pd.DataFrame:
    """The table with `side`, if it has none and another column says home or away in every row."""
    for name in candidates(table.columns, "side") if "side" not in table else ():
        if (found := words(table[name]).map(SIDES)).notna().all():
            table = table.assign(side=found.astype(object))
    return table


def canonical_names(columns: Iterable[str], roles: Iterable[str]) -> dict[str, str]:
    """A renaming of the columns that play these roles."""
    return {found[0]: role for role in roles if (found := candidates(list(columns), role))}


def named(table: pd.DataFrame, name: Any) -> str | None:
    """The column that a user means by a name, whatever its case and spacing."""
    alike = [column for column in table.columns if plain(column) == plain(name)]
    return str(name) if str(name) in table.columns else alike[0] if len(alike) == 1 else None


def find_roles(
    table: pd.DataFrame, given: Mapping[str, str | None], custom: Mapping[str, str | None]
) -> dict[str, str]:
    """The column for each role that the table has.

    The user's `given` names come first, and then a provider's `custom`. None means no column.
    """
    if unknown := [role for role in given if role not in ALIASES]:
        raise InputError(
            "columns= (--column) maps roles to your names, as in x='X from', but "
            f"{listing(unknown)} is no role. The roles are {listing(ALIASES, most=40)}."
        )
    roles = {}
    for role, name in given.items():
        if name is not None:
            if (column := named(table, name)) is None:
                raise InputError(
                    f"There is no column {name!r} for {role}. The columns are "
                    f"{listing(table.columns, most=30)}."
                )
            roles[role] = column
    for role, name in custom.items():
        if role not in given and name and (column := named(table, name)):
            roles[role] = column
    # A recipient may be the outcome too.
    taken = [
        name
        for role, name in roles.items()
        if role != "completed" or not candidates([name], "recipient")
    ]
    free = [column for column in table.columns if column not in taken]
    for role in ALIASES:
        if role not in (*given, *custom) and (found := candidates(free, role)):
            roles[role] = found[0]
            _refuse_rivals(table, role, found)
    if twice := [name for name in roles.values() if list(table.columns).count(name) > 1]:
        raise InputError(f"There are two columns named {twice[0]!r}. Rename or remove one.")
    return roles


def _refuse_rivals(table: pd.DataFrame, role: str, found: list[str]) -> None:
    is_coordinate = role.removeprefix("end_") in ("x", "y", "lon", "lat")
    if is_coordinate and not all(table[found[0]].equals(table[other]) for other in found[1:]):
        raise InputError(
            f"Any of the columns {listing(found)} could be {role}. Choose with "
            f"{how_to_name(role, found[0])}."
        )
