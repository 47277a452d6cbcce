"""Which column is which, by its name."""

import re
import shlex
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from bayes_mrtensor.checks import InputError, listing
from bayes_mrtensor.io.values import plain, unaccented, words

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
    "subtype": (
        "passtype passtypename subtype subeventname subtypename setpiecetype restart shottype "
        "shottypename"
    ).split(),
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
    "nickname": "playernickname nickname playerknownname knownname knownas".split(),
    "position": "position positionname playerposition playerpositionname".split(),
    "goal": ["goal", "isgoal", "shotisgoal"],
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


def known_names(more: Iterable[str] = ()) -> set[str]:
    """The plain names by which to know a header."""
    return {name for names in ALIASES.values() for name in names} | set(map(plain, more))


def how_to_name(role: str, column: Any) -> str:
    """The option that gives a role to a column, for Python and for a shell."""
    flag = shlex.quote(f"{role}={'' if column is None else column}")
    return f"columns={{{role!r}: {column!r}}} (--column {flag})"


def candidates(columns: Iterable[str], role: str) -> list[str]:
    """The columns that could play a role, the most telling first."""
    matching = [column for column in columns if plain(column) in ALIASES[role]]
    return sorted(matching, key=lambda column: ALIASES[role].index(plain(column)))


def with_side(table: pd.DataFrame) -> pd.DataFrame:
    """The table with `side`, if it has none and another column says home or away in every row."""
    for name in candidates(table.columns, "side") if "side" not in table else ():
        if (sides := words(table[name]).map(SIDES)).notna().all():
            table = table.assign(side=sides.astype(object))
    return table


def canonical_names(columns: Iterable[str], roles: Iterable[str]) -> dict[str, str]:
    """A renaming of the columns that play these roles."""
    return {matching[0]: role for role in roles if (matching := candidates(list(columns), role))}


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
        if role not in (*given, *custom) and (matching := candidates(free, role)):
            roles[role] = matching[0]
            _refuse_rivals(table, role, matching)
    if twice := [name for name in roles.values() if list(table.columns).count(name) > 1]:
        raise InputError(f"There are two columns named {twice[0]!r}. Rename or remove one.")
    return roles


def _refuse_rivals(table: pd.DataFrame, role: str, matching: list[str]) -> None:
    is_coordinate = role.removeprefix("end_") in ("x", "y", "lon", "lat")
    if is_coordinate and not all(table[matching[0]].equals(table[other]) for other in matching[1:]):
        raise InputError(
            f"Any of the columns {listing(matching)} could be {role}. Choose with "
            f"{how_to_name(role, matching[0])}."
        )


# What outcomes, teams, matches and counts are called, in the languages of football and transport.
#
# Patterns are for text as `values.spaced` gives it.


def _any_of(words: str, unspaced: str = "") -> str:
    """Whole words, with * for any ending; and words of scripts that are written without spaces."""
    whole = "|".join(unaccented(words).replace("*", r"\w*").split())
    return "|".join([rf"\b(?:{whole})\b", *unspaced.split()])


SUCCESS = _any_of(
    "success successful succeeded complete completed accurate correct good ok "
    "succès réussi* complet* complèt* exitos* éxito acertad* correct[oa] precis[oa] buen[oa] "
    "cert[oa] sucesso riuscit* successo erfolg erfolgreich angekommen gelungen geslaagd goed "
    "celn[ea] udan[ea] başarılı basarili isabetli lyckad vellykket onnistu* úspěšn* sikeres "
    "успешн* успех точн* επιτυχ* ناجح* berhasil sukses",
    "成功 성공",
)
FAILURE = _any_of(
    "fail failed failure unsuccessful inaccurate incomplet* incorrect* offside blocked intercepted "
    "lost missed misplaced bad échec échou* raté* manqué* fallid* fallad* fallo errad* imprecis* "
    "perdid* mal[oa] falh* sbagliat* fallit* fehlpass fehlgeschlagen erfolglos misslungen mislukt "
    "fout niecelne* nieudan* başarısız basarisiz isabetsiz misslyckad mislykket epäonnistu* "
    "neúspěšn* sikertelen неуспешн* неудач* неточн* αποτυχ* فاشل* gagal",
    "失敗 失败 不成功 실패",
)
NEGATION = _any_of("not no non nicht kein niet não sin sem nie не")
STATSBOMB_FAILURES = {"incomplete", "out", "pass offside", "unknown", "injury clearance"}
_YES = {"1", "1.0", "1,0", "true", "t", "y", "yes"} | set(
    unaccented("sí oui ja sim tak evet ano igen да vrai wahr verdadero verdadeiro vero 是").split()
)
_NO = {"0", "0.0", "0,0", "false", "f", "n"} | set(
    unaccented("no non nein nee não nie hayır ne nem nej нет faux falsch falso 否").split()
)
FLAGS = _YES | _NO
#: Words in the name of a flag that marks the passes which failed.
LOSS = "|".join(
    [FAILURE, NEGATION, _any_of("turnover* giveaway* throwaway* loss error* ballverlust pérdida")]
)

#: Words in a column's name that tell its role.
NAMES = {
    "completed": _any_of(
        "outcome* result* completion accuracy status résultat issue ergebnis ausgang esito "
        "risultato uitkomst wynik sonuç výsledek tulos eredmény результат исход hasil acierto",
        "結果 结果 결과",
    )
    + f"|{SUCCESS}",
    "team": _any_of(
        "team* squad club side contestant equipo équipe equipa squadra mannschaft verein ploeg "
        "drużyna zespół takım takim lag hold joukkue tým csapat echipa команда ομάδα الفريق tim "
        "clube selección",
        "チーム 球队 球隊 队伍 팀",
    ),
    "match_id": _any_of(
        "match game fixture partido encuentro jogo partida partita gara spiel begegnung rencontre "
        "wedstrijd mecz maç kamp ottelu zápas meccs meci матч игра αγώνας المباراة pertandingan",
        "試合 比赛 比賽 경기",
    ),
    "type": _any_of("action* event* type kind aktion ereignis acción evento tipo azione ação"),
    "count": _any_of(
        "count counts cnt trips rides journeys flow flows freq frequency passes commuters anzahl "
        "fahrten cantidad conteo viajes viagens contagem quantidade trajets déplacements effectif "
        "conteggio viaggi spostamenti aantal ritten liczba antal adet počet количество поездки "
        "jumlah",
        "件数 数量 次数 人数 건수",
    ),
}
#: Words that leave a column's role in doubt, however it is named.
VAGUE_COUNTS = _any_of(
    "n num number nb total weight volume value amount nombre número peso gewicht"
)
#: Words that say the column is about something else.
ELSEWHERE = {
    "completed": _any_of(
        "shot* goal* duel* dribble* tackle* aerial* save* keeper goalkeeper interception "
        "substitution receipt match game final next prev* expected x xg xpass prob* possession"
    ),
    "team": _any_of(
        "home away opp* rival gegner adversaire possession owning winn* score* goal* formation "
        "recipient receiver teammate* local visitante heim gast attacking defending colo* pitch"
    ),
    "match_id": _any_of(
        "period half minute* min second* sec time* clock state status week day event* result* "
        "score* phase situation type frame* outcome"
    ),
    "type": _any_of("next prev* last related assist* height"),
    "count": _any_of(
        "passenger* pax seat* dock* capacity id stop* station* bike* vehicle* row line index order "
        "shirt jersey player* possession* sequence touch* defender* opponent* fare duration "
        "tripduration second* minute* mile* km distance tip* toll* age year hour code area tract"
    ),
}
#: What a column of two values usually is, if it is no outcome and no team.
HARMLESS = _any_of(
    "foot feet pie pied fuss body* height half period tiempo halbzeit side home away venue left "
    "right forward* backward* direction press* cross* assist* key progressive switch through* long "
    "head* aerial touch set piece open play corner throw* kick gender sex season zone third wing "
    "starter counter* goal* shot* pass duel*"
)


def verdict(value: str) -> bool | None:
    """Whether an outcome means completed, or None if it is not known."""
    if value in _YES or value in _NO or value in STATSBOMB_FAILURES:
        return value in _YES
    failure, negated = re.search(FAILURE, value), re.search(NEGATION, value)
    if failure or negated:
        return None if failure and negated else False
    return True if re.search(SUCCESS, value) else None
