"""What outcomes, teams, matches and counts are called, in the languages of football and transport.

Patterns are for text as `values.spaced` gives it.
"""

import re

from bayes_mrtensor.io.values import unaccented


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
